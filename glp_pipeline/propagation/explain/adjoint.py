"""The classic formula read backwards: from scored nodes to the seeds behind them.

The scores are F = (I − g·A)⁻¹·B, where g is α over a node's strength (0 for a clamped seed) and B
holds the seeds' entries. For any weights u over the nodes, uᵀF = xᵀB with x = u + Aᵀ·g·x. So one
solve with the transposed matrix gives every seed's part at once (the adjoint method; Giles and
Pierce, "An introduction to the adjoint approach to design", 2000).
"""

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.classic.formula import seed_weights
from glp_pipeline.propagation.classic.solver import solve
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


def seed_totals(adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings) -> np.ndarray:
    """Each node's raw classic scores, summed over the labels."""
    start = seed_weights(seeds, settings.balance_seeds)[:, None]
    scores, _ = solve(adjacency, seeds.nodes, start, settings, held=settings.clamp_seeds)
    return scores[:, 0].copy()


def seed_parts(
    adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings, weights: np.ndarray
) -> tuple[np.ndarray, Convergence]:
    """What each seed adds to Σᵥ u[v]·F[v, its label], as a row per column u ≥ 0 of `weights`."""
    # With z = x / strength the equation takes the solver's form. z is 0 where g is.
    strength = adjacency.strength.copy()
    if settings.clamp_seeds:
        strength[seeds.nodes] = 0
    backwards = adjacency.transposed()
    sources = np.flatnonzero(weights.any(axis=1) & (strength > 0))
    start = weights[sources] / strength[sources, None]
    flow, convergence = solve(backwards, sources, start, settings, strength=strength)
    arriving = backwards.multiply(flow)[seeds.nodes] * settings.alpha / (1 - settings.alpha)
    return (weights[seeds.nodes] + arriving).T * seed_entries(seeds, settings), convergence


def seed_entries(seeds: Seeds, settings: PropagationSettings) -> np.ndarray:
    """Each seed's entry in B."""
    kept = 1 if settings.clamp_seeds else 1 - settings.alpha
    return kept * seed_weights(seeds, settings.balance_seeds)


def shares_within_labels(parts: np.ndarray, seeds: Seeds) -> np.ndarray:
    """Each seed's part over that of all its label's seeds; zero where they have none."""
    totals = np.bincount(seeds.codes, parts, len(seeds.labels))[seeds.codes]
    return np.divide(parts, totals, out=np.zeros(parts.size), where=totals > 0)
