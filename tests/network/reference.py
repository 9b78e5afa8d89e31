"""Projections and filters by brute force, on dicts from a pair of ids to a weight."""

import math
from collections import Counter, defaultdict
from itertools import permutations

import numpy as np
import polars as pl
from hypothesis import strategies as st

FACTORED = ["count", "weighted", "newman", "cosine", "temporal"]
WEIGHTINGS = [*FACTORED, "jaccard", "overlap"]


def rows_strategy(sources=8, targets=8, most=30):
    """Few ids and times, so that repeats, ties, loops and lone items are all common."""
    row = st.tuples(
        st.integers(0, sources).map(str),
        st.integers(0, targets).map(str),
        st.sampled_from([0.5, 1.0, 2.0, 7.0, 40.0]),
        st.integers(0, 3),
    )
    return st.lists(row, min_size=1, max_size=most)


def frame_of(rows):
    frame = pl.DataFrame(rows, ["source", "target", "weight", "timestamp"], orient="row")
    return frame.with_columns((pl.col("timestamp") * 10**6).cast(pl.Datetime("us", "UTC")))


def random_rows(sources, targets, count, seed=0):
    """Rows with heavy-tailed degrees and weights."""
    rng = np.random.default_rng(seed)
    ends = [(size * rng.random(count) ** 2).astype(int).astype(str) for size in (sources, targets)]
    columns = [*ends, rng.geometric(0.3, count) ** 2.0, rng.integers(50, size=count)]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def edge_dict(graph):
    """A graph's edges; an undirected one's in both directions."""
    ids, edges = graph.ids.to_list(), {}
    for source, target, weight in zip(*graph.edge_arrays(), strict=True):
        edges[ids[source], ids[target]] = weight
        if not graph.directed:
            edges[ids[target], ids[source]] = weight
    return edges


def merged(rows, directed):
    edges = Counter()
    for source, target, weight, _ in rows:
        for pair in {(source, target), (source, target) if directed else (target, source)}:
            edges[pair] += weight
    return dict(edges)


def project(rows, weighting):
    weights, first = defaultdict(Counter), {}
    for account, item, weight, time in rows:
        weights[account][item] += weight
        first[account, item] = min(time, first.get((account, item), time))
    sharers = Counter(item for _, item in first)
    edges = {}
    for u, v in permutations(weights, 2):
        shared, du, dv = weights[u].keys() & weights[v].keys(), len(weights[u]), len(weights[v])
        weight = {
            "count": len(shared),
            "weighted": sum(weights[u][i] * weights[v][i] for i in shared),
            "newman": sum(1 / (sharers[i] - 1) for i in shared),
            "cosine": len(shared) / math.sqrt(du * dv),
            "temporal": sum(first[u, i] > first[v, i] for i in shared),
            "jaccard": len(shared) / (du + dv - len(shared)),
            "overlap": len(shared) / min(du, dv),
        }[weighting]
        if weight:
            edges[u, v] = weight
    return edges


def dense(edges, ids):
    matrix = np.zeros((len(ids), len(ids)))
    for (source, target), weight in edges.items():
        matrix[ids.index(source), ids.index(target)] = weight
    return matrix


def backbone(edges, method, significance=0.05):
    """The papers' formulas, edge by edge."""
    edges = {pair: weight for pair, weight in edges.items() if pair[0] != pair[1]}
    outgoing, incoming, total = defaultdict(list), defaultdict(list), sum(edges.values())
    for (source, target), weight in edges.items():
        outgoing[source].append(weight)
        incoming[target].append(weight)

    def disparity(weight, *ends):
        return any((1 - weight / sum(end)) ** (len(end) - 1) < significance for end in ends)

    def noise_corrected(nij, *ends):
        from scipy.stats import hypergeom, norm

        ni, nj = (sum(end) for end in ends)
        mean, variance = ni * nj / total**2, hypergeom.var(total, ni, nj) / total**2
        alpha = mean**2 / variance * (1 - mean) - mean
        beta = mean * ((1 - mean) ** 2 / variance + 1) - 1
        rate = (nij + alpha) / (total + alpha + beta)

        def lift(more):
            ratio = (nij + more) * (total + more) / ((ni + more) * (nj + more))
            return (ratio - 1) / (ratio + 1)

        slope = (lift(1e-4) - lift(-1e-4)) / 2e-4  # the delta method, without its algebra
        return lift(0) > norm.isf(significance) * abs(slope) * math.sqrt(total * rate * (1 - rate))

    test = disparity if method == "disparity" else noise_corrected
    return {(u, v): w for (u, v), w in edges.items() if test(w, outgoing[u], incoming[v])}
