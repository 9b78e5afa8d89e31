import shutil
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import (
    GlpWarning,
    InputError,
    build_graph,
    guided_label_propagation,
    propagate_directions,
)
from glp_pipeline.compute import blocks
from glp_pipeline.propagation.classic import formula as classic
from glp_pipeline.propagation.classic import solver
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings
from tests.support import direct_solve, edge_frame, tiny_graph

SIX = "l>a:2 a>b:1 b>r:3 b>l:1 r>a:1 c>l:1 r>d:1"
ENDS = {"l": "L", "r": "R"}
CLIQUE = " ".join(f"n{i}-n{j}" for i in range(5) for j in range(i))
ONE_AGAINST_FOUR = {"n0": "L", "n1": "R", "n2": "R", "n3": "R", "n4": "R"}


def rows(table):
    return {row["node_id"]: row for row in table.iter_rows(named=True)}


def probabilities(table):
    return table.select(pl.selectors.ends_with("_prob")).to_numpy()


def reference(edges, ids, seeds, direction, alpha=0.85, clamp=False):
    """Raw scores straight from the rows, by the definition."""
    position = {node: i for i, node in enumerate(ids)}
    ends = tuple([position[node] for node in edges[end]] for end in ("source", "target"))
    weight = edges["weight"] if "weight" in edges.columns else np.ones(len(edges))
    matrix = sp.csr_array((np.asarray(weight, float), ends), shape=(len(ids), len(ids)))
    labels = sorted(set(seeds.values()))
    start = np.zeros((len(ids), len(labels)))
    for node, label in seeds.items():
        start[position[node], labels.index(label)] = 1
    start *= start.sum(axis=0).mean() / start.sum(axis=0)
    matrix = {"out": matrix, "in": matrix.T, "undirected": matrix + matrix.T}[direction]
    return direct_solve(matrix, start, alpha, [position[node] for node in seeds] if clamp else ())


def assert_matches(table, raw):
    reached = table["reached"].to_numpy()
    assert np.abs(raw[~reached]).max(initial=0) < 1e-14
    expected = raw[reached] / raw[reached].sum(axis=1, keepdims=True)
    assert np.abs(probabilities(table)[reached] - expected).max() < 1e-5


def random_edges(rng, nodes, size):
    ends = rng.integers(nodes, size=(2, size)).astype(str)
    return pl.DataFrame({"source": ends[0], "target": ends[1], "weight": rng.random(size) + 0.01})


@pytest.mark.parametrize(
    ("direction", "expected"),
    [
        ("out", [0.25, 0.25, 0.625624, None, 0.625624, 0.083149]),
        ("in", [0.666667, 0.666667, None, 0.339847, 0.885975, 0.339847]),
        ("undirected", [0.500889, 0.390938, 0.660697, 0.271329, 0.660697, 0.271329]),
    ],
)
def test_each_direction_of_the_six_node_graph(direction, expected):
    table = rows(guided_label_propagation(tiny_graph(SIX), ENDS, direction=direction))
    for node, value in zip("abcdlr", expected, strict=True):
        assert table[node]["reached"] == (value is not None)
        assert table[node]["L_prob"] == pytest.approx(value or 0.5, abs=1e-6)
        assert (table[node]["dominant_label"] is None) == (value is None)


def test_columns():
    table = guided_label_propagation(tiny_graph(SIX), ENDS, labels=["R", "L"])
    assert table.columns == [
        *("node_id", "R_prob", "L_prob", "dominant_label", "confidence"),
        *("is_seed", "seed_label", "reached"),
    ]
    assert table["confidence"].to_list() == pytest.approx(probabilities(table).max(axis=1))
    assert table.filter("is_seed").select("node_id", "seed_label").rows() == list(ENDS.items())


def test_a_lone_seed_is_outvoted_unless_balanced_or_clamped():
    def lone(**options):
        return rows(guided_label_propagation(tiny_graph(CLIQUE), ONE_AGAINST_FOUR, **options))["n0"]

    with pytest.warns(GlpWarning, match="outvotes 1 seed"):
        outvoted = lone(balance_seeds=False)
    assert outvoted["L_prob"] == pytest.approx(0.298969, abs=1e-6)
    assert (outvoted["seed_label"], outvoted["dominant_label"]) == ("L", "R")
    assert lone()["L_prob"] == pytest.approx(0.630435, abs=1e-6)
    assert lone(balance_seeds=False, clamp_seeds=True)["L_prob"] == 1


@pytest.mark.parametrize(
    ("edges", "expected"), [("a-a a-x x-b", 0.697674), ("x-a x-a x-a x-b", 0.75)]
)
def test_loops_count_twice_and_repeated_rows_add_up(edges, expected):
    table = guided_label_propagation(tiny_graph(edges), {"a": "L", "b": "R"})
    assert rows(table)["x"]["L_prob"] == pytest.approx(expected, abs=1e-6)


