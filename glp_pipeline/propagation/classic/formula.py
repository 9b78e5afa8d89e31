"""The classic method: F = α·P·F + (1 − α)·Y, with P the row-normalized adjacency matrix.

This is the random-walk variant of Zhou et al., "Learning with local and global consistency" (2004).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from glp_pipeline.compute.blocks import MOST_SHARED_COLUMNS, block_width
from glp_pipeline.compute.memory import large_table
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.classic.solver import solve
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.scores import Convergence, ties_are_settled
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


def seed_weights(seeds: Seeds, balance: bool) -> np.ndarray:
    """Each seed's entry in Y. Balancing scales a label by the mean count over its own count."""
    if not balance or not seeds.nodes.size:
        return np.ones(seeds.nodes.size)
    counts = seeds.counts()
    return counts[counts > 0].mean() / counts[seeds.codes]


def solve_all(
    adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
) -> tuple[np.ndarray, Convergence]:
    """F, and how the solve went."""
    return _solve_side_by_side(adjacency, [seeds], settings, slice(None), slice(None))


def solve_trials(
    adjacency: Adjacency, trials: Sequence[Trial], settings: PropagationSettings
) -> Iterator[tuple[np.ndarray, Convergence]]:
    """For each trial, its rows of F. Trials share their sweeps."""
    columns = min(block_width(adjacency.size), MOST_SHARED_COLUMNS)
    # Clamped trials hold different rows, so they cannot share a sweep.
    together = 1 if settings.clamp_seeds else max(1, columns // len(trials[0].seeds.labels))
    for first in range(0, len(trials), together):
        batch = trials[first : first + together]
        wanted = np.unique(np.concatenate([trial.rows for trial in batch]))
        exact = np.concatenate([one.tested if one.approximate else one.rows for one in batch])
        seed_sets = [trial.seeds for trial in batch]
        values, convergence = _solve_side_by_side(adjacency, seed_sets, settings, wanted, exact)
        for part, trial in zip(np.hsplit(values, len(batch)), batch, strict=True):
            yield part[np.searchsorted(wanted, trial.rows)], convergence


def _solve_side_by_side(
    adjacency: Adjacency,
    seed_sets: Sequence[Seeds],
    settings: PropagationSettings,
    wanted: np.ndarray | slice,
    exact: np.ndarray | slice,
) -> tuple[np.ndarray, Convergence]:
    """The `wanted` rows of the solution, with one column per seed set and label.

    Sweeps go on until the ties of the `exact` rows are settled.
    """
    labels = len(seed_sets[0].labels)
    nodes = np.concatenate([seeds.nodes for seeds in seed_sets])
    sources, rows = np.unique(nodes, return_inverse=True)
    columns = np.concatenate([seeds.codes + i * labels for i, seeds in enumerate(seed_sets)])
    weights = np.concatenate([seed_weights(seeds, settings.balance_seeds) for seeds in seed_sets])
    total, width = labels * len(seed_sets), block_width(adjacency.size)

    def settled(scores: np.ndarray, error: float) -> bool:
        parts = np.hsplit(np.asarray(scores[exact], float), len(seed_sets))
        return all(ties_are_settled(part, error) for part in parts)

    def solve_block(first: int, last: int) -> tuple[np.ndarray, Convergence]:
        start = np.zeros((sources.size, last - first))
        inside = (first <= columns) & (columns < last)
        start[rows[inside], columns[inside] - first] = weights[inside]
        scores, record = solve(
            adjacency,
            sources,
            start,
            settings,
            labels=labels,
            held=settings.clamp_seeds,
            settled=settled,
        )
        return np.asarray(scores[wanted], float), record

    if total <= width:
        return solve_block(0, total)
    height = adjacency.size if isinstance(wanted, slice) else wanted.size
    values, convergence = large_table(height, total), Convergence()
    for first in range(0, total, width):
        values[:, first : first + width], record = solve_block(first, min(first + width, total))
        convergence = convergence.beside(record)
    return values, convergence
