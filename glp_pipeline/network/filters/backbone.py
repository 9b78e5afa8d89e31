"""Tests of whether an edge is heavier than chance."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from glp_pipeline.network.matrix.edge_arrays import Edges


class Margins(NamedTuple):
    """Sums over the rows and the columns of an adjacency matrix."""

    out_strength: np.ndarray
    out_degree: np.ndarray
    in_strength: np.ndarray
    in_degree: np.ndarray


def disparity(edges: Edges, margins: Margins, significance: float) -> np.ndarray:
    """A mask of the edges with (1 − w/s)^(k − 1) < significance at either end.

    s is the end's strength and k its degree: outgoing for the source, incoming for the target.
    Serrano, Boguñá and Vespignani, "Extracting the multiscale backbone of complex weighted
    networks" (2009).
    """

    def bar(strength: np.ndarray, degree: np.ndarray) -> np.ndarray:
        # The test solved for w, once per node. A node's only edge cannot stand out.
        share = -np.expm1(np.log(significance) / np.maximum(degree - 1, 1))
        return np.where(degree > 1, share * strength, np.inf)

    at_source = bar(margins.out_strength, margins.out_degree)[edges.source]
    at_target = bar(margins.in_strength, margins.in_degree)[edges.target]
    return edges.weight > np.minimum(at_source, at_target)


def noise_corrected(edges: Edges, margins: Margins, significance: float) -> np.ndarray:
    """A mask of the edges whose lift L = (κw − 1)/(κw + 1) exceeds δ standard deviations.

    κ = T/(sᵢ·sⱼ) is one over the expected weight, with T the total, and δ is the one-sided normal
    quantile (1.64 for 0.05). The weight is a binomial count whose rate has a beta prior with the
    hypergeometric's moments. Coscia and Neffke, "Network backboning with noisy data" (2017).
    """
    weight, total = edges.weight, margins.out_strength.sum()
    out, into = margins.out_strength[edges.source], margins.in_strength[edges.target]
    product = out * into
    # A node that holds all the weight has a prior without variance. Its edges come out as NaN
    # and fail, as they should: each has exactly its expected weight.
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = product / total**2
        variance = mean * ((total - out) * (total - into)) / (total**2 * (total - 1))
        prior_draws = mean * (1 - mean) / variance - 1
        rate = (weight + mean * prior_draws) / (total + prior_draws)
        kappa = total / product
        kappa_slope = 1 / product - total * (out + into) / product**2
        ratio = kappa * weight
        lift_slope = 2 * (kappa + weight * kappa_slope) / (ratio + 1) ** 2
        deviation = np.sqrt(total * rate * (1 - rate)) * np.abs(lift_slope)
        return (ratio - 1) / (ratio + 1) > -NormalDist().inv_cdf(significance) * deviation