def test_the_middle_of_a_path_is_a_tie():
    path = tiny_graph(" ".join(f"{i}-{i + 1}" for i in range(40)))
    result = propagate_directions(path, {0: "L", 40: "R"})["undirected"]
    assert result.convergence.converged
    assert result.table["L_prob"][18:21].to_list() == pytest.approx(
        [0.912354, 0.763391, 0.5], abs=1e-6
    )
    assert result.table["dominant_label"][19:22].to_list() == ["L", None, "R"]


@pytest.mark.parametrize("cap", range(15, 60, 4))
def test_a_tie_is_never_broken_by_the_cap_on_iterations(cap):
    path = tiny_graph(" ".join(f"{i}-{i + 1}" for i in range(24)))
    result = propagate_directions(path, {0: "L", 24: "R"}, max_iterations=cap)["undirected"]
    assert result.table["dominant_label"][12] is None or not result.convergence.converged


@given(
    st.integers(0, 10**6),
    st.sampled_from(["out", "in", "undirected"]),
    st.sampled_from([0.3, 0.85, 0.97]),
    st.booleans(),
)
def test_agrees_with_a_direct_solve(seed, direction, alpha, clamp):
    rng = np.random.default_rng(seed)
    nodes = rng.integers(2, 120)
    edges = random_edges(rng, nodes, rng.integers(1, 4 * nodes))
    graph = build_graph(edges, directed=True)
    seeds = {node: f"c{rng.integers(6)}" for node in rng.choice(graph.ids, 9)}
    options = {"alpha": alpha, "clamp_seeds": clamp, "max_iterations": 1000}
    result = propagate_directions(graph, seeds, directions=[direction], **options)[direction]
    assert result.convergence.converged
    assert_matches(result.table, reference(edges, graph.ids, seeds, direction, alpha, clamp))


@pytest.mark.parametrize("name", ["polblogs", "cora"])
def test_agrees_with_a_direct_solve_on_real_networks(datasets, name):
    edges = pl.read_csv(datasets / name / "edges.csv", infer_schema=False)
    graph = build_graph(datasets / name / "edges.csv", directed=True)
    known = pl.read_csv(datasets / name / "labels.csv", infer_schema=False)
    known = known.filter(pl.col("node_id").is_in(graph.ids.implode()))
    seeds = dict(known.group_by("label").head(20).select("node_id", "label").rows())
    results = propagate_directions(graph, seeds, directions=["out", "in", "undirected"])
    for direction, result in results.items():
        assert result.convergence.converged
        assert_matches(result.table, reference(edges, graph.ids, seeds, direction))


def test_raw_scores_without_normalizing():
    graph = tiny_graph(SIX)
    table = guided_label_propagation(graph, ENDS, direction="undirected", normalize=False)
    raw = reference(edge_frame(SIX), graph.ids, ENDS, "undirected")
    assert probabilities(table) == pytest.approx(raw, abs=1e-6)


def test_many_labels_are_solved_in_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 1)
    edges = random_edges(np.random.default_rng(1), 200, 900)
    graph = build_graph(edges, directed=True)
    seeds = {node: f"c{i % 11:02}" for i, node in enumerate(graph.ids[:30])}
    assert_matches(
        guided_label_propagation(graph, seeds), reference(edges, graph.ids, seeds, "out")
    )


def test_scores_too_large_for_memory_go_to_disk_or_are_refused(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 1)
    edges = random_edges(np.random.default_rng(1), 1000, 4000)
    graph = build_graph(edges, directed=True)
    seeds = {node: f"c{i:03}" for i, node in enumerate(graph.ids[:100])}
    monkeypatch.setenv("GLP_MEMORY_GB", "0.0005")  # the result alone takes 0.0008
    table = guided_label_propagation(graph, seeds)
    assert_matches(table, reference(edges, graph.ids, seeds, "out"))
    with pytest.raises(InputError, match="for 100 labels needs about"):
        guided_label_propagation(graph, seeds, method="refined")
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=10))
    with pytest.raises(InputError, match="Set TMPDIR"):
        guided_label_propagation(graph, seeds)


def test_trials_that_share_sweeps_are_each_exact_far_from_their_own_seeds():
    ladder = " ".join(f"{i}>{i + 1} {i}>{i + 2}" for i in range(80))
    graph, nodes = build_graph(edge_frame(ladder)), np.arange(82)
    ends = [np.array([0, 3]), np.array([78, 81])]
    trials = [Trial(Seeds(seeds, np.arange(2), ("L", "R")), nodes) for seeds in ends]
    settings = PropagationSettings(max_iterations=1000)
    found = classic.solve_trials(graph.adjacency("out"), trials, settings)
    for seeds, (scores, _) in zip(ends, found, strict=True):
        exact = direct_solve(graph.get_adjacency_matrix(), np.eye(82)[:, seeds])
        assert scores == pytest.approx(exact, rel=1e-4, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-200, 1e42, 1e200])
