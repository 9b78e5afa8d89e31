"""`glp init` writes every option that it is given."""

from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.settings.reading import EdgeReading
from glp_pipeline.workspace import draft
from glp_pipeline.workspace.folder import Workspace
from glp_pipeline.workspace.study_file import read_study_file
from glp_pipeline.workspace.study_text import study_text
from tests.cli import exports
from tests.support import glp
from tests.workspaces import make_workspace


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("seeds.csv").write_text("id,label\nLeft_a,L\nRight_a,R\nRight_b,NA\n")
    return ("--edges", exports.fourcat(), "--seeds", "seeds.csv", "--source", "author")


def test_lists_mappings_and_files_reach_the_study(files):
    Path("bots.txt").write_text("Left_c\n")
    Path("people.csv").write_text("id,town\nLeft_a,Oslo\nnobody,Bergen\n")
    outcome = glp(
        *("init", "w", *files, "--target", "mentions", "--target", "retweeted_user"),
        *("--split", "comma", "--where", "is_retweet=yes,no", "--missing", "NA"),
        *("--exclude", "bots.txt", "--exclude", "Left_d", "--nodes", "people.csv"),
    )
    assert "people.csv describes 1 node" in outcome.out
    workspace = Workspace(Path("w").absolute())
    written = workspace.study("w").settings
    assert written.edges.targets == ("mentions", "retweeted_user")
    assert written.edges.conditions == {"is_retweet": ("yes", "no")}
    assert written.seeds.missing == ("NA",)
    engine = Engine(workspace.study("w"))
    engine.ensure("graph", "all")
    engine.ensure("raw_nodes")
    results = engine.results().at("all")
    assert set(results.graph().ids) == set(exports.ACCOUNTS) - {"Left_c", "Left_d"}
    assert results.table("raw_nodes")["town"].to_list() == ["Oslo", "Bergen"]


@settings(max_examples=15)
@given(text=st.text(st.characters(exclude_categories=["Cs"]), min_size=1))
def test_any_text_survives_the_study_file(tmp_path_factory, text):
    edges = {"split": text, "missing": [text, "no"], "where": {text: [text, "007"]}}
    file = tmp_path_factory.getbasetemp() / "any.yaml"
    values = {"edges": {"path": "e.csv", **edges}, "seeds": {"path": "s.csv"}}
    file.write_text(study_text(values), encoding="utf-8")
    read = read_study_file(file, "any.yaml").edges
    assert read.model_dump(include=set(edges)) == EdgeReading.of(edges).model_dump(
        include=set(edges)
    )


def test_a_stray_date_is_named_with_the_flags_that_leave_it_out(files):
    posts = Path(files[1])
    posts.write_text(posts.read_text().replace(exports.POSTS[2].plain_time, "1970-01-01 00:00:00"))
    command = ("init", "w", *files, "--target", "urls", "--timestamp", "timestamp", "--slice")
    daily, weekly = glp(*command, "day"), glp(*command, "week", "--name", "weekly")
    assert (daily.code, weekly.code) == (2, 0)
    for outcome, slices in ((daily, 11), (weekly, 2)):
        assert "4cat.csv, line 4" in outcome.err
        assert f"--start 2024-03-04 --end 2024-03-14, which gives {slices} slices" in outcome.err

    outcome = glp(*command, "day", "--start", "2024-03-04", "--end", "2024-03-14")
    assert "11 slices" in outcome.out
    assert "4cat.csv, line 4" not in outcome.err
    study = Workspace(Path("w").absolute()).study("w")
    assert (study.settings.slices.end, len(Engine(study).slices())) == (date(2024, 3, 14), 11)


def test_a_range_without_edges_is_refused(files):
    outcome = glp("init", "w", *files, "--target", "urls", "--start", "2030-01-01")
    assert outcome.code == 2
    assert "from 2024-03-04 to 2024-03-14" in outcome.err
    assert not Path("w").exists()


def test_dg_gets_its_file_unless_the_folder_is_a_project_already(files):
    Path("project").mkdir()
    Path("project/pyproject.toml").touch()
    for folder in ("plain", "project"):
        assert glp("init", folder, *files, "--target", "urls").code == 0
    assert list(Path().glob("*/dg.toml")) == [Path("plain/dg.toml")]


def test_a_schedule_brings_monitoring_and_a_wrong_one_is_refused(tmp_path):
    data = make_workspace(tmp_path / "data").root
    options = ["--edges", data / "edges.csv", "--seeds", data / "seeds.csv", "--slice", "day"]
    assert glp("init", tmp_path / "daily", *options, "--schedule", "0 6 * * *").code == 0
    settings = Workspace(tmp_path / "daily").study("daily").settings
    assert (settings.automation.schedule, settings.linked.monitoring) == ("0 6 * * *", True)
    refused = glp("init", tmp_path / "wrong", *options, "--schedule", "daily")
    assert (refused.code, "cron line" in refused.err) == (2, True)


def test_a_large_input_is_tried_on_a_row_for_each_id(tmp_path, monkeypatch):
    data = make_workspace(tmp_path / "data").root
    options = ["--edges", data / "edges.csv", "--seeds", data / "seeds.csv", "--slice", "day"]
    in_full = glp("init", tmp_path / "study", *options)
    monkeypatch.setattr(draft, "_MOST_ROWS_TO_TRY", 10)
    assert glp("init", tmp_path / "study", *options) == in_full
    assert "Found 20 seeds" in in_full.out
