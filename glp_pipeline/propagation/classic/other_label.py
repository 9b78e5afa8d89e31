"""The classic method with an "other" label, for nodes that belong to none of the camps.

The camps' raw scores stay exact. The other label scores what an average node gets from them, so it
leads where a node is no closer to any camp than the network at large is.
"""

import numpy as np

from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


def add_background(
    values: np.ndarray, reached: np.ndarray, seeds: Seeds, settings: PropagationSettings
) -> None:
    """Raise the other label's scores in place. `seeds.labels` include it."""
    ordinary = reached.astype(float)
    ordinary[seeds.nodes] = 0
    averages = np.einsum("i,ij->j", ordinary, values) / max(ordinary.sum(), 1)
    # Camps differ in their total score, so the averages are weighted by the node's own scores.
    totals = np.einsum("ij->i", values)
    background = np.einsum("ij,j->i", values, averages) / np.where(totals > 0, totals, 1)
    if settings.clamp_seeds:
        background[seeds.nodes] = 0
    other = values[:, seeds.labels.index(str(settings.other_label))]
    np.maximum(other, background, out=other)
