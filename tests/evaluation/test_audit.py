from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from glp_pipeline import build_graph
from glp_pipeline.evaluation.audit.auditor import audit_seeds
from tests.support import direct_solve, edge_frame, tiny_graph

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")


def cliques(names, size=12):
    return " ".join(f"{c}{i}-{c}{j}" for c in names for i, j in combinations(range(size), 2))


CAMPS = cliques("ab") + " a11-b11"
SEEDS = {f"{camp}{i}": camp.upper() for camp in "ab" for i in range(6)}


@pytest.mark.parametrize("method", ["classic", "refined"])
@pytest.mark.parametrize("options", [{}, {"clamp_seeds": True}, {"other_label": "none"}])
def test_a_mislabelled_seed_comes_first(method, options):
    seeds = audit_seeds(tiny_graph(CAMPS), {**SEEDS, "a0": "B"}, method=method, **options).seeds
    first = seeds.select("rank", "node_id", "label", "contradicted").row(0)
    assert first == (1, "a0", "B", True)
    assert seeds.filter(pl.col("label") != "A", held_out_label="A")["node_id"].to_list() == ["a0"]


@settings(max_examples=15)
@given(st.integers(0, 999), st.booleans())
def test_influence_equals_a_solve_per_seed(seed, clamp):
    rng = np.random.default_rng(seed)
    rows = pl.DataFrame(rng.integers(20, size=(80, 2)), ["source", "target"])
    graph = build_graph(rows.with_columns(weight=rng.uniform(0.2, 5, 80)), directed=True)
    start = np.zeros((graph.number_of_nodes(), 5))
    start[:5] = np.diag([5 / 6] * 3 + [5 / 4] * 2)
    raw = direct_solve(graph.get_adjacency_matrix(), start, held=range(5) if clamp else ())[5:]
    raw = raw[raw.sum(axis=1) > 1e-14]
    expected = (raw / raw.sum(axis=1, keepdims=True)).mean(axis=0)
    seeds = dict(zip(graph.ids, "LLLRR", strict=False))
    found = dict(audit_seeds(graph, seeds, clamp_seeds=clamp).seeds["node_id", "influence"].rows())
    assert [found[node] for node in seeds] == pytest.approx(expected, abs=1e-3)


def test_a_hub_dominates_but_does_not_discredit_the_other_camp():
    fans = " ".join(f"a0-fan{i}" for i in range(300))
    bridges = " ".join(f"a0-b{i}:6" for i in range(12))
    seeds = audit_seeds(tiny_graph(f"{CAMPS} {fans} {bridges}"), SEEDS).seeds
    assert seeds.filter("dominates")["node_id"].to_list() == ["a0"]
    assert not seeds.filter(label="B")["contradicted"].any()


def test_seeds_that_cannot_be_tested_are_not_accused():
    seeds = audit_seeds(tiny_graph(CAMPS + " x-y"), {**SEEDS, "b7": "C", "x": "A"}).seeds
    assert seeds.tail(2)["node_id", "doubt", "contradicted"].rows() == [
        ("b7", None, False),
        ("x", None, False),
    ]


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_suggestions_go_one_to_each_group_without_a_seed(method):
    graph = tiny_graph(f"{CAMPS} {cliques('xyz')}")
    found = audit_seeds(graph, SEEDS, method=method, suggestions=3).suggestions
    assert sorted(node[0] for node in found["node_id"]) == ["x", "y", "z"]
    everyone = audit_seeds(graph, SEEDS, method=method, suggestions=1000).suggestions["node_id"]
    assert sorted(everyone) == sorted(set(graph.ids) - set(SEEDS))


def test_the_spread_is_wide_only_where_single_seeds_decide():
    graph = tiny_graph(CAMPS + " a0-torn:1.1 b0-torn x-y")
    assert audit_seeds(graph, SEEDS).spread is None
    rows = audit_seeds(graph, SEEDS, resamples=30).spread.rows_by_key("node_id", named=True)
    (torn,), (safe,), (unreached,) = rows["torn"], rows["a8"], rows["x"]
    assert torn["agreement"] < 0.9 < safe["agreement"]
    assert torn["probability_sd"] > 3 * safe["probability_sd"]
    assert unreached["agreement"] is None


def test_the_order_of_rows_and_seeds_changes_nothing():
    rows = edge_frame(CAMPS + " a0-m b1-m")
    one = audit_seeds(build_graph(rows), SEEDS, resamples=3)
    two = audit_seeds(build_graph(rows.reverse()), dict(reversed(SEEDS.items())), resamples=3)
    for name, table in vars(one).items():
        assert_frame_equal(table, getattr(two, name), check_exact=True)


@pytest.mark.parametrize("project", ["count", "bipartite"])
def test_bipartite_graphs(project):
    shares = " ".join(f"{c}{i}-item_{c}{j}" for c in "ab" for i in range(9) for j in range(3))
    graph = tiny_graph(shares + " a8-item_b0", project=project)
    found = audit_seeds(graph, {**SEEDS, "b0": "A"}, resamples=2)
    assert found.seeds.filter("contradicted")["node_id"].to_list() == ["b0"]
    assert found.seeds["influence"].sum() == pytest.approx(1)
    assert all(
        ("side" in table.columns) == (project == "bipartite") for table in vars(found).values()
    )


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_flipped_political_blogs_are_found(datasets, method):
    graph = build_graph(datasets / "polblogs" / "edges.csv", directed=False)
    truth = pl.read_csv(datasets / "polblogs" / "labels.csv").select("node_id", "label")
    truth = truth.filter(pl.Series(graph.locate(truth) >= 0))
    truth = truth[np.random.default_rng(0).permutation(len(truth))]
    place = pl.int_range(pl.len()).over("label")
    seeds = truth.filter(place < 50).with_columns(flipped=place < 5)
    swapped = pl.col("label").replace({"left": "right", "right": "left"})
    given = seeds.select("node_id", label=pl.when("flipped").then(swapped).otherwise("label"))
    top = audit_seeds(graph, given, method=method).seeds["node_id"].head(10)
    assert len(set(top) & set(seeds.filter("flipped")["node_id"])) >= 7
