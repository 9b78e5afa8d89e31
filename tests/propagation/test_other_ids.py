"""Seeds that match no id: the message names where they would match."""

import networkx as nx
import pytest

from glp_pipeline import InputError, build_graph, guided_label_propagation
from glp_pipeline.pipeline.engine import Engine
from tests.workspaces import make_workspace

POSTS = "source;target;lang;handle\n1;2;da;Ana\n2;3;da;Bo\n"


def failure(graph, seeds):
    with pytest.raises(InputError, match="No seed is in the graph") as caught:
        guided_label_propagation(graph, seeds)
    return str(caught.value)


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "edges.csv").write_text(POSTS)
    return build_graph(tmp_path / "edges.csv")


def test_another_column_of_the_edges(graph):
    assert "column 'handle'" in failure(graph, {"@ana": "L", "bo": "R"})
    assert "column" not in failure(graph, {"cy": "L"}).partition("graph's")[2]


def test_another_column_of_the_seeds(graph, tmp_path):
    (tmp_path / "seeds.csv").write_text("id,label,twitter\nx,L,1\ny,R,3\n")
    message = failure(graph, tmp_path / "seeds.csv")
    assert "column 'twitter'" in message
    assert "`node_column`" in message


def test_a_node_attribute():
    network = nx.path_graph(3)
    nx.set_node_attributes(network, {0: "ana", 1: "bo", 2: "cy"}, "handle")
    assert "attribute 'handle' matches 2 seeds" in failure(
        build_graph(network), {"ana": "L", "cy": "R"}
    )
    assert (
        len(guided_label_propagation(build_graph(network, id_attribute="handle"), {"ana": "L"}))
        == 3
    )


def test_a_study_warns_of_it(tmp_path):
    workspace = make_workspace(tmp_path, slices={"every": "whole"})
    (tmp_path / "edges.csv").write_text(POSTS.replace("Ana", "u1"))
    warnings = Engine(workspace.study("camps")).ensure("seed_partitions", "all").warnings
    assert "'handle'" in {warning.code: warning for warning in warnings}["seeds_match_other_ids"]
