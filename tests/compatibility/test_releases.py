"""What was written for an earlier release, or by it, works unchanged.

Each release's `workspace.zip` holds a synthetic study that it ran, without the report. Beside it,
`recorded.json` has what the release gave: the rows of each view, the output of `script.py`, and its
flags, study keys and assets. From 0.2.0 on, it also has the public names and the warning codes.

`refined` and `linked` may improve between releases, and intervals may be corrected. So what is
computed again must equal the record only where it comes from `classic`, the graph or communities.
"""

import inspect
import json
import re
import runpy
import typing
import zipfile
from pathlib import Path

import pytest
import typer

import glp_pipeline
from glp_pipeline.cli.main import build_app
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.settings.base import model_of
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp, tiny_graph
from tests.workspaces import query

HERE = Path(__file__).parent
GRAPH_VIEWS = ("edges", "seed_partitions", "communities")
# The views that a new run must repeat. The study of 0.1.0 uses `classic`, that of 0.2.0 `refined`.
REPEATED_VIEWS = {
    "release_0_1": (*GRAPH_VIEWS, "scores", "shares", "flows", "movers"),
    "release_0_2": (*GRAPH_VIEWS, "community_summary", "slices", "sample_codes"),
}
LEAST_AGREEMENT = 0.9  # of labels that may improve; the networks have only some fifty nodes

since_0_2 = pytest.mark.parametrize("release", list(REPEATED_VIEWS)[1:])


@pytest.fixture(params=REPEATED_VIEWS)
def release(request):
    return request.param


@pytest.fixture
def recorded(release, tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / release / "workspace.zip") as archive:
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


def assert_labels_agree(now, then, place):
    same = sum(one == other for one, other in zip(now, then, strict=True))
    assert same >= LEAST_AGREEMENT * len(then), place


def rows_of(view, columns, where="true"):
    names = ", ".join(f'"{name}"' for name in columns)
    return query(f"SELECT {names} FROM {view} WHERE {where} ORDER BY ALL")


def test_the_store_opens_with_the_same_rows(recorded):
    for view, rows in recorded["rows"].items():
        assert rows_of(view, recorded["columns"][view]) == rows, view


def test_the_study_runs_again_and_gives_the_same_rows(release, recorded):
    columns, rows = recorded["columns"], recorded["rows"]
    assert glp("run", "--force").code == 0
    for view, names in columns.items():
        rows_of(view, names, "false")
    for view in REPEATED_VIEWS[release]:
        assert_holds(rows_of(view, columns[view]), rows[view], view)
    classic = [row for row in rows["metrics"] if row["method"] == "classic"]
    assert classic
    assert_holds(rows_of("metrics", columns["metrics"], "method = 'classic'"), classic)
    assert len(query("FROM metrics")) == len(rows["metrics"])
    for direction in {row["direction"] for row in rows["scores"]}:
        now = rows_of("scores", columns["scores"], f"direction = '{direction}'")
        then = [row for row in rows["scores"] if row["direction"] == direction]
        labels = ([(row["node_id"], row["dominant_label"]) for row in one] for one in (now, then))
        assert_labels_agree(*labels, direction)


@pytest.mark.parametrize("release", ["release_0_1"])
def test_a_run_gives_codes_to_the_stored_warnings(recorded):
    assert query("SELECT DISTINCT code FROM warnings") == [{"code": "uncoded"}]
    assert glp("run").code == 0
    codes = {row["code"] for row in query("FROM warnings")}
    assert "few_seeds" in codes
    assert "uncoded" not in codes


def test_the_script_gives_the_same_results(release, recorded, capsys):
    runpy.run_path(str(HERE / release / "script.py"))
    now, then = json.loads(capsys.readouterr().out), recorded["script"]
    for name, labels in then.pop("improvable_labels", {}).items():
        assert_labels_agree(now["improvable_labels"][name], labels, name)
    assert_holds(now, then)


def test_every_flag_study_key_and_asset_is_still_there(recorded):
    for name, flags in recorded["flags"].items():
        options = typer.main.get_command(build_app(name)).commands[name].params
        assert set(flags) <= {flag for one in options for flag in one.opts + one.secondary_opts}
    for section, keys in recorded["keys"].items():
        assert set(keys) <= set(model_of(StudySettings.model_fields[section]).model_fields)
    assert set(recorded["assets"]) <= set(Engine(Workspace(Path.cwd()).study("camps")).stages)


@since_0_2
def test_every_public_name_is_still_there_with_its_parameters_or_members(recorded):
    assert {*recorded["functions"], *recorded["classes"]} <= set(glp_pipeline.__all__)
    for name, then in recorded["functions"].items():
        function = getattr(glp_pipeline, name)
        parameters = inspect.signature(function).parameters
        positional = [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert positional[: len(then["positional"])] == then["positional"], name
        options = typing.get_args(typing.get_type_hints(function).get("options"))
        assert set(then["keywords"]) <= set(parameters).union(*map(typing.get_type_hints, options))
    for name, members in recorded["classes"].items():
        kind = getattr(glp_pipeline, name)
        holder = tiny_graph("a-b") if name == "Graph" else kind  # the rest declare their fields
        assert set(members) <= {*dir(holder), *getattr(kind, "__dataclass_fields__", ())}, name


@since_0_2
def test_every_warning_code_is_still_in_use(recorded):
    files = Path(glp_pipeline.__file__).parent.rglob("*.py")
    quoted = {word for file in files for word in re.findall(r'"(\w+)"', file.read_text())}
    assert set(recorded["warning_codes"]) <= quoted
