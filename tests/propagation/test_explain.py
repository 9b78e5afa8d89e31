import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError, build_graph, guided_label_propagation
from glp_pipeline.propagation.explain.node import explain_node
from tests.support import direct_solve, tiny_graph

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")

EDGES = "l>a:2 a>b:1 b>r:3 b>l:1 r>a:1 c>l:1 r>d:1"
SEEDS = {"l": "L", "r": "R"}


def random_rows(seed, rows=45):
    rng = np.random.default_rng(seed)
    ends = {end: [f"n{i:02}" for i in rng.integers(16, size=rows)] for end in ("source", "target")}
    return pl.DataFrame({**ends, "weight": rng.uniform(0.2, 5, rows)})


def check_against_direct_solve(graph, direction, node, clamp):
    """One direct solve with a column per seed gives what the one backward solve must."""
    matrix = graph.get_adjacency_matrix().toarray()
    if graph.directed:
        matrix = {"out": matrix, "in": matrix.T, "undirected": matrix + matrix.T}[direction]
    ids = graph.ids.to_list()
    start = np.zeros((len(ids), 4))
    start[:4] = np.diag([2 / 3, 2 / 3, 2 / 3, 2])  # three L and one R, balanced
    raw = direct_solve(matrix, start, held=range(4) if clamp else ())
    seeds = dict(zip(ids, "LLLR", strict=False))
    why = explain_node(graph, seeds, ids[node], direction=direction, clamp_seeds=clamp)
    if not why.reached:
        assert raw[node] == pytest.approx(0, abs=1e-14)
        assert why.seeds.is_empty()
        return
    total = raw[node].sum()
    shares = dict(why.seeds.select("node_id", "share").rows())
    assert [shares.get(seed, 0) for seed in seeds] == pytest.approx(raw[node] / total, abs=1e-4)
    assert why.probabilities["R"] == pytest.approx(shares.get(ids[3], 0), abs=1e-4)
    passed = 0 if clamp and node < 4 else 0.85 / (matrix[node].sum() or 1)
    parts = dict(why.neighbours.select("node_id", "R_part").rows())
    expected = passed * matrix[node] * raw[:, 3] / total
    assert [parts.get(other, 0) for other in ids] == pytest.approx(expected, abs=1e-4)
    assert why.neighbours["share"].sum() + why.own_share == pytest.approx(1, abs=1e-4)
    assert why.exact


@given(
    st.integers(0, 999),
    st.sampled_from(["out", "in", "undirected"]),
    st.integers(0, 9),
    st.booleans(),
)
def test_classic_shares_equal_a_direct_solve(seed, direction, node, clamp):
    check_against_direct_solve(build_graph(random_rows(seed), True), direction, node, clamp)


@pytest.mark.parametrize("project", ["count", "newman", "cosine", "temporal"])
@pytest.mark.parametrize("node", [1, 7])
def test_shares_on_a_projection_that_is_not_built(project, node):
    rows = random_rows(3).with_columns(timestamp=1_700_000_000 + pl.int_range(pl.len()))
    graph = build_graph(rows, project=project)
    assert not graph.stores_edges
    check_against_direct_solve(graph, "out", node, clamp=False)


def test_the_known_value_splits_between_the_two_seeds():
    why = explain_node(tiny_graph(EDGES), SEEDS, "c")
    assert why.seeds["node_id"].to_list() == ["l", "r"]
    assert why.seeds["share"].to_list() == pytest.approx([0.625624, 0.374376], abs=1e-5)
    assert (why.dominant_label, why.neighbours["node_id"].to_list()) == ("L", ["l"])


@pytest.mark.parametrize("seeds", [SEEDS, {**SEEDS, "d": "none"}])
def test_camps_stay_exact_beside_the_other_label(seeds):
    graph, options = tiny_graph(EDGES), {"direction": "undirected", "other_label": "none"}
    table = guided_label_propagation(graph, seeds, **options)
    row = table.filter(node_id="a").row(0, named=True)
    why = explain_node(graph, seeds, "a", **options)
    assert why.seeds.filter(label="L")["share"].sum() == pytest.approx(row["L_prob"], abs=1e-5)
    assert why.neighbours["R_part"].sum() == pytest.approx(row["R_prob"], abs=1e-5)
    assert why.neighbours["share"].sum() == pytest.approx(why.seeds["share"].sum(), abs=1e-5)
    assert "'none'" in why.notes[-1]


def test_refined_gives_its_own_probabilities_and_calls_the_shares_indicative():
    graph = tiny_graph(EDGES)
    table = guided_label_propagation(graph, SEEDS, method="refined")
    why = explain_node(graph, SEEDS, "a", method="refined")
    expected = table.filter(node_id="a")["L_prob"].item()
    assert why.probabilities["L"] == pytest.approx(expected)
    assert why.seeds.filter(label="L")["share"].sum() == pytest.approx(expected)
    assert not why.exact
    assert "indicative" in why.notes[-1]


@pytest.mark.parametrize(
    ("edges", "node", "options", "phrase"),
    [
        (EDGES, "d", {}, "`undirected` reaches it"),
        (EDGES, "c", {"direction": "in"}, "No seed has a path to it"),
        ("l-r x-y", "x", {}, "1 other node and no seed"),
        ("l-x x-r", "x", {}, "'L' and 'R' are tied"),
        (EDGES, "c", {"min_confidence": 0.9}, "below `min_confidence`"),
        (EDGES, "c", {"alpha": 0}, "no score came"),
    ],
)
def test_a_node_without_a_label_is_told_why(edges, node, options, phrase):
    why = explain_node(tiny_graph(edges), SEEDS, node, **options)
    assert why.dominant_label is None
    assert phrase in why.notes[0]


def test_a_solve_cut_short_is_not_called_exact():
    why = explain_node(tiny_graph(EDGES), SEEDS, "c", max_iterations=3)
    assert not why.exact
    assert "did not converge" in why.notes[-1]


@pytest.mark.parametrize(
    ("node", "phrase"),
    [("@Alice", "Did you mean 'alice'"), ("alise", "Did you mean 'alice'"), ("x", "`min_degree`")],
)
def test_an_unknown_node_gets_a_hint(node, phrase):
    graph = tiny_graph("l-alice alice-r r-l x-l", min_degree=2)
    with pytest.raises(InputError, match=phrase):
        explain_node(graph, SEEDS, node)


def test_an_id_on_both_sides_needs_its_side():
    graph = tiny_graph("x-l y-r y-x", project="bipartite")
    with pytest.raises(InputError, match="Both a source and a target"):
        explain_node(graph, SEEDS, "x")
    for side, seed in (("source", "l"), ("target", "r")):
        why = explain_node(graph, SEEDS, "x", side=side)
        assert why.side == side
        assert why.seeds.select("node_id", "side").rows() == [(seed, "target")]
