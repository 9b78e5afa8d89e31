import networkx as nx
import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph
from glp_pipeline.analysis.polarization import assortativity, degree_of, excess, judge_excess
from glp_pipeline.network.shuffling import shuffled_graph, shuffled_rows
from glp_pipeline.pipeline.engine import Engine
from tests.reporting.support import compute_report, report_file, text_of
from tests.workspaces import DAYS, make_workspace


def random_rows(seed, rows=300):
    ends = np.random.default_rng(seed).integers(40, size=(2, rows)).astype(str).tolist()
    return pl.DataFrame({"source": ends[0], "target": ends[1]}).with_columns(weight=1.0)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_shuffle_keeps_every_degree_and_moves_the_edges(seed, directed):
    rows = random_rows(seed)
    graph = build_graph(rows, directed, ignore_weights=True)
    simple = pl.DataFrame(dict(zip(rows.columns, graph.edge_arrays(), strict=True)))
    random = np.random.default_rng(seed)
    simple = simple.with_columns(graph.ids.gather(simple[e]).alias(e) for e in ("source", "target"))
    by_rows = build_graph(shuffled_rows(simple, directed, random), directed)
    before = graph.get_adjacency_matrix()
    for shuffled in (shuffled_graph(graph, random), by_rows):
        after = shuffled.get_adjacency_matrix()
        for axis in (0, 1):
            assert after.sum(axis=axis).tolist() == before.sum(axis=axis).tolist()
        assert before.multiply(after).nnz < before.nnz / 2


def test_repeated_rows_stay_one_edge_in_a_shuffle():
    rows = pl.concat([random_rows(0, 50).unique()] * 3)
    assert set(shuffled_rows(rows, True, np.random.default_rng(0))["weight"]) == {3}


def test_assortativity_is_networkx_s_and_the_excess_runs_from_chance_to_no_contact():
    club = nx.karate_club_graph()
    graph = build_graph(club)
    codes = np.array([club.nodes[int(node)]["club"] == "Officer" for node in graph.ids], dtype=int)
    assert assortativity(graph, codes) == pytest.approx(
        nx.attribute_assortativity_coefficient(club, "club")
    )
    assert excess(0.97, 0.43) == pytest.approx(0.947, abs=1e-3)
    assert degree_of(0.95) == "Strongly separated"


@pytest.mark.parametrize(
    ("found", "chance", "deviation", "verdict"),
    [
        (0.95, 0.1, 0.01, "found"),
        (0.1, 0.1, 0.01, "absent"),
        (0.1, 0.1, 0.05, "cannot tell"),
        (0.54, 0.47, 0.11, "cannot tell"),  # as on the karate club
        (1.0, 0.9, 0.04, "cannot tell"),  # as on many small components
    ],
)
def test_an_excess_within_the_noise_is_not_called_absent(found, chance, deviation, verdict):
    row = {"excess_assortativity": found, "edges": 100_000, "chance_assortativity": chance}
    assert judge_excess(row | {"chance_assortativity_sd": deviation}) == verdict


def sparse_study(root, loyalty, **sections):
    """Two camps, in which this share of the edges is made to stay. Propagation overfits it."""
    workspace, rng = make_workspace(root, **sections), np.random.default_rng(0)
    source, target = rng.integers(1200, size=(2, 7500))
    target = np.where(rng.random(7500) < loyalty, target // 2 * 2 + source % 2, target)
    rows = {"source": source, "target": target, "timestamp": rng.choice(DAYS, 7500).tolist()}
    named = pl.DataFrame(rows).with_columns(
        ("u" + pl.col("source", "target").cast(str)).name.keep()
    )
    named.write_csv(root / "edges.csv")
    return workspace


UNDIRECTED = {"method": "refined", "directions": ["undirected"]}
STUDIES = {
    "alone": {"propagation": UNDIRECTED},
    "linked": {"propagation": UNDIRECTED, "linked": {"monitoring": False}},
    "windows": {"linked": {"monitoring": False}, "slices": {"window": "cumulative"}},
    "projected": {"propagation": UNDIRECTED, "graph": {"project": "count"}},
}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_network_without_camps_has_no_excess_and_one_with_camps_has(tmp_path, kind):
    found = {}
    for name, loyalty in (("random", 0), ("camps", 0.95)):
        workspace = sparse_study(
            tmp_path / name, loyalty, **STUDIES[kind], findings={"shuffles": 3}
        )
        engine = Engine(workspace.study("camps"))
        engine.ensure("polarization")
        (found[name],) = engine.results().table("polarization").drop_nulls("shuffles").to_dicts()
    assert found["camps"]["chance_assortativity"] > 0.1
    assert found["random"]["excess_assortativity"] == pytest.approx(0, abs=0.1)
    assert found["camps"]["excess_assortativity"] > 0.5


def test_the_report_does_not_call_a_random_network_polarized(tmp_path):
    workspace = sparse_study(tmp_path, 0, propagation=UNDIRECTED, findings={"polarization": "all"})
    results = compute_report(workspace)
    text = text_of(report_file(results))
    assert results.table("report", "findings").filter(verdict="found").is_empty()
    assert "separated" not in text
    compared = results.table("polarization").drop_nulls("excess_assortativity")
    assert compared["slice"].to_list() == DAYS
