"""The refined method keeps the contract of the classic one."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glp_pipeline import GlpWarning, build_graph, guided_label_propagation, propagate_directions
from glp_pipeline.compute import run_blocks
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.refined import batching
from tests.propagation.planted import draw, planted
from tests.support import edge_frame, tiny_graph

SIX = "l>a:2 a>b:1 b>r:3 b>l:1 r>a:1 c>l:1 r>d:1"
ENDS = {"l": "L", "r": "R"}


def refined(graph, seeds, **options):
    return guided_label_propagation(graph, seeds, method="refined", **options)


def shares(table):
    return table.select(pl.selectors.ends_with("_prob")).to_numpy()


def predicted(table):
    return dict(table.select("node_id", "dominant_label").rows())


def clique(prefix, size):
    return " ".join(f"{prefix}{i}-{prefix}{j}" for i in range(size) for j in range(i))


def path(length):
    return tiny_graph(" ".join(f"{i}-{i + 1}" for i in range(length)))


def scattered(seed, nodes=60, rows=150):
    """Random weighted edges with loops and repeats, and up to nine seeds of up to four labels."""
    rng = np.random.default_rng(seed)
    source, target = rng.integers(rng.integers(1, nodes), size=(2, rng.integers(1, rows)))
    weight = rng.lognormal(0, 2, source.size)
    edges = pl.DataFrame({"source": source, "target": target, "weight": weight})
    return edges, {str(n): f"c{rng.integers(4)}" for n in rng.choice(np.r_[source, target], 9)}


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["out", "in", "undirected"]),
    st.sampled_from([None, "other"]),
    st.booleans(),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_graph_gives_probabilities_and_the_classic_reach(seed, direction, other, clamp):
    edges, seeds = scattered(seed)
    graph = build_graph(edges, directed=True)
    options = {"direction": direction, "other_label": other, "clamp_seeds": clamp}
    table, classic = (
        refined(graph, seeds, **options),
        guided_label_propagation(graph, seeds, **options),
    )
    assert table.schema == classic.schema
    assert table["reached"].equals(classic["reached"])
    assert shares(table).min() >= 0
    assert shares(table).sum(axis=1) == pytest.approx(1)
    unreached = table.filter(~pl.col("reached"))
    assert unreached["dominant_label"].is_null().all()
    assert (shares(unreached) == 1 / shares(table).shape[1]).all()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1e-9, 3.0, 1e12]))
def test_the_unit_of_the_weights_and_the_names_of_the_labels_change_nothing(seed, unit):
    edges, seeds = scattered(seed)
    table = refined(build_graph(edges), seeds)
    scaled = build_graph(edges.with_columns(pl.col("weight") * unit))
    renamed = {node: f"c{9 - int(label[1])}" for node, label in seeds.items()}
    assert shares(refined(scaled, renamed))[:, ::-1] == pytest.approx(shares(table), abs=1e-4)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_node_between_two_mirror_images_is_a_tie(seed):
    edges, seeds = scattered(seed)
    anchor = next(iter(seeds))
    halves = [
        edges.with_columns(pl.col("source", "target").cast(pl.String) + side) for side in "LR"
    ]
    bridge = edge_frame(f"x-{anchor}L x-{anchor}R")
    mirrored = {node + side: side for node in seeds for side in "LR"}
    table = refined(build_graph(pl.concat([*halves, bridge]), directed=False), mirrored)
    assert predicted(table)["x"] is None


@pytest.mark.parametrize("length", [2, 40, 120])
def test_a_path_is_split_in_the_middle(length):
    result = propagate_directions(path(length), {0: "L", length: "R"}, method="refined")
    assert result["undirected"].convergence.converged
    half = length // 2
    assert result["undirected"].table["dominant_label"].to_list() == [
        *["L"] * half,
        None,
        *["R"] * half,
    ]


def test_a_clique_with_one_seed_of_each_label_is_all_ties():
    table = refined(tiny_graph(clique("n", 9)), {"n0": "L", "n4": "R", "n7": "S"})
    assert table.filter(~pl.col("is_seed"))["dominant_label"].is_null().all()


def test_directions_and_weights_decide():
    graph = tiny_graph("x>l:5 x>r:1 l>x:1 r>x:5 l>a a>l r>b b>r l>l:9 r>r:9")
    assert predicted(refined(graph, ENDS, direction="out"))["x"] == "L"
    assert predicted(refined(graph, ENDS, direction="in"))["x"] == "R"


def test_a_label_stays_in_the_component_of_its_seeds():
    graph, truth = planted([500, 500])
    source, target, weight = graph.edge_arrays()
    edges = pl.DataFrame({"source": graph.ids[source], "target": graph.ids[target]})
    edges = pl.concat([edges.with_columns(weight=weight), edge_frame("p-q q-r")])
    table = refined(build_graph(edges, directed=False), {**draw(truth, [5, 5]), "p": "island"})
    assert set(table.filter(dominant_label="island")["node_id"]) == {"p", "q", "r"}


def test_a_stray_seed_is_outvoted_unless_clamped():
    graph, truth = planted([200, 200], degree=20, mix=0.05)
    seeds = draw(truth, [30, 30])
    stray = next(iter(seeds))
    seeds[stray] = "c1"
    with pytest.warns(GlpWarning, match="outvotes 1 seed"):
        assert predicted(refined(graph, seeds))[stray] == "c0"
    held = refined(graph, seeds, clamp_seeds=True).filter("is_seed")
    assert held["dominant_label"].equals(held["seed_label"])
    assert (held["confidence"] == 1).all()


def test_a_seed_without_neighbours_keeps_its_label():
    assert predicted(refined(tiny_graph("a>l b>r"), ENDS)) == {"a": "L", "b": "R", **ENDS}


def test_a_label_without_seeds_gets_nothing_and_changes_nothing():
    graph, truth = planted([100, 100])
    seeds = draw(truth, [6, 4])
    table = refined(graph, seeds, labels=["c0", "absent", "c1"]).filter("reached")
    assert (table["absent_prob"] == 0).all()
    expected = refined(graph, seeds).filter("reached")
    assert shares(table.drop("absent_prob")) == pytest.approx(shares(expected), abs=1e-6)


def test_a_single_label_goes_to_every_reached_node():
    table = refined(tiny_graph(SIX), {"l": "L", "a": "L"}).filter("reached")
    assert table.select("dominant_label", "confidence").unique().rows() == [("L", 1.0)]


def test_the_width_of_batches_and_threads_change_nothing(monkeypatch):
    graph, truth = planted([40] * 11)
    seeds = draw(truth, [3] * 11)
    monkeypatch.setattr(run_blocks, "_NODES_AT_ONCE", 100)
    monkeypatch.setenv("GLP_THREADS", "1")
    whole = refined(graph, seeds)
    monkeypatch.setattr(batching, "_BLOCK_BYTES", 1)
    monkeypatch.setenv("GLP_THREADS", "3")
    assert refined(graph, dict(reversed(seeds.items()))).equals(whole)


@pytest.mark.parametrize("cap", [1, 2, 15, 23])
def test_hitting_the_cap_is_recorded_and_warned(cap):
    with pytest.warns(GlpWarning, match="did not converge"):
        results = propagate_directions(tiny_graph(SIX), ENDS, method="refined", max_iterations=cap)
    record = results["out"].convergence
    assert not record.converged
    assert record.error > 1e-6
    assert len(record.label_changes) == record.iterations <= cap


def test_a_node_too_far_for_the_cap_is_reached_but_not_converged():
    result = propagate_directions(path(300), {0: "L", 1: "R"}, method="refined")["undirected"]
    assert result.table["reached"].all()
    assert not result.convergence.converged
    assert result.table["dominant_label"][-1] is None


def trial_beside_run(counts, **options):
    """The scores of the non-seeds from `score_nodes`, and from a whole run with the same seeds."""
    graph, truth = planted([200, 100], mix=0.5)
    seeds, chosen, _ = prepare(graph, draw(truth, counts), options)
    kept = np.arange(sum(counts)) % 4 > 0
    asked = np.setdiff1d(np.arange(len(truth)), seeds.nodes[kept])
    trial = Trial(seeds.where(kept), asked)
    (rows,) = method_for(chosen).run_trials(Evidence.of(graph, "out"), [trial])
    given = {node: truth[node] for node in graph.ids[seeds.nodes[kept]]}
    table = guided_label_propagation(graph, given, normalize=False, **options)
    reached = table["reached"].to_numpy()[asked]
    return rows.scores[reached], shares(table)[asked][reached]


@pytest.mark.parametrize(
    "options", [{"method": "refined", "min_confidence": 0.6}, {"other_label": "other"}]
)
def test_a_trial_gives_the_rows_of_a_run_from_its_seeds(options):
    trial, run = trial_beside_run([8, 8], **options)
    assert trial == pytest.approx(run)


@pytest.mark.parametrize("counts", [[8, 8], [16, 8], [4, 60]])
def test_a_trial_that_skips_calibration_gives_the_same_labels(counts):
    trial, run = trial_beside_run(counts, method="refined")
    assert trial.argmax(axis=1).tolist() == run.argmax(axis=1).tolist()
