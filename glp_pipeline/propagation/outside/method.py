"""Any method, with one more label for the nodes outside the camps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.errors import Notice
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, Fit, State, Trial, TrialResult
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.outside.coverage import judged_outsiders, measure_coverage
from glp_pipeline.propagation.outside.probing import Probe
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.verdict import Verdict


class WithOutside(Method):
    """The camps keep their scores. The other label's is the best camp's times the odds of outside.

    Each trial finds the outsiders from its own seeds, so a hidden seed may well be taken for one.
    """

    def __init__(self, settings: PropagationSettings) -> None:
        super().__init__(settings)
        self._camps = method_for(settings.with_outside(False))
        self.is_linear, self.fills_the_cores = self._camps.is_linear, self._camps.fills_the_cores
        # The scores are copied once more, to make room for the other label.
        self.bytes_per_score = self._camps.bytes_per_score + 8
        self.bytes_per_trial_score = self._camps.bytes_per_trial_score + 8

    def shortcuts(self, evidence: Evidence) -> frozenset[Shortcut]:
        return self._camps.shortcuts(evidence)

    def bytes_needed(self, rows: int, labels: int, trials: int = 1) -> int:
        return self._camps.bytes_needed(rows, labels + 1, trials)

    def describe(self) -> str:
        return self._camps.describe()

    def evidence_warnings(self, evidence: Evidence) -> list[Notice]:
        return self._camps.evidence_warnings(evidence)

    def _fit(self, evidence: Evidence, seeds: Seeds, trials: Sequence[Trial], start: State) -> Fit:
        fit = self._camps.fit(evidence, seeds, [*map(_with_scores, trials)], start)
        return replace(
            fit,
            labels=self.labels(seeds),
            scores=self._with_other(evidence, seeds, fit.scores, slice(None)),
            trials=self._results(evidence, trials, fit.trials),
        )

    def _run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State
    ) -> list[TrialResult]:
        found = self._camps.run_trials(evidence, [*map(_with_scores, trials)], start)
        return self._results(evidence, trials, found)

    def _results(
        self, evidence: Evidence, trials: Sequence[Trial], found: Sequence[TrialResult]
    ) -> list[TrialResult]:
        return [
            self._trial_result(
                trial,
                self._with_other(evidence, trial.seeds, one.scores, trial.rows),
                one.convergence,
                one.state,
            )
            for trial, one in zip(trials, found, strict=True)
        ]

    def _with_other(
        self, evidence: Evidence, seeds: Seeds, scores: np.ndarray, rows: np.ndarray | slice
    ) -> np.ndarray:
        labels, name = self.labels(seeds), self.settings.other_name
        other, extended = labels.index(name), np.zeros((len(scores), len(labels)), order="F")
        extended[:, : scores.shape[1]] = scores
        probe = Probe.of(evidence, seeds, name)
        is_wanted = self.settings.outside == "always" or (
            measure_coverage(probe).verdict == Verdict.FOUND
        )
        if is_wanted and probe.has_camp:
            best = extended.max(axis=1, where=np.arange(len(labels)) != other, initial=0)
            scored = best * judged_outsiders(probe).odds[rows]
            extended[:, other] = np.maximum(extended[:, other], scored)
        return extended

    def _explain_cap(self, convergence: Convergence) -> str:
        return self._camps._explain_cap(convergence)


def _with_scores(trial: Trial) -> Trial:
    return trial._replace(tested=trial.rows, counted=NO_ROWS)


METHOD = WithOutside
