"""What a propagation method provides, and finding one by name."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import ClassVar, cast

import numpy as np

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.errors import Notice, counted
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, State, Trial, TrialResult
from glp_pipeline.propagation.scores import Convergence, decide
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

_BYTES_PER_ROW = 100  # mostly the result table's other columns


class Method(ABC):
    """A method with its settings: all that the rest of the package knows about it."""

    # Whether the scores are a weighted sum over the seeds. Explanations are then exact, and a
    # well-connected seed can outweigh all others.
    is_linear = False
    # Whether one solve keeps all cores busy. Directions then take turns, which halves the memory.
    fills_the_cores = True
    # Beyond `bytes_needed`: what it takes to turn a row's work into a score for one label, in the
    # fit itself and in each trial. Measured with `refined`.
    bytes_per_score, bytes_per_trial_score = 50, 24
    known_shortcuts: ClassVar[frozenset[Shortcut]]

    def __init__(self, settings: PropagationSettings) -> None:
        self.settings = settings

    def fit(
        self,
        evidence: Evidence,
        seeds: Seeds,
        trials: Sequence[Trial] = (),
        start: State | None = None,
    ) -> Fit:
        """Score every row, and run the trials. Neither affects the other's result.

        A label may have no seeds. Without any seed, no row is reached.
        """
        self.require_memory(evidence, len(seeds.labels), trials)
        if seeds.nodes.size:
            fit = self._fit(evidence, seeds, trials, start or State())
        else:
            fit = replace(
                self._unreached(evidence, seeds), trials=self.run_trials(evidence, trials, start)
            )
        return replace(fit, shortcuts=tuple(sorted(map(str, self.shortcuts(evidence)))))

    def run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State | None = None
    ) -> list[TrialResult]:
        """The `trials` of a fit, without its scores. Each trial has at least one seed."""
        if not trials:
            return []
        self.require_memory(evidence, len(trials[0].seeds.labels), trials)
        return self._run_trials(evidence, trials, start or State())

    def labels(self, seeds: Seeds) -> tuple[str, ...]:
        """The labels of a fit from these seeds."""
        return output_labels(seeds.labels, self.settings)

    def decide(self, scores: np.ndarray, convergence: Convergence) -> np.ndarray:
        """The label of each of these rows of a fit's scores."""
        return decide(np.ascontiguousarray(scores), convergence, self.settings)[0]

    def shortcuts(self, evidence: Evidence) -> frozenset[Shortcut]:
        """Those of its shortcuts that the size of the evidence allows."""
        return self.known_shortcuts & evidence.adjacency.shortcuts

    def convergence_warnings(self, convergence: Convergence) -> list[Notice]:
        """A warning if the solve did not converge."""
        if convergence.converged:
            return []
        text = self._explain_cap(convergence)
        return [Notice("not_converged", text, iterations=convergence.iterations)]

    def evidence_warnings(self, evidence: Evidence) -> list[Notice]:
        """What the method leaves unused."""
        return []

    def require_memory(
        self, evidence: Evidence, labels: int, trials: Sequence[Trial] = (), at_once: int = 1
    ) -> None:
        """Refuse a fit that memory cannot hold, or so many side by side."""
        wanted = sum(trial.tested.size + trial.counted.size for trial in trials)
        needed = self.peak_bytes(evidence.rows, labels, len(trials), wanted)
        require_memory(
            at_once * needed,
            f"Scoring {counted(evidence.rows, 'node')} for {counted(labels, 'label')}",
            "Solve one direction at a time, merge labels, or filter the graph.",
        )

    def peak_bytes(self, rows: int, labels: int, trials: int = 0, wanted: int = 0) -> int:
        """The memory of a fit with its trials, which want this many rows in all."""
        results = labels * (self.bytes_per_score * rows + self.bytes_per_trial_score * wanted)
        return rows * _BYTES_PER_ROW + self.bytes_needed(rows, labels, 1 + trials) + results

    @abstractmethod
    def bytes_needed(self, rows: int, labels: int, trials: int = 1) -> int:
        """The working memory of a fit, or of this many trials."""

    @abstractmethod
    def describe(self) -> str:
        """The method's part of the methods paragraph."""

    @abstractmethod
    def _fit(self, evidence: Evidence, seeds: Seeds, trials: Sequence[Trial], start: State) -> Fit:
        """`fit`, from at least one seed."""

    @abstractmethod
    def _run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State
    ) -> list[TrialResult]:
        """`run_trials`, for at least one."""

    def _explain_cap(self, convergence: Convergence) -> str:
        """What `max_iterations` cut off, and the settings that would help."""
        return f"The scores did not converge in {counted(convergence.iterations, 'iteration')}"

    def _unreached(self, evidence: Evidence, seeds: Seeds) -> Fit:
        labels = self.labels(seeds)
        return Fit(labels, np.zeros((evidence.rows, len(labels))), np.zeros(evidence.rows, bool))

    def _trial_result(
        self, trial: Trial, scores: np.ndarray, convergence: Convergence, state: State
    ) -> TrialResult:
        """From the scores of `trial.rows`."""
        codes, tested = self.decide(scores, convergence), trial.tested.size
        return TrialResult(
            scores[:tested].copy(), codes[:tested], codes[tested:], convergence, state
        )


def method_for(settings: PropagationSettings) -> Method:
    """The method that `settings` name. Each `MethodName` is a package here, with a `METHOD`."""
    name = "outside.method" if settings.added_label else settings.method
    package = import_module(f"glp_pipeline.propagation.{name}")
    return cast(Method, package.METHOD(settings))


def output_labels(labels: Sequence[str], settings: PropagationSettings) -> tuple[str, ...]:
    """The labels of a result whose seeds have `labels`."""
    other = settings.added_label
    return tuple(labels) if other is None or other in labels else (*labels, other)
