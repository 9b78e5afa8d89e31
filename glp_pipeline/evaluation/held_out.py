"""Each seed's scores from the fold that did not see it."""

import numpy as np

from glp_pipeline.evaluation.splits import NEVER_TESTED
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.scores import Convergence, NodeScores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


def held_out_scores(
    adjacency: Adjacency, seeds: Seeds, fold: np.ndarray, settings: PropagationSettings
) -> NodeScores:
    """Seeds by output labels, not normalized. A seed that is untested or unreached gets zeros."""
    values = np.zeros((seeds.nodes.size, len(output_labels(seeds.labels, settings))))
    masks = [fold == number for number in np.unique(fold[fold != NEVER_TESTED])]
    masks = [mask for mask in masks if not mask.all()]
    convergence = Convergence()
    if masks:
        trials = [(seeds.where(~mask), seeds.nodes[mask]) for mask in masks]
        found = method_for(settings).score_nodes(adjacency, trials, settings)
        for mask, part in zip(masks, found, strict=True):
            values[mask] = part.values
            convergence = convergence.beside(part.convergence)
    return NodeScores(values, convergence)
