"""Figures, summaries, pandas frames and ids in their original type."""

import json
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import glp_pipeline as glp
from glp_pipeline import InputError, build_graph, guided_label_propagation
from tests.reporting.support import compute_report, content_of, report_file
from tests.workspaces import DAYS, make_workspace

CLUB = nx.karate_club_graph()
LABEL = "<b>Hi & $x$"
SEEDS = {0: LABEL, 1: LABEL, 3: LABEL, 29: "Officer", 32: "Officer", 33: "Officer"}
EDGES = nx.to_pandas_edgelist(CLUB)


@pytest.fixture(scope="module")
def graph():
    return build_graph(CLUB)


@pytest.fixture(scope="module")
def scores(graph):
    return guided_label_propagation(graph, SEEDS)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("plotted")
    sections = {"communities": {"algorithm": "louvain"}, "nodes": {"path": "nodes.csv"}}
    slices = {"every": "whole", "cuts": DAYS[1:]}
    workspace = make_workspace(root, slices=slices, findings={"shuffles": 1}, **sections)
    (root / "nodes.csv").write_text("id,town\n" + "".join(f"u{n},t{n % 3}\n" for n in range(60)))
    return compute_report(workspace)


def test_each_chart_of_the_report_is_a_figure(study):
    opened = glp.open_study(study.study.workspace.root)
    for direction, charts in content_of(report_file(study))["figures"].items():
        assert len(charts) == 14
        for name, chart in charts.items():
            figure = opened.plot(name, direction)
            assert figure.data == go.Figure(chart["data"]).data, name
    assert {*charts, "breakdown-town"} == set(opened.charts)
    first = opened.slices[0]
    expected = opened.table("shares", first).filter(direction=opened.directions[0])["share"]
    assert sorted(opened.plot("sizes", slice=first).data[0].x) == pytest.approx(
        sorted(expected), abs=1e-4
    )
    assert "How does it divide?" in opened._repr_html_()
    with pytest.raises(InputError, match="Did you mean 'shares'"):
        opened.plot("share")
    with pytest.raises(InputError, match=r"nothing for the chart 'robustness'. They have: shares"):
        opened.plot("robustness")


def test_plotting_a_study_does_not_load_dagster(study):
    code = "import sys, glp_pipeline as g; g.open_study(sys.argv[1]).plot(); print(*sys.modules)"
    command = [sys.executable, "-c", code, study.study.workspace.root]
    loaded = subprocess.check_output(command, text=True).split()
    assert ("plotly" in loaded, "dagster" in loaded) == (True, False)


def test_every_result_shows_itself_and_plots(graph, scores):
    sample = glp.draw_sample(scores)
    coded = {
        node: LABEL if CLUB.nodes[int(node)]["club"] == "Mr. Hi" else "Officer"
        for node in sample.accounts["node_id"]
    }
    dated = pd.concat(EDGES.assign(timestamp=day) for day in DAYS)
    results = [
        (graph, "34 nodes, 78 edges", ["map"]),
        (
            glp.propagate_directions(graph, SEEDS)["undirected"],
            "34 nodes",
            ["shares", "distribution"],
        ),
        (
            glp.propagate_over_time(dated, SEEDS, "day"),
            "34 nodes in 3 slices",
            ["shares", "flows", "distribution"],
        ),
        (glp.validate_glp(graph, SEEDS), "cross_validation 100.0% of 6", ["metrics", "confusion"]),
        (glp.audit_seeds(graph, SEEDS), "6 seeds, 0 contradicted", ["doubt", "influence"]),
        (
            glp.explain_node(graph, SEEDS, 30),
            "'30' gets 'Officer'",
            ["probabilities", "neighbours", "seeds"],
        ),
        (glp.detect_communities(graph), "by louvain, modularity 0.4", ["communities"]),
        (glp.detect_communities(graph, seeds=SEEDS), "2 by louvain", ["communities"]),
        (sample, "28 of 28 accounts", ["strata"]),
        (glp.evaluate_sample(sample, coded), "28 of 28 coded", ["shares", "precision", "recall"]),
    ]
    shown = {name for name in glp.__all__ if hasattr(getattr(glp, name), "plot")}
    classes = {name for name in glp.__all__ if name[0].isupper()} - {"InputError", "GlpWarning"}
    assert shown == classes
    for result, phrase, charts in results:
        assert phrase in repr(result)
        assert len(repr(result)) < 200
        page = ElementTree.fromstring(result._repr_html_())  # which a stray tag would break
        assert phrase in "".join(page.itertext())
        assert result.plot() == result.plot(charts[0])
        for chart in charts:
            figure = result.plot(chart)
            assert figure.data
            assert LABEL not in json.dumps(json.loads(figure.to_json()))
    assert repr(pickle.loads(pickle.dumps(results[2][0]))) == repr(results[2][0])


