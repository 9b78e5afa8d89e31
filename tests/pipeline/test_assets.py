import hashlib

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import glp_pipeline
from glp_pipeline import build_graph, guided_label_propagation
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.warm_up import run_toy_study
from tests.workspaces import DAYS, append, compute_all, make_workspace, query, scores


@pytest.fixture(autouse=True)
def _in_workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("slices", "graph", "days"),
    [
        ({}, {}, DAYS[2:]),
        ({"window": "rolling", "length": 2}, {}, DAYS[1:]),
        ({"window": "cumulative"}, {"min_weight": 2}, DAYS),
        ({}, {"project": "newman"}, DAYS[2:]),
        ({}, {"project": "temporal"}, DAYS[2:]),
    ],
)
def test_a_slice_equals_the_library_on_its_rows(tmp_path, slices, graph, days):
    workspace = make_workspace(
        tmp_path,
        slices=slices,
        graph=graph,
        edges={"directed": None if graph.get("project") else True},
    )
    compute_all(workspace)
    rows = pl.read_csv("edges.csv").filter(pl.col("timestamp").str.head(10).is_in(days))
    network = build_graph(rows, None if graph.get("project") else True, **graph)
    expected = guided_label_propagation(network, "seeds.csv", direction="in")
    found = scores(workspace, "in" if network.directed else "undirected").filter(slice=DAYS[2])
    assert_frame_equal(found.drop("slice", "direction"), expected)


def test_the_long_day_at_the_end_of_summer_time(tmp_path):
    workspace = make_workspace(tmp_path, days=[], slices={"timezone": "Europe/Copenhagen"})
    times = ("00:30", "01:30", "22:30", "23:00")
    append(tmp_path / "edges.csv", *(f"u0,u1,2024-10-27T{time}:00Z\n" for time in times))
    compute_all(workspace)
    assert query("SELECT slice, rows, epoch(ends - starts) / 3600 AS hours FROM slices") == [
        {"slice": "2024-10-27", "rows": 3, "hours": 25},
        {"slice": "2024-10-28", "rows": 1, "hours": 24},
    ]


def test_empty_seedless_and_one_sided_slices_are_typed_and_flagged(tmp_path):
    workspace = make_workspace(tmp_path, days=DAYS[:1])
    append(tmp_path / "edges.csv", "x,y,2024-03-03T00:00:00Z\n", "x,u0,2024-03-04T00:00:00Z\n")
    results = compute_all(workspace).results()
    full, empty, seedless = (results.at(day).table("glp_out") for day in DAYS)
    assert (len(empty), empty.schema) == (0, full.schema)
    assert (
        seedless.select("even_prob", "reached", "dominant_label").rows() == [(0.5, False, None)] * 2
    )
    coverage = checks_of("seed_partitions")[0].faults(results, "seed_partitions")
    assert [bool(fault) for fault in coverage.values()] == [False, True, True, True]
    assert {row["slice"] for row in query("FROM warnings WHERE warning LIKE 'No seed of%'")} == {
        "2024-03-03",
        "2024-03-04",
    }


def test_each_check_can_fail(tmp_path):
    from dataclasses import replace

    workspace = make_workspace(tmp_path, propagation={"max_iterations": 1})
    rare = "".join(f"u{node},{'rare' if node < 2 else 'common'}\n" for node in range(30))
    (tmp_path / "seeds.csv").write_text("node_id,label\n" + rare)
    results = compute_all(workspace).results().at(DAYS[0])
    assets = ("seed_partitions", "glp_out", "validation_metrics")
    failed = {c.name for a in assets for c in checks_of(a) if c.fault(results.manifest(a))}
    assert failed == {"seed_balance", "convergence", "beats_baseline"}
    skewed = replace(results.manifest("glp_out"), figures={"row_sum_error": 1e-6})
    assert checks_of("glp_out")[1].fault(skewed)


def test_rows_outside_the_range_are_counted(tmp_path):
    compute_all(make_workspace(tmp_path, slices={"start": DAYS[1], "end": DAYS[1]}))
    assert query("SELECT DISTINCT slice FROM scores") == [{"slice": DAYS[1]}]
    assert query("FROM warnings WHERE warning LIKE 'Left out 800 edge rows%'")


def test_a_seed_keeps_its_split_across_slices(tmp_path):
    workspace = make_workspace(tmp_path)
    append(tmp_path / "edges.csv", "u0,u1,2024-03-04T00:00:00Z\n", "u2,u7,2024-03-04T00:00:00Z\n")
    compute_all(workspace)
    places = query("SELECT DISTINCT node_id, split, fold FROM seed_partitions")
    assert len(places) == 20
    assert sum(place["split"] == "test" for place in places) == 4


