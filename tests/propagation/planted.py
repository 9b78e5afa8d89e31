"""Networks with planted labels, and the measures that the tests of accuracy share."""

import numpy as np
import polars as pl

from glp_pipeline import build_graph


def planted(sizes, degree=10, mix=0.2, directed=False, seed=0):
    """A degree-corrected block model and each node's label. Node ids are positions."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(sizes)), sizes)
    activity = np.minimum(rng.pareto(1.8, group.size) + 1, 40)
    rows = group.size * degree // 2
    source, target = rng.choice(group.size, (2, rows), p=activity / activity.sum())
    stays = rng.random(rows) > mix
    for label in range(len(sizes)):
        members, inside = np.flatnonzero(group == label), stays & (group[source] == label)
        share = activity[members] / activity[members].sum()
        target[inside] = rng.choice(members, inside.sum(), p=share)
    edges = pl.DataFrame({"source": source, "target": target, "weight": rng.geometric(0.6, rows)})
    graph = build_graph(edges, directed=directed)
    return graph, {node: f"c{group[int(node)]}" for node in graph.ids}


def draw(truth, counts, seed=0):
    """Random seeds: `counts[i]` of label `c{i}`."""
    rng = np.random.default_rng(seed)
    return {
        str(node): f"c{index}"
        for index, count in enumerate(counts)
        for node in rng.choice([n for n in truth if truth[n] == f"c{index}"], count, replace=False)
    }


def judged(table, truth):
    """The reached non-seeds of known label, with the columns `truth` and `right`."""
    known = pl.col("node_id").replace_strict(truth, default=None)
    table = table.with_columns(truth=known).filter("reached", ~pl.col("is_seed"))
    return table.drop_nulls("truth").with_columns(
        right=pl.col("dominant_label").eq_missing(pl.col("truth"))
    )


def accuracy(table, truth):
    return judged(table, truth)["right"].mean()