def test_a_graph_plots_its_scores_in_any_order(graph, scores):
    shuffled = graph.with_original_ids(scores).sample(fraction=1, shuffle=True, seed=0).to_pandas()
    for chart in ("map", "shares", "distribution", "mixing"):
        assert graph.plot(chart, shuffled) == graph.plot(chart, scores)
    counts = scores["dominant_label"].value_counts()["count"].sort(descending=True)
    assert graph.plot("shares", scores).data[0].x == pytest.approx(list(counts / 34), abs=1e-4)
    with pytest.raises(InputError, match="first argument names the chart"):
        graph.plot(scores)


def test_networkx_gets_the_graph_back_with_its_scores(graph, scores, tmp_path):
    made = graph.to_networkx(scores)
    assert nx.utils.edges_equal(made.edges(data="weight"), CLUB.edges(data="weight"))
    assert dict(made.nodes(data="club")) == dict(CLUB.nodes(data="club"))
    assert dict(made.nodes(data="dominant_label")) == {
        int(node): label for node, label in scores["node_id", "dominant_label"].rows()
    }
    nx.write_gexf(made, tmp_path / "club.gexf")  # which a None would break
    directed = build_graph([(1, 2), (2, 3), (3, 3)], directed=True)
    both = directed.to_networkx(glp.propagate_directions(directed, {2: "A"}))
    assert list(both.edges) == [(1, 2), (2, 3), (3, 3)]
    assert (both.nodes[1]["reached_out"], both.nodes[1]["reached_in"]) == (True, False)
    with pytest.raises(InputError, match="several rows for a node"):
        graph.to_networkx(pl.concat([scores, scores]))
    with pytest.raises(InputError, match="names no node"):
        graph.to_networkx(scores.with_columns(node_id="u" + pl.col("node_id")))


IDS = st.one_of(
    st.integers(-(2**63), 2**63 - 1),
    st.text("ab", min_size=1),
    st.tuples(st.integers(0, 3), st.text("ab")),
    st.integers(0, 99).map(lambda n: n + 0.5),
)


@given(st.lists(st.tuples(IDS, IDS), min_size=1, max_size=8))
def test_any_nodes_survive_the_round_trip(pairs):
    original = nx.DiGraph(pairs)
    assert set(build_graph(original).to_networkx().edges) == set(original.edges)


ROWS = [(1, 2), (2, 30)]
FRAME = pd.DataFrame(ROWS, columns=["source", "target"])


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        (FRAME, [1, 2, 30]),
        (FRAME.astype("Int32"), [1, 2, 30]),
        (FRAME.astype(object), [1, 2, 30]),
        (FRAME.astype("category"), [1, 2, 30]),
        (FRAME.astype(float), [1.0, 2.0, 30.0]),
        (FRAME.astype(str), ["1", "2", "30"]),
        (FRAME.set_index("source"), [1, 2, 30]),
        (FRAME.astype(str).value_counts(), ["1", "2", "30"]),
        (pd.DataFrame(ROWS), [1, 2, 30]),
        (pl.from_pandas(FRAME).lazy(), [1, 2, 30]),
        (pl.from_pandas(FRAME).cast(pl.String), ["1", "2", "30"]),
        (pl.DataFrame({"source": [1], "target": [[2, 30]]}), [1, 2, 30]),
        (ROWS, [1, 2, 30]),
        ([("1", "2"), (2**70, "2")], ["1", "2", 2**70]),
        (FRAME.to_dict("records"), [1, 2, 30]),
        ({1: [2, 30], 2: [30]}, [1, 2, 30]),
        (nx.to_scipy_sparse_array(nx.path_graph(3)), [0, 1, 2]),
        (igraph.Graph([(0, 1)]), [0, 1]),
        (igraph.Graph([(0, 1)], vertex_attrs={"name": ["7", "8"]}), ["7", "8"]),
    ],
)
def test_ids_come_back_in_their_type(edges, expected):
    found = build_graph(edges).original_ids().to_list()
    assert [(node, type(node)) for node in found] == [(node, type(node)) for node in expected]


