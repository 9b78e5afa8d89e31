"""The work done and the time left."""

import time
from collections import Counter

from glp_pipeline import progress
from glp_pipeline.analysis.polarization import usual_shuffles
from glp_pipeline.compute.shortcuts import Shortcut, shortcuts_for
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.execution.batches import Outcome
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.pipeline.results import LINKED_ASSET, ManifestKey, window_tables

# What an empty slice costs, counted in edge rows.
_ROWS_OF_OVERHEAD = 2_000
# Before this, the pace is mostly that of loading kernels.
_SECONDS_BEFORE_AN_ESTIMATE = 3
# Seconds per million rows on two cores, as in the benchmark of 30 days. The time that a run has
# taken so far corrects them, and outweighs them once it is longer than _TRUST_SECONDS.
_USUAL_PACE = {
    **{"graph": 0.3, "seed_partitions": 0.2, "validation_metrics": 0.5, "structure": 0.8},
    **{"communities": 1.2, "community_labels": 0.3, "community_tracks": 0.3, "trends": 0.1},
    **{"glp_out": 1.5, "glp_in": 1.0, "glp_undirected": 2.0, "seed_audit": 0.5, "report": 0.3},
    **{LINKED_ASSET: 1.4, "polarization": 1.0, "breakdowns": 0.2, "robustness": 20.0},
}
_OTHER_PACE, _TRUST_SECONDS = 0.2, 10
_OVER_ALL_SLICES = (LINKED_ASSET, "community_tracks", "trends", "breakdowns")
_MONITORING_FACTOR = 3  # a monitored fit against one of all slices at once, with its refits
# A stage that has outlasted its estimate is expected to need this part of its time again.
_OVERRUN = 0.25


class Tally:
    """Expects each stage to keep its pace per edge row, and one not yet seen to have its usual."""

    def __init__(self, engine: Engine, plan: Plan) -> None:
        self.rows = _edge_rows(engine)
        self._study, self._total, self._done = engine.study.name, len(plan.reasons), 0
        self._began = self._last_result = self._last_report = time.monotonic()
        self._sizes = {key: self.rows[key[1]] + _ROWS_OF_OVERHEAD for key in plan.reasons}
        self._sizes |= {
            key: rows for key, rows in _summary_rows(engine, plan).items() if key in plan.reasons
        }
        self._rows_left: Counter[str] = Counter()
        self._rows_done: Counter[str] = Counter()
        self._seconds: dict[str, float] = {}
        self._left = 0.0  # as of the last result
        for key, size in self._sizes.items():
            self._rows_left[key[0]] += size

    def add(self, outcome: Outcome) -> None:
        """Count a finished result, and report where the run stands."""
        asset, size = outcome.key[0], self._sizes[outcome.key]
        self._done += 1
        self._rows_left[asset] -= size
        if outcome.computed:
            self._rows_done[asset] += size
            self._seconds[asset] = self._seconds.get(asset, 0) + outcome.ended - outcome.began
        self._last_result = time.monotonic()
        self._left = self.seconds_left(self._last_result - self._began)
        self._report()

    def refresh(self, _: str) -> None:
        """A listener for progress reports, so that the time runs down during a long stage."""
        if self._done and time.monotonic() - self._last_report > 1:
            self._report()

    def seconds_left(self, elapsed: float) -> float:
        """The estimate, given the wall time that the finished results took."""
        spent, left = sum(self._seconds.values()), 0.0
        usual = sum(_usual_seconds(asset, rows) for asset, rows in self._rows_done.items())
        for asset, rows in self._rows_left.items():
            if self._seconds.get(asset):
                left += rows * self._seconds[asset] / self._rows_done[asset] * elapsed / spent
            else:
                slowness = (elapsed + _TRUST_SECONDS) / (usual + _TRUST_SECONDS)
                left += _usual_seconds(asset, rows) * slowness
        return left

    def _report(self) -> None:
        now = self._last_report = time.monotonic()
        text, waited = (
            f"{self._study}: {self._done:,} of {self._total:,} results",
            now - self._last_result,
        )
        if now - self._began > _SECONDS_BEFORE_AN_ESTIMATE and self._done < self._total:
            text += f", about {_duration(max(self._left - waited, _OVERRUN * waited))} left"
        progress.report(progress.Overall(text))


def _usual_seconds(asset: str, rows: float) -> float:
    return _USUAL_PACE.get(asset, _OTHER_PACE) * rows / 1e6


def _summary_rows(engine: Engine, plan: Plan) -> dict[ManifestKey, int]:
    """The rows that the stages without slices go through, where that is not just one slice's."""
    files, settings = engine.ensure(RAW_EDGES).files, engine.study.settings
    own = (files.get(f"edge_rows@{key}") for key in plan.slices)
    rows = [file.rows + _ROWS_OF_OVERHEAD if file else 0 for file in own]
    stale = plan.stale_slices()
    every, changed = sum(rows), sum(rows[plan.slices.index(stale[0]) :] if stale else rows)
    found = dict.fromkeys(_OVER_ALL_SLICES, changed)
    if linking := settings.linking:
        fitted = _MONITORING_FACTOR * changed if linking.monitoring else every
        is_large = Shortcut.FEWER_VALIDATION_FOLDS in shortcuts_for(0, 2 * every)
        folds = 1 if is_large and not linking.monitoring else settings.validation.folds
        shuffles = settings.findings.shuffles or usual_shuffles(every)
        found |= {LINKED_ASSET: fitted * (1 + folds), "polarization": fitted * shuffles}
        found["robustness"] = every
    return {(asset, None): size for asset, size in found.items()}


def _edge_rows(engine: Engine) -> dict[str | None, int]:
    """The rows in each slice's window. A summary, under None, counts as the largest slice."""
    raw = engine.ensure(RAW_EDGES)
    rows: dict[str | None, int] = {
        key: sum(raw.files[name].rows for name in window_tables(engine.study, raw, key))
        for key in engine.slices()
    }
    return rows | {None: max(rows.values(), default=0)}


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
