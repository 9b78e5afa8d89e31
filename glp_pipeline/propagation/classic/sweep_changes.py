"""Measuring what a sweep changes, while it runs."""

from dataclasses import dataclass, field

import numpy as np

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import inlined, kernel


@dataclass
class SweepWatcher:
    """Fills `steps`. Every `labels` columns are one problem; a lone one updates `leaders`."""

    scores: np.ndarray
    steps: np.ndarray
    leaders: np.ndarray
    labels: int
    # For each part of the sweep: the largest relative change, the smallest positive sum in a row
    # (of one among several problems), and the number of new top labels (of a lone one).
    _parts: list[tuple[float, float, int]] = field(default_factory=list)

    def watch(self, first: int, new: np.ndarray) -> None:
        """See `Adjacency.sweep`."""
        rows = slice(first, first + len(new))
        flat = (new.ravel(), self.scores[rows].ravel(), self.steps[rows].ravel())
        self._parts.append(_compare(*flat, self.leaders[rows], new.shape[1], self.labels))

    def summary(self) -> tuple[float, float, int]:
        """The three figures of a part, for the whole sweep."""
        changes, sums, moved = zip(*self._parts, strict=True)
        return max(changes), min(sums), sum(moved)


@kernel
def _compare(
    new: np.ndarray, old: np.ndarray, steps: np.ndarray, top: np.ndarray, width: int, labels: int
) -> tuple[float, float, int]:
    if width == labels == LANES:  # as constants they leave no inner loop, which halves the time
        return _compare_rows(new, old, steps, top, LANES, LANES)
    return _compare_rows(new, old, steps, top, width, labels)


@inlined
def _compare_rows(
    new: np.ndarray, old: np.ndarray, steps: np.ndarray, top: np.ndarray, width: int, labels: int
) -> tuple[float, float, int]:
    """Relative to the row's sum, because far from the seeds scores are tiny and still count."""
    worst, faintest, moved, problems = 0.0, np.inf, 0, width // labels
    for row in range(top.size):
        for problem in range(problems):
            total = change = best = 0.0
            leader = -1
            for column in range(labels):
                at = np.uint64(row * width + problem * labels + column)
                score = new[at]
                steps[at] = step = score - old[at]
                leader = column if score > best else leader
                change, best, total = max(change, abs(step)), max(best, score), total + score
            if change > worst * total:
                worst = change / max(total, change)
            if width == labels:
                moved += leader != top[row]
                top[row] = leader
            elif 0 < total < faintest:
                faintest = total
    return worst, faintest, moved
