import polars as pl
import pytest

from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import DAYS, compute_all, make_workspace, query


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init_and_compute(monkeypatch, folder, *options):
    outcome = glp("init", folder, *options)
    assert outcome.code == 0, outcome.err
    monkeypatch.chdir(folder)
    compute_all(Workspace.current(), folder.name)
    return outcome


def test_init_finds_the_dates_and_never_replaces_a_study(tmp_path):
    make_workspace(tmp_path)
    options = ["--edges", "edges.csv", "--seeds", "seeds.csv", "--name", "mine"]
    outcome = glp("init", ".", *options, "--directed", "--slice", "day")
    assert f"from {DAYS[0]} to {DAYS[-1]}: 3 slices" in outcome.out
    settings = Workspace(tmp_path).study("mine").settings
    assert (settings.edges.path, settings.edges.directed) == (("edges.csv",), True)
    assert (str(settings.slices.start), settings.slices.end) == (DAYS[0], None)
    assert settings.propagation.method == "refined"
    again = glp("init", ".", *options)
    assert again.code == 2
    assert "exists already" in again.err
    assert Workspace(tmp_path).study("mine").settings == settings


@pytest.mark.parametrize("command", [["run"], ["query", "SELECT 1"], ["prune"]])
def test_outside_a_workspace(command):
    outcome = glp(*command)
    assert outcome.code == 2
    assert "glp init" in outcome.err


def test_query_formats_and_errors(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:1])
    assert "glp run" in glp("query", "SELECT 1").err
    compute_all(workspace)
    sql = (
        """SELECT 'a,"b"' AS text, 1234 AS n, NULL AS nothing, [1, 2] AS list, starts FROM slices"""
    )
    assert glp("query", sql, "--format", "csv").out.splitlines() == [
        "text,n,nothing,list,starts",
        '"a,""b""",1234,,"[1, 2]",2024-03-01 00:00:00+00',
    ]
    assert "1,234" in glp("query", sql).out
    assert query("SELECT 'nan'::DOUBLE AS x") == [{"x": None}]
    for wrong in ("SELECT * FROM score", "DROP VIEW scores", "SELEC"):
        outcome = glp("query", wrong)
        assert outcome.code == 2
        assert "metrics" in outcome.err


def test_polblogs_from_twenty_seeds_per_label(tmp_path, datasets, monkeypatch):
    edges, known = datasets / "polblogs/edges.csv", datasets / "polblogs/labels.csv"
    linked = pl.read_csv(edges).unpivot()["value"].implode()
    seeds = pl.read_csv(known).filter(pl.col("node_id").is_in(linked))
    seeds.sample(fraction=1, shuffle=True, seed=0).group_by("label").head(20).write_csv("seeds.csv")
    options = ["--edges", edges, "--seeds", "seeds.csv", "--external", known]
    init_and_compute(monkeypatch, tmp_path / "blogs", *options)
    (found,) = query("FROM metrics WHERE scheme = 'external'")
    assert (found["method"], found["tested"]) == ("refined", 1224 - 40)
    assert found["accuracy"] > 0.9


def test_senate_votes_in_quarters(tmp_path, datasets, monkeypatch):
    folder = datasets / "senate_116_votes"
    known = pl.read_csv(folder / "labels.csv").filter(pl.len().over("label") > 10)
    known.write_csv("parties.csv")
    known.group_by("label").head(3).write_csv("seeds.csv")
    options = ["--edges", folder / "edges.csv", "--seeds", "seeds.csv", "--external", "parties.csv"]
    init_and_compute(
        monkeypatch, tmp_path / "senate", *options, "--slice", "quarter", "--project", "count"
    )
    found = query(
        "FROM metrics WHERE scheme = 'external' AND chosen AND slice < '2021' "
        "ORDER BY slice, direction"
    )
    quarters = [f"{y}-Q{q}" for y in (2019, 2020) for q in range(1, 5)]
    assert [(row["slice"], row["direction"]) for row in found] == [
        (quarter, direction) for quarter in quarters for direction in ("linked", "undirected")
    ]
    assert all(row["accuracy"] > 0.9 for row in found)
