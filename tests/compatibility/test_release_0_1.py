"""What was written for release 0.1.0, or by it, works unchanged.

`workspace.zip` holds a synthetic study that 0.1.0 made with `glp init` and `glp run`, without its
report. Beside it, `recorded.json` has what 0.1.0 gave: the rows of each view, the output of
`script.py`, and its flags, study keys and assets.
"""

import json
import runpy
import zipfile
from pathlib import Path

import pytest
import typer

from glp_pipeline.cli.main import build_app
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.settings.base import model_of
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import query

RELEASE = Path(__file__).with_name("release_0_1")


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    with zipfile.ZipFile(RELEASE / "workspace.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return json.loads((tmp_path / "recorded.json").read_text())


def assert_holds(now, then, place="result"):
    """`now` has all that `then` had, and perhaps more keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for one, other in zip(now, then, strict=True):
            assert_holds(one, other, place)
    else:
        assert now == (pytest.approx(then, abs=1e-6) if isinstance(then, float) else then), place


def rows_of(view, columns, where="true"):
    names = ", ".join(f'"{name}"' for name in columns)
    return query(f"SELECT {names} FROM {view} WHERE {where} ORDER BY ALL")


def test_the_store_opens_with_the_same_rows(recorded):
    for view, rows in recorded["rows"].items():
        assert_holds(rows_of(view, recorded["columns"][view]), rows, view)


def test_the_study_runs_again_and_gives_the_same_rows(recorded):
    assert glp("run", "--force").code == 0
    for view, columns in recorded["columns"].items():
        rows_of(view, columns, "false")
    # The study uses the classic method. What `refined` gives may improve between releases.
    for view in ("scores", "edges", "seed_partitions", "communities", "shares", "flows", "movers"):
        assert_holds(rows_of(view, recorded["columns"][view]), recorded["rows"][view], view)
    chosen = [row for row in recorded["rows"]["metrics"] if row["chosen"]]
    assert_holds(rows_of("metrics", recorded["columns"]["metrics"], "chosen"), chosen)
    assert len(query("FROM metrics")) == len(recorded["rows"]["metrics"])


def test_a_run_gives_codes_to_the_stored_warnings(recorded):
    assert query("SELECT DISTINCT code FROM warnings") == [{"code": "uncoded"}]
    assert glp("run").code == 0
    codes = {row["code"] for row in query("FROM warnings")}
    assert "few_seeds" in codes
    assert "uncoded" not in codes


def test_the_script_gives_the_same_results(recorded, capsys):
    runpy.run_path(str(RELEASE / "script.py"))
    assert_holds(json.loads(capsys.readouterr().out), recorded["script"])


def test_every_flag_study_key_and_asset_is_still_there(recorded):
    for name, flags in recorded["flags"].items():
        options = typer.main.get_command(build_app(name)).commands[name].params
        assert set(flags) <= {flag for one in options for flag in one.opts + one.secondary_opts}
    for section, keys in recorded["keys"].items():
        assert set(keys) <= set(model_of(StudySettings.model_fields[section]).model_fields)
    assert set(recorded["assets"]) <= set(Engine(Workspace(Path.cwd()).study("camps")).stages)
