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
MARGIN_BINS, _PRIOR_CASES = 10, 5
_NEGLIGIBLE_LOG = -37.0  # a term this much smaller than the largest is lost in rounding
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
    # Sorted, so that the order of the nodes changes no sum.
    candidates, odds = np.sort(factors[factors > 0.01]), 0.01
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


def margin_worth(flickers: np.ndarray, cases: np.ndarray, labels: int) -> np.ndarray:
    """The log odds that a label is right, for each `margin_bin`.

    They are learnt from flickers: of the `cases` between two equal labels, those that differ.
    """
    stated = (1 - (np.arange(MARGIN_BINS) + 0.5) / MARGIN_BINS) / 2
    error = ((flickers + _PRIOR_CASES * stated) / (cases + _PRIOR_CASES)).clip(_LEAST_ERROR, 0.5)
    return np.log((1 - error) / error * max(labels - 1, 1))


@kernel
def margin_bin(margin: np.float32) -> int:
    return min(int(margin * np.float32(MARGIN_BINS)), MARGIN_BINS - 1)


@kernel
def weigh_changes(
    starts: np.ndarray, codes: np.ndarray, margins: np.ndarray, worth: np.ndarray, labels: int
) -> np.ndarray:
    """The log Bayes factor of one change between a node's two main labels, against none.

    Node i has the labels and margins from starts[i] up to starts[i + 1], in order of time.
    """
    totals, log_factors = np.zeros(labels), np.full(starts.size - 1, -np.inf)
    for node in range(log_factors.size):
        start, stop = starts[node], starts[node + 1]
        for entry in range(start, stop):
            totals[codes[entry]] += worth[margin_bin(margins[entry])]
        main, second = two_main_labels(codes[start:stop], totals)
        if second != NO_LABEL:
            lead, so_far = totals[main] - totals[second], 0.0
            largest, scaled = -np.inf, 0.0  # the terms sum to scaled · e^largest
            for entry in range(start, stop - 1):
                sign = int(codes[entry] == main) - int(codes[entry] == second)
                so_far += worth[margin_bin(margins[entry])] * sign
                # Against the main label throughout: the second one before the cut, or after it.
                for term in (-so_far, so_far - lead):
                    if term > largest:
                        largest, scaled = term, scaled * np.exp(largest - term) + 1
                    elif term - largest > _NEGLIGIBLE_LOG:
                        scaled += np.exp(term - largest)
            ways = (stop - start - 1) * (labels - 1)
            log_factors[node] = largest + np.log(scaled / ways) - np.log1p(np.exp(-lead))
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
