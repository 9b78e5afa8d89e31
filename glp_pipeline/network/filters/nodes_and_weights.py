"""Filters on nodes and changes of weight, for a graph whose edges are stored."""

import numpy as np

from glp_pipeline.network.filters.thinning import EDGE_FILTERS, StoredEdges, thin
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import both_ways, count_edges, submatrix, without_loops
from glp_pipeline.network.matrix.search import weak_components
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings.network import WEIGHT_CHANGES, GraphSettings


def drop_edges(matrix: Csr, directed: bool, settings: GraphSettings, log: ShapingLog) -> Csr:
    """Apply the filters on edges, and remove the nodes that lose all of theirs."""
    if settings.drop_self_loops:
        matrix = drop_self_loops(matrix, log)
    if settings.active(*EDGE_FILTERS):
        matrix = thin(StoredEdges(matrix, directed), settings, log)
    return matrix


def drop_self_loops(matrix: Csr, log: ShapingLog) -> Csr:
    """Remove the diagonal, and the nodes that had no other edge."""
    proper = without_loops(matrix)
    kept = _linked(proper) | ~_linked(matrix) | log.protected()
    log.record("drop_self_loops", True, kept, matrix.indices.size - proper.indices.size)
    return submatrix(proper, kept, kept)


def filter_nodes(matrix: Csr, directed: bool, settings: GraphSettings, log: ShapingLog) -> Csr:
    """Apply `min_degree`, then `largest_component`."""
    for step in settings.active("min_degree", "largest_component"):
        if step == "min_degree":
            kept = (_neighbour_counts(matrix, directed) >= settings.min_degree) | log.protected()
        else:
            kept = in_largest(weak_components(matrix.indptr, matrix.indices), log.protected())
        before, matrix = count_edges(matrix, directed), submatrix(matrix, kept, kept)
        log.record(step, getattr(settings, step), kept, before - count_edges(matrix, directed))
    return matrix


def in_largest(components: np.ndarray, protected: np.ndarray) -> np.ndarray:
    """A mask of the largest component, the first among equals, and any with a protected node."""
    if not components.size:
        return np.zeros(0, dtype=bool)
    largest = components[np.argmax(np.bincount(components)[components])]
    return np.isin(components, np.append(components[protected], largest))


def change_weights(matrix: Csr, symmetric: bool, settings: GraphSettings, log: ShapingLog) -> Csr:
    """Ignore or compress the weights. In a `symmetric` matrix a self-loop still counts twice."""
    steps = settings.active(*WEIGHT_CHANGES)
    if not steps:
        return matrix
    loops = np.flatnonzero(matrix.rows() == matrix.indices) if symmetric else np.empty(0, int)
    weights = matrix.weights.copy()
    weights[loops] /= 2
    if settings.ignore_weights:
        weights[:] = 1
    if settings.cap_weights:
        np.minimum(weights, settings.cap_weights, out=weights)
    if settings.log_weights:
        np.log1p(weights, out=weights)
    weights[loops] *= 2
    for step in steps:
        log.record(step, getattr(settings, step), None, 0)
    return matrix._replace(weights=weights)


def _linked(matrix: Csr) -> np.ndarray:
    linked = np.diff(matrix.indptr) > 0
    linked[matrix.indices] = True
    return linked


def _neighbour_counts(matrix: Csr, directed: bool) -> np.ndarray:
    """The other nodes that each node is linked to, in either direction."""
    matrix = both_ways(matrix) if directed else matrix
    counts = np.diff(matrix.indptr)
    counts[matrix.indices[matrix.rows() == matrix.indices]] -= 1
    return counts