def test_the_solver_takes_values_beyond_single_precision(scale):
    graph = build_graph(random_edges(np.random.default_rng(5), 200, 500))
    sources, start = np.arange(3), scale * np.eye(3)
    scores, record = solver.solve(graph.adjacency("out"), sources, start, PropagationSettings())
    exact = direct_solve(graph.get_adjacency_matrix(), scale * np.eye(len(scores), 3))
    assert record.converged
    assert scores == pytest.approx(exact, rel=1e-4, abs=0)


def test_a_label_that_cannot_come_to_a_node_scores_exactly_zero():
    rng = np.random.default_rng(4)
    left, right = (random_edges(rng, 300, 700) for _ in range(2))
    right = right.with_columns(pl.col("source", "target").cast(pl.String).str.replace("^", "r"))
    graph = build_graph(pl.concat([left.cast(right.schema), right]))
    table = guided_label_propagation(graph, {left[0, "source"]: "L", right[0, "source"]: "R"})
    assert not table.filter("reached", pl.col("node_id").str.starts_with("r"))["L_prob"].sum()


def test_order_of_rows_and_labels_and_the_threads_change_nothing(monkeypatch):
    edges = random_edges(np.random.default_rng(2), 110_000, 600_000)  # swept in bands
    edges = pl.concat(
        [edges, *(edges.head(500).with_columns(pl.col("weight") / k) for k in (3, 7))]
    )
    seeds = {str(node): "abc"[node % 3] for node in range(30)}
    monkeypatch.setenv("GLP_THREADS", "1")
    one = guided_label_propagation(build_graph(edges), seeds, labels=["a", "b", "c"])
    monkeypatch.setenv("GLP_THREADS", "3")
    shuffled = build_graph(edges.sample(fraction=1, shuffle=True, seed=0))
    other = guided_label_propagation(shuffled, seeds, labels=["c", "a", "b"])
    assert one.equals(other.select(one.columns))

    matrix, start = shuffled.get_adjacency_matrix(), np.zeros((len(one), 3))
    start[[shuffled.get_internal_id(node) for node in seeds], np.arange(30) % 3] = 1
    walk, raw = sp.diags_array(0.85 / matrix.sum(axis=1)) @ matrix, start
    for _ in range(120):
        raw = walk @ raw + 0.15 * start
    assert_matches(one, raw)


def test_hitting_the_cap_is_recorded_and_warned():
    with pytest.warns(GlpWarning, match="did not converge in 2 iterations"):
        results = propagate_directions(tiny_graph(SIX), ENDS, max_iterations=2)
    assert list(results) == ["out", "in"]
    record = results["out"].convergence
    assert (record.iterations, record.converged, len(record.label_changes)) == (2, False, 2)
    assert record.error > 1e-6


def test_a_node_too_far_for_the_cap_is_reached_but_not_converged():
    chain = tiny_graph(" ".join(f"{i}>{i + 1}" for i in range(300)))
    result = propagate_directions(chain, {300: "L", 299: "R"})["out"]
    assert result.table["reached"].all()
    assert not result.convergence.converged


def test_unreached_nodes_are_counted_with_their_components():
    with pytest.warns(GlpWarning, match=r"5 of 7 nodes .*2 components without.*`undirected`"):
        guided_label_propagation(tiny_graph("x>a a>b c>d e>f"), {"a": "L"})


def test_a_confidence_threshold_leaves_nodes_unlabelled():
    table = guided_label_propagation(tiny_graph(SIX), ENDS, min_confidence=0.7)
    assert table["dominant_label"].to_list() == ["R", "R", None, None, None, "R"]


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        ({**ENDS, "ghost": "L"}, "lacks 1 seed: 'ghost'"),
        ({**ENDS, "ghost": "G"}, "No seed of 'G'"),
        (ENDS, "Fewer than 10 seeds"),
        ({**dict.fromkeys("abcdlr", "L"), "e": "R"}, "beyond 5 to 1"),
    ],
)
def test_seed_warnings(seeds, message):
    with pytest.warns(GlpWarning, match=message):
        guided_label_propagation(tiny_graph(SIX + " e>a"), seeds)


@pytest.mark.parametrize(
    ("seeds", "options", "message"),
    [
        ({"ghost": "L"}, {}, "No seed is in the graph"),
        (ENDS, {"alpha": 1}, "alpha.*less than 1"),
        (ENDS, {"direction": "sideways"}, "'out', 'in' or 'undirected'"),
        (ENDS, {"labels": ["L"]}, "does not list: 'R'"),
        (ENDS, {"clamp_seed": True}, "Did you mean 'clamp_seeds'"),
    ],
)
def test_bad_arguments(seeds, options, message):
    with pytest.raises(InputError, match=message):
        guided_label_propagation(tiny_graph(SIX), seeds, **options)
