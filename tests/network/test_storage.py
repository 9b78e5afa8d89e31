import io
import json

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table
from glp_pipeline.network.storage import graph_from_frames, graph_to_frames
from glp_pipeline.settings.network import GraphSettings
from tests.network.reference import WEIGHTINGS, frame_of, random_rows

BOUNDS = {"max_target_degree": 6, "min_source_degree": 2, "largest_component": True}
THINNING = {"min_weight": 2, "top_k": 2, "min_degree": 2, "largest_component": True}
KINDS = [
    {},
    {"drop_self_loops": True, "log_weights": True, **THINNING},
    {"backbone": "noise_corrected"},
    {"min_weight": 1e9},
    *({"project": weighting} for weighting in WEIGHTINGS),
    *({"project": weighting, **BOUNDS} for weighting in WEIGHTINGS),
    {"project": "temporal", "project_onto": "target"},
    {"project": "temporal", "backbone": "disparity", "top_k": 1},
    {"project": "count", "min_target_degree": 1000},
    {"project": "bipartite", "seed_side": "target", **THINNING},
]


def reloaded(graph):
    def through_parquet(frame):
        frame.write_parquet(file := io.BytesIO())
        return pl.read_parquet(file.getvalue())

    nodes, edges, facts = graph_to_frames(graph)
    facts = json.loads(json.dumps(facts))
    nodes = nodes.with_row_index("position")  # as a study stores them
    return graph_from_frames(through_parquet(nodes), through_parquet(edges), facts)


def assert_same_frames(one, other):
    (*frames, facts), (*other_frames, other_facts) = graph_to_frames(one), graph_to_frames(other)
    assert all(map(pl.DataFrame.equals, frames, other_frames))
    assert facts == other_facts


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("options", KINDS, ids=str)
def test_a_graph_survives_the_store_and_ignores_row_order(options, directed):
    frame = frame_of(random_rows(40, 50, 160)).with_columns(pl.col("weight") * 1.1)
    graph = build_graph(frame, directed, **options)
    shuffled = frame.sample(fraction=1, shuffle=True, seed=1)
    assert_same_frames(graph, build_graph(shuffled, directed, **options))

    again = reloaded(graph)
    assert_same_frames(graph, again)
    assert (repr(again), again.stores_edges) == (repr(graph), graph.stores_edges)
    assert again.node_frame().equals(graph.node_frame())
    assert again.summary["steps"] == graph.summary["steps"]
    block = np.random.default_rng(0).random((graph.number_of_nodes(), 2))
    for direction in ("out", "in", "undirected"):
        products = (each.adjacency(direction).multiply(block) for each in (graph, again))
        assert np.array_equal(*products)
    everyone = pl.DataFrame({"node_id": [str(node) for node in range(50)]})
    missing = everyone.filter(pl.Series(graph.locate(everyone) < 0))
    assert again.explain_absence(missing) == graph.explain_absence(missing)


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_an_empty_table_gives_an_empty_graph(options):
    nothing = np.empty(0, np.int32)
    table = EdgeTable(pl.Series([], dtype=pl.String), nothing, nothing, np.empty(0), False)
    graph = reloaded(graph_from_table(table, GraphSettings(**options)))
    assert (graph.number_of_nodes(), graph.number_of_edges()) == (0, 0)
    assert graph.locate(pl.DataFrame({"node_id": ["a"]})).tolist() == [-1]
    assert graph.adjacency("in").components().size == graph.edge_arrays()[0].size == 0
