"""Telling real differences between a node's labels from those that noise would give anyway."""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.evaluation.held_out import count_codes
from glp_pipeline.network.graph import Graph
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.settings.propagation import Direction

LIKELY = 0.8  # from this probability on, the report lists a difference
_EM_STEPS = 30
_LARGEST_LOG = 50.0
_MARGIN_BINS, _PRIOR_CASES = 10, 5
_LEAST_ERROR = 1e-3
# As in the linked fit: a node's edges are not independent, and fitted labels flatter the mixing.
_DEGREE_EXPONENT, _STRAY_EDGES = 0.7, 0.1


def exception_probabilities(log_factors: np.ndarray) -> np.ndarray:
    """Each node's probability of being an exception, from its log Bayes factor for that.

    The share of exceptions is fitted by EM, so where the nodes as a whole differ no more than noise
    predicts, only overwhelming evidence counts (Efron 2008, the two-groups model).
    """
    factors = np.exp(log_factors.clip(-_LARGEST_LOG, _LARGEST_LOG))
    # The rest add nothing to the share, and are most of the nodes.
    candidates, odds = factors[factors > 0.01], 0.01
    for _ in range(_EM_STEPS):
        expected = (1 - 1 / (1 + odds * candidates)).sum()
        odds = max(expected - np.sqrt(expected), 0.1) / (factors.size - expected + 1)
    return 1 - 1 / (1 + odds * factors)


def differing_probabilities(graph: Graph, codes: np.ndarray, labels: int) -> np.ndarray:
    """For each node, the probability that it points to one camp and is pointed to by another.

    `codes` are the nodes' labels by both directions together. Each direction's confidence is taken
    from the node's own edges, since a method's scores need not be calibrated.
    """
    shares = (count_codes(codes, labels) + 1) / (np.count_nonzero(codes != NO_LABEL) + labels)
    out, into = (_label_given_edges(graph, way, codes, shares) for way in ("out", "in"))
    same = np.einsum("ji,ji,j->i", out, into, 1 / shares)
    different = (1 - np.einsum("ji,ji->i", out, into)) / max(1 - shares @ shares, 1e-12)
    tiny = np.exp(-_LARGEST_LOG)
    return exception_probabilities(np.log(different.clip(tiny)) - np.log(same.clip(tiny)))


def _label_given_edges(
    graph: Graph, direction: Direction, codes: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Naive Bayes on the labels of a node's neighbours in one direction: labels by nodes."""
    adjacency, degree = graph.adjacency(direction), graph.degree(direction)
    heard = adjacency.multiply((codes[:, None] == np.arange(shares.size)).astype(float))
    nodes = np.flatnonzero(np.einsum("ij->i", heard))  # the others keep the labels' shares
    worth = (1 if degree is None else degree[nodes] ** _DEGREE_EXPONENT) / adjacency.strength[nodes]
    heard = heard.take(nodes, axis=0)
    counts, own = np.multiply(heard.T, worth, order="C"), codes[nodes] + 1
    del heard
    mixing = np.array([np.bincount(own, row, shares.size + 1)[1:] for row in counts]).T + 1
    chance = mixing.sum(axis=0) / mixing.sum()
    mixing = (1 - _STRAY_EDGES) * mixing / mixing.sum(axis=1, keepdims=True) + _STRAY_EDGES * chance
    odds = np.einsum("ki,jk->ji", counts, np.log(mixing / chance))
    del counts
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    odds *= shares[:, None]
    odds /= odds.sum(axis=0)
    found = np.repeat(shares[:, None] / shares.sum(), codes.size, axis=1)
    found[:, nodes] = odds
    return found


def change_probabilities(
    starts: np.ndarray, codes: np.ndarray, margins: np.ndarray, labels: int
) -> np.ndarray:
    """For each node, the probability that its labels show a lasting change.

    Node i has the labels and margins from starts[i] up to starts[i + 1], in order of time. What a
    margin is worth is learnt from flickers: labels that differ from two equal ones around them.
    """
    bins = np.minimum(margins * _MARGIN_BINS, _MARGIN_BINS - 1).astype(np.int8)
    inner = np.ones(codes.size + 1, dtype=bool)
    inner[starts] = inner[starts[1:] - 1] = False
    flanked = 1 + np.flatnonzero(inner[1:-2] & (codes[:-2] == codes[2:]))
    flickers = np.bincount(bins[flanked], codes[flanked] != codes[flanked - 1], _MARGIN_BINS)
    stated = (1 - (np.arange(_MARGIN_BINS) + 0.5) / _MARGIN_BINS) / 2
    cases = np.bincount(bins[flanked], minlength=_MARGIN_BINS)
    error = ((flickers + _PRIOR_CASES * stated) / (cases + _PRIOR_CASES)).clip(_LEAST_ERROR, 0.5)
    worth = np.log((1 - error) / error * max(labels - 1, 1))
    log_factors = _weigh_changes(starts, codes, bins, worth, labels)
    compared = np.diff(starts) > 1
    probabilities = np.zeros(log_factors.size)
    probabilities[compared] = exception_probabilities(log_factors[compared])
    return probabilities


@kernel
def _weigh_changes(
    starts: np.ndarray, codes: np.ndarray, bins: np.ndarray, worth: np.ndarray, labels: int
) -> np.ndarray:
    """The log Bayes factor of one change between a node's two main labels, against none."""
    totals, log_factors = np.zeros(labels), np.zeros(starts.size - 1)
    for node in range(log_factors.size):
        start, stop = starts[node], starts[node + 1]
        for entry in range(start, stop):
            totals[codes[entry]] += worth[bins[entry]]
        main, second = two_main_labels(codes[start:stop], totals)
        if second == NO_LABEL:
            log_factors[node] = -np.inf
        else:
            lead, so_far, changed = totals[main] - totals[second], 0.0, -np.inf
            for cut in range(start + 1, stop):
                code = codes[cut - 1]
                so_far += worth[bins[cut - 1]] * (int(code == main) - int(code == second))
                # Against the main label throughout: the second one before the cut, or after it.
                changed = np.logaddexp(changed, np.logaddexp(-so_far, so_far - lead))
            ways = (stop - start - 1) * (labels - 1)
            log_factors[node] = changed - np.log(ways) - np.log1p(np.exp(-lead))
        for entry in range(start, stop):
            totals[codes[entry]] = 0
    return log_factors


@kernel
def two_main_labels(codes: np.ndarray, totals: np.ndarray) -> tuple[int, int]:
    """Of the labels in `codes`, the two with the largest totals; NO_LABEL where there is none."""
    main = second = NO_LABEL
    for code in codes:
        if main == NO_LABEL or totals[code] > totals[main]:
            main, second = code, main
        elif code != main and (second == NO_LABEL or totals[code] > totals[second]):
            second = code
    return main, second
