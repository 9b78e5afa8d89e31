"""Seeds among accounts and items, and what is said about those that a graph lacks."""

import json

import numpy as np
import polars as pl
import pytest

from glp_pipeline import GlpWarning, InputError, build_graph, guided_label_propagation
from glp_pipeline.cli.network_summary import describe_graph
from tests.network.reference import frame_of
from tests.support import direct_solve, edge_frame, glp, tiny_graph

NUMBERED = "1-1:2 1-2 2-2 3-2 3-9"


def nodes(*ids, **columns):
    return pl.DataFrame({"node_id": ids, **columns})


def test_both_sides_are_scored_and_equal_ids_stay_distinct():
    graph = tiny_graph(NUMBERED, project="bipartite", seed_side="target")
    table = guided_label_propagation(graph, {"1": "L", "9": "R"}, convergence_threshold=1e-10)
    assert table["node_id"].to_list() == list("123129")
    assert table["side"].to_list() == 3 * ["source"] + 3 * ["target"]
    shares, zeros = np.array([[2, 1, 0], [0, 1, 0], [0, 1, 1]]), np.zeros((3, 3))
    exact = direct_solve(np.block([[zeros, shares], [shares.T, zeros]]), np.eye(6)[:, [3, 5]])
    np.testing.assert_allclose(table["L_prob"], exact[:, 0] / exact.sum(axis=1), atol=1e-8)


def test_an_id_on_both_sides_needs_its_side():
    graph = tiny_graph(NUMBERED, project="bipartite")
    asked = nodes("1", "1", "3", "9", "9", side=["source", "Item ", None, None, "account"])
    assert graph.locate(asked).tolist() == [0, 3, 2, 5, -1]
    assert "only on the other side" in graph.explain_absence(asked.tail(1))
    assert (graph.get_internal_id(1, side="target"), graph.get_internal_id(9)) == (3, 5)
    with pytest.raises(InputError, match=r"'1'.*seed_side.*column `side`"):
        guided_label_propagation(graph, {"1": "L", "9": "R"})
    with pytest.raises(InputError, match="Both a source and a target"):
        graph.get_internal_id(1)
    with pytest.raises(InputError, match="holds 'left'"):
        graph.locate(nodes("1", side=["left"]))


def test_a_filter_does_not_move_a_seed_to_the_other_side():
    graph = tiny_graph(NUMBERED, project="bipartite", min_target_degree=2)
    with pytest.raises(InputError, match="Both a source and a target"):
        graph.locate(nodes("1"))


def test_a_projection_takes_its_own_side_and_a_plain_graph_has_none():
    asked = nodes("1", "1", "2", side=[None, "target", "source"])
    assert tiny_graph(NUMBERED, project="count").locate(asked).tolist() == [0, -1, 1]
    assert tiny_graph(NUMBERED).locate(nodes("2", side=["left"])).tolist() == [1]


@pytest.mark.parametrize("weighting", ["count", "jaccard"])
def test_seeds_on_the_wrong_side_get_the_options_that_work(weighting):
    graph = tiny_graph("a-x b-x b-y", project=weighting, min_target_degree=2)
    message = r"wrong side: 2 ids.*--project bipartite.*--project-onto target"
    with pytest.raises(InputError, match=message):
        guided_label_propagation(graph, {"x": "L", "y": "R"})


def test_lost_seeds_are_reported_by_step():
    graph = tiny_graph("a-b:2 b-c:2 c-d x-y:2", min_weight=2, largest_component=True)
    seeds = {"a": "L", "c": "R", "d": "R", "x": "L", "y": "L", "@B": "L"}
    with pytest.warns(GlpWarning) as caught:
        guided_label_propagation(graph, seeds)
    (message,) = [str(w.message) for w in caught if "lacks 4 seeds" in str(w.message)]
    assert "`min_weight` removed 1 of them: 'd'" in message
    assert "`largest_component` removed 2 of them: 'x', 'y'" in message
    assert "fold_ids" in message
    steps = describe_graph(graph, nodes(*seeds))["steps"]
    assert [step["removed_seed_ids"] for step in steps] == [["d"], ["x", "y"]]


def test_a_direction_that_the_projection_overrules_is_a_warning():
    with pytest.warns(GlpWarning, match="gives an undirected graph"):
        assert not tiny_graph("a>x b>x", project="count").directed


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        ("xx", {"project": "temporal"}, "at different times"),
        ("xy", {"project": "count"}, "no two sources have anything in common"),
        ("xx", {"project": "count", "min_weight": 2}, "No edge is left after `min_weight`"),
    ],
)
def test_a_graph_without_edges_says_why(items, options, message):
    rows = [(account, item, 1.0, 0) for account, item in zip("ab", items, strict=True)]
    with pytest.warns(GlpWarning, match=message):
        build_graph(frame_of(rows), **options)


def test_the_command_reports_the_projection_and_its_steps(tmp_path):
    edges, seeds = tmp_path / "edges.csv", tmp_path / "seeds.csv"
    edge_frame("a-x b-x b-y c-y c-y d-z").write_csv(edges)
    seeds.write_text("node_id,label\na,L\nc,R\nd,R\n")
    flags = ["--project", "newman", "--min-target-degree", 2]
    outcome = glp("propagate", edges, "--seeds", seeds, "--out", tmp_path, *flags)
    assert outcome.code == 0
    assert "4 sources and 3 targets in 5 pairs" in outcome.out
    assert "3 nodes, 2 edges, undirected (newman projection onto the sources" in outcome.out
    assert "`min_target_degree` removed 1 of them: 'd'" in outcome.err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["nodes"], summary["edges"], summary["edges_estimated"]) == (3, 2, False)
    (step,) = summary["steps"]
    assert (step["nodes_removed"], step["edges_removed"]) == (2, 1)
    assert pl.read_parquet(tmp_path / "glp_undirected.parquet")["L_prob"][1] == pytest.approx(0.5)
