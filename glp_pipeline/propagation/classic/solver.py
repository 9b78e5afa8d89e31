"""The fixed point F = α·P·F + (1 − α)·Y, by sweeps with extrapolation."""

from collections.abc import Callable

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.blocks import LANES, as_block, sparse_block, zero_block
from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.classic.extrapolation import Extrapolator
from glp_pipeline.propagation.classic.sweep_changes import SweepWatcher
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.settings.propagation import PropagationSettings

# Single precision gives way to double at a change or a score this small.
_SINGLE_CHANGE, _SINGLE_SCORE = 3e-6, 1e-30


def solve(
    adjacency: Adjacency,
    sources: np.ndarray,
    start: np.ndarray,
    settings: PropagationSettings,
    *,
    labels: int = 1,
    held: bool = False,
    strength: np.ndarray | None = None,
    settled: Callable[[np.ndarray, float], bool] | None = None,
) -> tuple[np.ndarray, Convergence]:
    """Solve for the Y whose rows `sources` are `start` ≥ 0, all columns at once; see `block_width`.

    Every `labels` columns are one problem, whose error is relative to its own row sums. Of
    `settings` this uses alpha, max_iterations and convergence_threshold. If `held`, the sources'
    rows stay at Y. Once converged, sweeps go on while `settled(scores, error)` is false and
    iterations remain. Several problems on a large network start in single precision, and stay in
    it if that is enough. P is the matrix divided by `strength`, by default its row sums.
    """
    alpha, nodes, columns = settings.alpha, adjacency.size, start.shape[1]
    strength = adjacency.strength if strength is None else strength
    gain = np.divide(alpha, strength, out=np.zeros(nodes), where=strength > 0)
    if held:
        gain[sources] = 0
    if columns == 1:  # unpadded, it takes a quarter of the cache
        base, scores = np.zeros((2, nodes, 1))
    else:
        is_wide = columns > max(labels, 2 * LANES)  # several problems, in over one cache line
        is_single = is_wide and Shortcut.SINGLE_PRECISION_TRIALS in adjacency.shortcuts
        base = sparse_block(nodes, columns)
        scores = zero_block(nodes, columns, np.float32 if is_single else np.float64)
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
        change, faintest, moved = watcher.summary()
        error = caution * change
        if scores.dtype == np.float32 and (change < _SINGLE_CHANGE or faintest < _SINGLE_SCORE):
            scores = as_block(scores)
        label_changes.append(moved)
        progress.report(f"Propagating: sweep {iteration}, error {error:.0e}")
        converged = error < settings.convergence_threshold
        if converged and (settled is None or settled(scores[:, :columns], error)):
            break
    return scores[:, :columns], Convergence(iteration, error, converged, label_changes)