def test_the_catalogs_views(tmp_path):
    compute_all(make_workspace(tmp_path))
    every = [
        {"study": "camps", "slice": day, "direction": d} for day in DAYS for d in ("in", "out")
    ]
    for view in ("scores", "metrics", "convergence", "probabilities", "confusion"):
        assert query(f"SELECT DISTINCT study, slice, direction FROM {view} ORDER BY ALL") == every
    assert query("SELECT DISTINCT method, chosen FROM metrics ORDER BY ALL") == [
        {"method": "classic", "chosen": True},
        {"method": "refined", "chosen": False},
    ]
    given = pl.read_csv("edges.csv").group_by("source", "target").len().sort("source", "target")
    stored = query("SELECT source, target, sum(weight) AS len FROM edges GROUP BY ALL ORDER BY ALL")
    assert stored == given.to_dicts()


def test_provenance_names_the_inputs_settings_and_version(tmp_path):
    compute_all(make_workspace(tmp_path, propagation={"alpha": 0.7}))
    (made,) = query(f"FROM provenance WHERE asset = 'glp_in' AND slice = '{DAYS[1]}'")
    files = ("edges.csv", "seeds.csv")
    assert made["input_hashes"] == {
        f: hashlib.sha256((tmp_path / f).read_bytes()).hexdigest() for f in files
    }
    assert (made["settings"]["propagation.alpha"], made["settings"]["slices.every"]) == (0.7, "day")
    assert made["version"] == glp_pipeline.__version__


def test_odd_labels_and_folders_stay_text(tmp_path, monkeypatch):
    root = tmp_path / "it's [a] study=1 *"
    workspace = make_workspace(root, days=DAYS[:1])
    labels = [
        "7",
        "far right",
        "grøn",
        'a"b',
        "<b>",
        "=1+1",
        "../../x",
        "'); DROP VIEW scores;--",
        "^.*$",
    ]
    pl.DataFrame({"node_id": [f"u{n}" for n in range(18)], "label": labels * 2}).write_csv(
        root / "seeds.csv"
    )
    compute_all(workspace)
    monkeypatch.chdir(root)
    assert {row["label"] for row in query("SELECT DISTINCT label FROM probabilities")} == {*labels}
    assert [path.name for path in tmp_path.iterdir()] == [root.name]


def test_a_community_keeps_its_id_when_its_rank_changes(tmp_path):
    workspace = make_workspace(tmp_path, days=[], communities={"algorithm": "louvain"})
    for day, sizes in (("01", {"a": 6, "b": 4}), ("03", {"a": 4, "b": 6, "c": 8})):
        pairs = [(group, i, j) for group, n in sizes.items() for i in range(n) for j in range(i)]
        append(tmp_path / "edges.csv", *(f"{g}{i},{g}{j},2024-03-{day}\n" for g, i, j in pairs))
    compute_all(workspace)
    found = query("SELECT DISTINCT node_id[1] AS name, community FROM communities ORDER BY ALL")
    assert [tuple(row.values()) for row in found] == [("a", 0), ("b", 1), ("c", 2)]


def test_lpa_starts_from_the_node_file(tmp_path):
    lpa = {"algorithm": "lpa", "label_property": "hobby"}
    workspace = make_workspace(tmp_path, DAYS[:1], communities=lpa, nodes={"path": "nodes.csv"})
    hobbies = {f"u{node}": ("chess", "golf")[node % 2] for node in range(60)}
    pl.DataFrame({"id": list(hobbies), "hobby": list(hobbies.values())}).write_csv("nodes.csv")
    compute_all(workspace)
    assert {row["node_id"]: row["label_1"] for row in query("FROM communities")} == hobbies


def test_the_warm_up_study_reaches_the_last_stage(tmp_path, computed):
    run_toy_study(tmp_path)
    assert {"communities", "validation_metrics", "report"} <= {asset for asset, _ in computed}


def test_a_study_may_be_named_like_a_lock_and_a_node_column_like_the_stores(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:1], "catalog", nodes={"path": "nodes.csv"})
    (tmp_path / "nodes.csv").write_text("node_id,study\nu1,law\nu2,art\n")
    compute_all(workspace, "catalog")
    assert query("FROM node_properties")[0] == {
        "study": "catalog",
        "node_id": "u1",
        "input_study": "law",
    }