def test_ids_from_files(tmp_path):
    FRAME.to_csv(tmp_path / "plain.csv", index=False)
    FRAME.astype(str).to_parquet(tmp_path / "text.parquet")
    (tmp_path / "padded.csv").write_text("source,target\n1,2\n2,007\n")
    found = {file.stem: build_graph(file).original_ids().to_list() for file in tmp_path.iterdir()}
    assert found == {"plain": [1, 2, 30], "text": ["1", "2", "30"], "padded": ["1", "2", "007"]}


def test_each_side_keeps_its_own_type():
    shares = pd.DataFrame({"source": [1, 2, 2], "target": ["1", "1", "x"]})
    assert build_graph(shares, project="count").original_ids().to_list() == [1, 2]
    onto_items = build_graph(shares, project="count", project_onto="target")
    assert onto_items.original_ids().to_list() == ["1", "x"]
    assert set(build_graph(shares, project="bipartite").to_networkx()) == {1, 2, "1", "x"}
    alike = build_graph([(1, 1)], project="bipartite").to_networkx()
    assert set(alike) == {("source", 1), ("target", 1)}


def test_results_merge_with_pandas(graph, scores):
    members = pd.DataFrame({"node_id": list(CLUB)})
    for table in (
        graph.with_original_ids(scores).to_pandas(),
        graph.with_original_ids(scores.to_pandas()),
    ):
        assert len(members.merge(table)) == 34
    linked = glp.propagate_over_time(
        pd.concat(EDGES.assign(timestamp=day) for day in DAYS[:2]), SEEDS
    )
    assert len(members.merge(linked.with_original_ids(linked.table).to_pandas())) == 34


@pytest.mark.parametrize("indexed", [False, True])
def test_every_function_takes_pandas(graph, scores, indexed, tmp_path):
    def pandas(table):
        frame = graph.with_original_ids(table).to_pandas()
        return frame.set_index("node_id") if indexed else frame

    seeds = pandas(scores.filter("is_seed").select("node_id", label="seed_label"))
    labels = np.array(sorted(set(SEEDS.values())))
    assert guided_label_propagation(graph, seeds, labels).equals(scores)
    sample = glp.draw_sample(scores, 20)
    assert glp.draw_sample(pandas(scores), 20).accounts.equals(sample.accounts)
    coded = sample.accounts.select("node_id", label="stratum")
    expected = glp.evaluate_sample(sample, coded, scores).table
    for answers in (pandas(coded), pandas(coded).reset_index().set_index("node_id")["label"]):
        assert glp.evaluate_sample(sample, answers, pandas(scores)).table.equals(expected)
    found = glp.detect_communities(graph, scores=pandas(scores))
    assert found.summary == glp.detect_communities(graph, scores=scores).summary
    groups = [set(map(int, part["node_id"])) for part in found.table.partition_by("community")]
    members = pandas(found.table)
    assert glp.modularity(graph, members["community"] if indexed else members) == pytest.approx(
        nx.community.modularity(CLUB, groups)
    )
    assert graph.locate(pandas(scores)).tolist() == list(range(34))
    glp.write_sample(sample, tmp_path / "sheet.csv", names=pd.Series({n: f"M{n}" for n in CLUB}))
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    assert list(sheet["name"]) == [f"M{node}" for node in sheet["node_id"]]
