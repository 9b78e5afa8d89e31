"""Measuring what a sweep changes, while it runs."""

from dataclasses import dataclass, field

import numpy as np

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import inlined, kernel


@dataclass
class SweepWatcher:
    """Fills `steps` and updates `leaders`. Every `labels` columns are one problem."""

    scores: np.ndarray
    steps: np.ndarray
    leaders: np.ndarray
    labels: int
    # For each part of the sweep: the largest relative change, and the number of new top labels.
    changes: list[float] = field(default_factory=list)
    moved: list[int] = field(default_factory=list)

    def watch(self, first: int, new: np.ndarray) -> None:
        """See `Adjacency.sweep`."""
        rows = slice(first, first + len(new))
        flat = (new.ravel(), self.scores[rows].ravel(), self.steps[rows].ravel())
        change, moved = _compare(*flat, self.leaders[rows], new.shape[1], self.labels)
        self.changes.append(change)
        self.moved.append(moved)


@kernel
def _compare(
    new: np.ndarray, old: np.ndarray, steps: np.ndarray, top: np.ndarray, width: int, labels: int
) -> tuple[float, int]:
    if width == labels == LANES:  # as constants they leave no inner loop, which halves the time
        return _compare_rows(new, old, steps, top, LANES, LANES)
    return _compare_rows(new, old, steps, top, width, labels)


@inlined
def _compare_rows(
    new: np.ndarray, old: np.ndarray, steps: np.ndarray, top: np.ndarray, width: int, labels: int
) -> tuple[float, int]:
    """Relative to the row's sum, because far from the seeds scores are tiny and still count."""
    worst, moved = 0.0, 0
    for row in range(top.size):
        total = change = best = 0.0
        leader, end = -1, labels
        for column in range(width):
            at = np.uint64(row * width + column)
            score = new[at]
            steps[at] = step = score - old[at]
            leader = column if score > best else leader
            change, best, total = max(change, abs(step)), max(best, score), total + score
            if column + 1 == end:
                if change > worst * total:
                    worst = change / max(total, change)
                total, change, end = 0.0, 0.0, end + labels
        moved += leader != top[row]
        top[row] = leader
    return worst, moved
