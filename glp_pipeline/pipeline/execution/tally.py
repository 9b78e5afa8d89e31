"""The work done and the time left."""

import time
from collections import Counter

from glp_pipeline import progress
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.execution.batches import Outcome
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.pipeline.results import ManifestKey, window_tables

# What an empty slice costs, counted in edge rows.
_ROWS_OF_OVERHEAD = 2_000
# Before this, the pace is mostly that of loading kernels.
_SECONDS_BEFORE_AN_ESTIMATE = 3


class Tally:
    """Expects each stage to keep its pace per edge row, and one not yet seen to be average."""

    def __init__(self, engine: Engine, plan: Plan) -> None:
        self.rows = _edge_rows(engine)
        self._study, self._total, self._done = engine.study.name, len(plan.reasons), 0
        self._began = time.monotonic()
        self._rows_left: Counter[str] = Counter()
        self._rows_done: Counter[str] = Counter()
        self._seconds: dict[str, float] = {}
        for key in plan.reasons:
            self._rows_left[key[0]] += self._size(key)

    def add(self, outcome: Outcome) -> None:
        """Count a finished result, and report where the run stands."""
        asset, size = outcome.key[0], self._size(outcome.key)
        self._done += 1
        self._rows_left[asset] -= size
        if outcome.computed:
            self._rows_done[asset] += size
            self._seconds[asset] = self._seconds.get(asset, 0) + outcome.ended - outcome.began
        text = f"{self._study}: {self._done:,} of {self._total:,} results"
        elapsed = time.monotonic() - self._began
        if elapsed > _SECONDS_BEFORE_AN_ESTIMATE and (left := self.seconds_left(elapsed)):
            text += f", about {_duration(left)} left"
        progress.report(progress.Overall(text))

    def seconds_left(self, elapsed: float) -> float:
        """The estimate, given the wall time that the finished results took."""
        if not (spent := sum(self._seconds.values())):
            return 0
        pace = {asset: seconds / self._rows_done[asset] for asset, seconds in self._seconds.items()}
        average = sum(pace.values()) / len(pace)
        work = sum(rows * pace.get(asset, average) for asset, rows in self._rows_left.items())
        return work * elapsed / spent

    def _size(self, key: ManifestKey) -> int:
        return self.rows[key[1]] + _ROWS_OF_OVERHEAD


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
