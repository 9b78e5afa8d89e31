"""What is built on the solver gives the same on a factored projection as on its edges."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph, guided_label_propagation, propagate_directions, validate_glp
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.propagation.explain.node import explain_node
from tests.network.reference import FACTORED, frame_of, project, random_rows

SEEDS = {str(node): "LR"[node % 2] for node in range(12)}


@pytest.fixture(params=FACTORED)
def graphs(request, monkeypatch):
    """A projection that must not be built, and a plain graph of its brute-force edges."""
    monkeypatch.delattr(Projection, "build")
    rows, directed = random_rows(40, 30, 300), request.param == "temporal"
    edges = [(u, v, float(w)) for (u, v), w in project(rows, request.param).items()]
    edges = [edge for edge in edges if directed or edge[0] < edge[1]]
    plain = build_graph(pl.DataFrame(edges, ["source", "target", "weight"], orient="row"), directed)
    return build_graph(frame_of(rows), project=request.param), plain


@pytest.mark.parametrize("options", [{"method": "refined"}, {"clamp_seeds": True}], ids=str)
def test_scores_agree(graphs, options):
    options = {"directions": ("out", "in", "undirected"), "convergence_threshold": 1e-10, **options}
    ours, plain = (propagate_directions(graph, SEEDS, **options) for graph in graphs)
    for direction, result in plain.items():
        np.testing.assert_allclose(ours[direction].table["L_prob"], result.table["L_prob"], 0, 1e-4)


def test_validation_agrees(graphs):
    ours, plain = (validate_glp(graph, SEEDS, test_size=0.5) for graph in graphs)
    assert (ours["tested"], ours["accuracy"]) == (6, plain["accuracy"])


@pytest.mark.parametrize("direction", ["out", "in"])
def test_explanations_agree(graphs, direction):
    ours, plain = (explain_node(graph, SEEDS, "20", direction=direction) for graph in graphs)
    for part in ("seeds", "neighbours"):
        shares = [dict(getattr(why, part)["node_id", "share"].rows()) for why in (ours, plain)]
        assert shares[0]
        assert shares[0] == pytest.approx(shares[1], abs=1e-5)


@pytest.mark.parametrize("weighting", ["count", "newman", "cosine", "jaccard", "bipartite"])
def test_three_seeds_per_party_label_the_senate(datasets, weighting):
    folder = datasets / "senate_116_votes"
    members = pl.read_csv(folder / "labels.csv").filter(pl.col("label") != "Independent")
    graph = build_graph(folder / "edges.csv", project=weighting)
    for draw in range(3):
        seeds = pl.concat(party.sample(3, seed=draw) for party in members.partition_by("label"))
        table = guided_label_propagation(graph, seeds, method="refined")
        others = table.filter(~pl.col("is_seed")).join(members, on="node_id")
        assert len(others) == 94
        assert others["dominant_label"].eq_missing(others["label"]).mean() >= 0.97
