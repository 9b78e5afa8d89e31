"""The fixed point F = α·P·F + (1 − α)·Y, by sweeps with extrapolation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.blocks import zero_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import even_bounds, run_ranges
from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.propagation.extrapolation import Extrapolator
from glp_pipeline.settings.propagation import PropagationSettings

# Probabilities closer than this are tied.
TIE = 1e-9
# Columns are solved in blocks of at most this many bytes, which bounds the working memory.
_BLOCK_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Convergence:
    """How a solve went."""

    iterations: int = 0
    error: float = 0.0  # the largest change of a score in the last sweep, relative to its row's sum
    converged: bool = True
    label_changes: list[int] = field(default_factory=list)  # nodes whose top label moved, by sweep

    def beside(self, other: "Convergence") -> "Convergence":
        """The record of two solves that could have shared their sweeps."""
        changes = zip_longest(self.label_changes, other.label_changes, fillvalue=0)
        return Convergence(
            max(self.iterations, other.iterations),
            max(self.error, other.error),
            self.converged and other.converged,
            [one + two for one, two in changes],
        )


def block_width(nodes: int) -> int:
    """How many columns are solved at once."""
    return max(4, _BLOCK_BYTES // (8 * max(nodes, 1)) // 4 * 4)


def solve(
    adjacency: Adjacency,
    start: np.ndarray,
    settings: PropagationSettings,
    *,
    held: np.ndarray | None = None,
    settled: Callable[[np.ndarray, float], bool] | None = None,
) -> tuple[np.ndarray, Convergence]:
    """Solve for non-negative Y = `start`, all columns at once; see `block_width`.

    Of `settings` this uses alpha, max_iterations and convergence_threshold. The rows of the `held`
    nodes stay at Y. Once converged, sweeps go on while `settled(scores, error)` is false and
    iterations remain.
    """
    alpha, (nodes, columns) = settings.alpha, start.shape
    strength = adjacency.strength
    gain = np.divide(alpha, strength, out=np.zeros(nodes), where=strength > 0)
    base = _scaled(start, 1 - alpha)
    if held is not None:
        gain[held] = 0
        base[held, :columns] = start[held]
    scores = zero_block(nodes, columns)
    scores[:] = base

    # A slow iteration is further from its limit than its last step suggests.
    caution = max(1.0, alpha / (1 - alpha) / 10)
    history, before = Extrapolator(scores), scores.copy()
    leaders = np.full(nodes, -1, dtype=np.int32)
    label_changes: list[int] = []
    error = np.inf
    for iteration in range(1, settings.max_iterations + 1):
        history.extrapolate(scores, before, error)
        adjacency.sweep(scores, gain, base)
        change, moved = _compare(scores, before, history.next_step(), leaders)
        error = caution * change
        label_changes.append(moved)
        progress.report(f"Propagating: sweep {iteration}, error {error:.0e}")
        converged = error < settings.convergence_threshold
        if converged and (settled is None or settled(scores[:, :columns], error)):
            break
    return scores[:, :columns], Convergence(iteration, error, converged, label_changes)


def _scaled(start: np.ndarray, factor: float) -> np.ndarray:
    # Writing only the filled rows leaves the other pages untouched, and free to read.
    block = zero_block(*start.shape)
    filled = np.unique(np.flatnonzero(start) // max(start.shape[1], 1))
    block[filled, : start.shape[1]] = factor * start[filled]
    return block


def _compare(
    scores: np.ndarray, before: np.ndarray, steps: np.ndarray, leaders: np.ndarray
) -> tuple[float, int]:
    def compare(start: int, stop: int) -> tuple[float, int]:
        rows = slice(start, stop)
        return _compare_rows(scores[rows], before[rows], steps[rows], leaders[rows])

    changes, moved = zip(*run_ranges(compare, even_bounds(len(scores))), strict=True)
    return max(changes), sum(moved)


@kernel
def _compare_rows(
    scores: np.ndarray, before: np.ndarray, steps: np.ndarray, leaders: np.ndarray
) -> tuple[float, int]:
    """The largest relative change and the number of new top labels; fills `steps` and `before`.

    Relative to the row's sum, because far from the seeds raw scores are tiny and still count.
    """
    worst = 0.0
    moved = 0
    for row in range(scores.shape[0]):
        total = change = best = 0.0
        leader = -1
        for column in range(scores.shape[1]):
            score = scores[row, column]
            step = score - before[row, column]
            steps[row, column], before[row, column] = step, score
            change = max(change, abs(step))
            total += score
            leader = column if score > best else leader
            best = max(best, score)
        if change > worst * total:
            worst = change / max(total, change)
        moved += leader != leaders[row]
        leaders[row] = leader
    return worst, moved
