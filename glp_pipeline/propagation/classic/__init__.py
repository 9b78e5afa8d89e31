"""The classic method: the textbook formula and its solver."""

from collections.abc import Sequence

from glp_pipeline.compute.blocks import LANES, MOST_SHARED_COLUMNS, block_width
from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.errors import Notice, counted, listing
from glp_pipeline.propagation.classic import formula
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, State, Trial, TrialResult
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds

# A solve holds the scores, the last steps at half their size, and a band.
_WORKING_BLOCKS = 4
# Enough for labels, since the solver goes on by itself while any of them is in doubt.
_APPROXIMATE_THRESHOLD = 1e-3


class Classic(Method):
    """F = α·P·F + (1 − α)·Y, solved to `convergence_threshold`."""

    is_linear = True
    bytes_per_score, bytes_per_trial_score = 0, 8
    fills_the_cores = False
    known_shortcuts = frozenset({Shortcut.BANDED_SWEEPS, Shortcut.SINGLE_PRECISION_TRIALS})

    def bytes_needed(self, rows: int, labels: int, trials: int = 1) -> int:
        # The result is not counted: if it is too large, it moves to disk.
        columns = max(labels, LANES, min(labels * trials, MOST_SHARED_COLUMNS))
        return 8 * _WORKING_BLOCKS * rows * min(columns, block_width(rows))

    def describe(self) -> str:
        settings = self.settings
        scale = "" if settings.normalize else ", without normalizing the scores"
        return (
            "solves F = αPF + (1 − α)Y for the row-normalized adjacency matrix P and the seed "
            f"matrix Y (after Zhou et al., 2004), with α = {settings.alpha:g}, a convergence "
            f"threshold of {settings.convergence_threshold:g} and at most "
            f"{counted(settings.max_iterations, 'iteration')}{scale}"
        )

    def evidence_warnings(self, evidence: Evidence) -> list[Notice]:
        layers = evidence.signals and evidence.signals.layers
        if not layers or not (unused := [n for n in layers.names if n not in layers.links]):
            return []
        text = (
            f"The classic method cannot use text or features, so it leaves out {listing(unused)}. "
            "Set `method` to refined."
        )
        return [Notice("text_unused", text, signals=unused)]

    def _fit(self, evidence: Evidence, seeds: Seeds, trials: Sequence[Trial], start: State) -> Fit:
        values, convergence = formula.solve_all(evidence.adjacency, seeds, self.settings)
        reached = evidence.adjacency.reaching(seeds.nodes)
        tried = self.run_trials(evidence, trials)
        return Fit(seeds.labels, values, reached, convergence, trials=tried)

    def _run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State
    ) -> list[TrialResult]:
        settings = self.settings
        # A confidence close to `min_confidence` would not keep the solver going.
        if all(trial.approximate for trial in trials) and not settings.min_confidence:
            threshold = max(settings.convergence_threshold, _APPROXIMATE_THRESHOLD)
            settings = settings.changed(convergence_threshold=threshold)
        solved = formula.solve_trials(evidence.adjacency, trials, settings)
        return [
            self._trial_result(trial, *found, State())
            for trial, found in zip(trials, solved, strict=True)
        ]

    def _explain_cap(self, convergence: Convergence) -> str:
        return (
            f"{super()._explain_cap(convergence)} (error {convergence.error:.1e}, threshold "
            f"{self.settings.convergence_threshold:g}). Raise `max_iterations` or lower `alpha`."
        )


METHOD = Classic
