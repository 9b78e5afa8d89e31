"""The fixed point F = α·P·F + (1 − α)·Y, by sweeps with extrapolation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.blocks import sparse_block, zero_block
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.classic.extrapolation import Extrapolator
from glp_pipeline.propagation.classic.sweep_changes import SweepWatcher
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
    sources: np.ndarray,
    start: np.ndarray,
    settings: PropagationSettings,
    *,
    labels: int = 1,
    held: bool = False,
    settled: Callable[[np.ndarray, float], bool] | None = None,
) -> tuple[np.ndarray, Convergence]:
    """Solve for the Y whose rows `sources` are `start` ≥ 0, all columns at once; see `block_width`.

    Every `labels` columns are one problem, whose error is relative to its own row sums. Of
    `settings` this uses alpha, max_iterations and convergence_threshold. If `held`, the sources'
    rows stay at Y. Once converged, sweeps go on while `settled(scores, error)` is false and
    iterations remain.
    """
    alpha, nodes, columns = settings.alpha, adjacency.size, start.shape[1]
    strength = adjacency.strength
    gain = np.divide(alpha, strength, out=np.zeros(nodes), where=strength > 0)
    if held:
        gain[sources] = 0
    base, scores = sparse_block(nodes, columns), zero_block(nodes, columns)
    base[sources, :columns] = scores[sources, :columns] = start if held else (1 - alpha) * start

    labels = labels if labels < columns else scores.shape[1]  # the padding joins a lone problem
    # A slow iteration is further from its limit than its last step suggests.
    caution = max(1.0, alpha / (1 - alpha) / 10)
    history = Extrapolator(scores, labels)
    leaders = np.full(nodes, -1, dtype=np.int32)
    label_changes: list[int] = []
    error = np.inf
    for iteration in range(1, settings.max_iterations + 1):
        history.extrapolate(scores, error)
        watcher = SweepWatcher(scores, history.next_step(), leaders, labels)
        adjacency.sweep(scores, gain, base, watcher.watch)
        error = caution * max(watcher.changes)
        label_changes.append(sum(watcher.moved))
        progress.report(f"Propagating: sweep {iteration}, error {error:.0e}")
        converged = error < settings.convergence_threshold
        if converged and (settled is None or settled(scores[:, :columns], error)):
            break
    return scores[:, :columns], Convergence(iteration, error, converged, label_changes)
