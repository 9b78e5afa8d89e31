"""The linked method: one fit over all time slices, as a dynamic block model. See docs/time.md.

A visit is a node in a slice in which it has an edge. Every array here has a row per visit or per
node, never one per slice and node, so time and memory follow the edges.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.memory import how_many_fit, require_memory
from glp_pipeline.compute.shortcuts import Shortcut, shortcuts_for
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import counted
from glp_pipeline.network.timeline import SIDES, Extent, Timeline
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, State, Trial, TrialResult
from glp_pipeline.propagation.linked.fitting import (
    Pooled,
    Procedure,
    empty_fit,
    fit_both_ways,
    fit_pooled,
)
from glp_pipeline.propagation.linked.monitoring import fit_forwards
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.refined import Refined
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.linked import LinkedSettings
from glp_pipeline.settings.propagation import PropagationSettings

_BYTES_PER_SCORE = 24  # six arrays of visits by labels, in single precision
_BYTES_PER_STATE = 72  # nine of nodes by labels, in double precision
_BYTES_PER_PAIR = 160  # and twenty of panels by pairs of labels
_DIGITS = 6  # what single precision holds; finer differences are ties
_ROWS_AT_ONCE = 2**17  # spares a copy of all scores in double precision


class Linked(Method):
    """Mean-field rounds over a timeline, from the refined method's fit of the pooled graph."""

    known_shortcuts = Refined.known_shortcuts | {Shortcut.FEWER_VALIDATION_FOLDS}

    def __init__(self, settings: PropagationSettings, linking: LinkedSettings) -> None:
        super().__init__(settings.changed(normalize=True))
        self.linking = linking

    def decided(self, timeline: Timeline, seeds: Seeds) -> "Linked":
        """With `outside: auto` settled by all slices. In monitoring, each refit settles it."""
        if self.linking.monitoring:
            return self
        return Linked(decide_outside(Evidence.pooled(timeline), seeds, self.settings), self.linking)

    def decide(self, scores: np.ndarray, convergence: Convergence) -> np.ndarray:
        return super().decide(rounded(scores), convergence)

    def shortcuts(self, evidence: Evidence) -> frozenset[Shortcut]:
        timeline = _timeline_of(evidence)
        return self.shortcuts_at(timeline.nodes, timeline.links.indices.size)

    def shortcuts_at(self, nodes: int, entries: int) -> frozenset[Shortcut]:
        """Those of a timeline of this size."""
        allowed = self.known_shortcuts & shortcuts_for(nodes, entries)
        # With monitoring, a slice's figures must not depend on how large the network grows later.
        return allowed - {Shortcut.FEWER_VALIDATION_FOLDS} if self.linking.monitoring else allowed

    def bytes_needed(self, rows: int, labels: int, trials: int = 1) -> int:
        return rows * labels * _BYTES_PER_SCORE

    def describe(self) -> str:
        reach = "earlier and later slices"
        if self.linking.monitoring:
            reach = "only that slice and earlier ones"
        return (
            "For the linked results, the slices were instead fitted together as a degree-corrected "
            "dynamic block model (compare Matias and Miele, 2017), by mean field, starting from "
            "the refined method on the pooled graph and holding the seeds at their labels. "
            f"A node's label in a slice rests on its edges in both directions, in {reach}. Flows "
            "are expected counts, a mover is a node that changed label with a probability of at "
            f"least {self.linking.min_probability:g}, and a tested seed was hidden in all slices "
            "at once."
        )

    def _fit(self, evidence: Evidence, seeds: Seeds, trials: Sequence[Trial], start: State) -> Fit:
        progress.report("Linking the slices")
        fit, *results = self._solve_all(_timeline_of(evidence), seeds, trials, start)
        return replace(fit, trials=results)

    def _run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State
    ) -> list[TrialResult]:
        return self._solve_all(_timeline_of(evidence), None, trials, start)

    def _solve_all(
        self, timeline: Timeline, seeds: Seeds | None, trials: Sequence[Trial], start: State
    ) -> list[Any]:
        """The `Fit` from any `seeds`, and then the trials' results, as many at once as fit."""
        cases: list[Trial] = [*([] if seeds is None else [Trial(seeds)]), *trials]
        pooled: Sequence[Pooled | None] = [None] * len(cases)  # monitoring fits its own
        if not self.linking.monitoring:
            procedure = self.procedure(labels_only=seeds is None, start=start)
            pooled = fit_pooled(timeline, [case.seeds for case in cases], procedure)

        def run(number: int) -> Fit | TrialResult:
            case, is_trial = cases[number], seeds is None or number > 0
            fit = self._solve(timeline, case.seeds, self.procedure(is_trial, start), pooled[number])
            return self._result_of(case, fit) if is_trial else fit

        needed = self.fit_bytes(timeline.extent, len(cases[0].seeds.labels))
        return run_tasks(run, range(len(cases)), how_many_fit(needed))

    def _result_of(self, trial: Trial, fit: Fit) -> TrialResult:
        progress.report("Validating the linked slices")
        parts = np.array_split(fit.scores, len(fit.scores) // _ROWS_AT_ONCE + 1)
        codes = np.concatenate([self.decide(part, fit.convergence) for part in parts])
        found = fit.scores[trial.tested], codes[trial.tested], codes[trial.counted]
        return TrialResult(*found, fit.convergence, fit.state)

    def procedure(self, labels_only: bool, start: State | None = None) -> Procedure:
        """How a timeline is fitted with these settings."""
        pooled = method_for(self.settings.changed(method="refined"))
        return Procedure(pooled, start or State(), self.linking.min_probability, labels_only)

    def _solve(
        self, timeline: Timeline, seeds: Seeds, procedure: Procedure, pooled: Pooled | None
    ) -> Fit:
        if pooled is None:
            fit = fit_forwards(timeline, seeds, procedure, self.linking.refit_edges)
        else:
            fit = fit_both_ways(timeline, seeds, procedure, pooled)
        return replace(fit, reached=np.einsum("ij->i", fit.scores) > 0)

    def _unreached(self, evidence: Evidence, seeds: Seeds) -> Fit:
        return empty_fit(_timeline_of(evidence), self.labels(seeds))

    def fit_bytes(self, size: Extent, labels: int) -> int:
        """The peak memory of one fit over all visits at once, beside their timeline."""
        pooled = self.procedure(labels_only=False).pooled.peak_bytes(size.nodes, labels)
        rounds = self.bytes_needed(size.visits, labels) + size.nodes * labels * _BYTES_PER_STATE
        return max(pooled, rounds + SIDES * (size.slices + 1) * labels**2 * _BYTES_PER_PAIR)

    def room_for(self, size: Extent, labels: int) -> int:
        """What it takes to load and fit a study of this size. Monitoring holds only a part."""
        if self.linking.monitoring:
            share = min(1, 2 * self.linking.refit_edges / max(size.entries, 1))
            slices, _, visits, entries = (int(share * count) + 1 for count in size)
            size = Extent(slices, size.nodes, visits, entries)
        return size.bytes + self.fit_bytes(size, labels)

    def require_memory(
        self, evidence: Evidence, labels: int, trials: Sequence[Trial] = (), at_once: int = 1
    ) -> None:
        self.require_room(_timeline_of(evidence).extent, labels)

    def require_room(self, size: Extent, labels: int, beside: int = 0) -> None:
        """Refuse a fit that memory cannot hold, `beside` so many bytes."""
        advice = "Set `monitoring`, which holds only the recent slices; or choose"
        if self.linking.monitoring:
            advice = "Lower `refit_edges`, choose"
        require_memory(
            self.fit_bytes(size, labels) + beside,
            f"Linking {counted(size.slices, 'slice')} for {counted(labels, 'label')}",
            f"{advice} longer slices, merge labels, or filter the graph.",
        )


def rounded(scores: np.ndarray) -> np.ndarray:
    """Rows of a linked fit in double precision, without their rounding noise."""
    return scores.astype(float).round(_DIGITS)


def _timeline_of(evidence: Evidence) -> Timeline:
    if evidence.timeline is None:
        raise ValueError("The linked method needs evidence with a timeline.")
    return evidence.timeline
