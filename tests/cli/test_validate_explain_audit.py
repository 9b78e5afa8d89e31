import json
import subprocess
import sys

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from glp_pipeline.pipeline.engine import Engine
from tests.support import glp
from tests.workspaces import DAYS, append, make_workspace, set_keys

FILES = ("edges.csv", "--seeds", "seeds.csv", "--directed")


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GLP_WORKSPACE", raising=False)
    return make_workspace(tmp_path)


def answer(*arguments):
    outcome = glp(*arguments, "--format", "json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def stored(workspace, asset, name, key=DAYS[-1]):
    engine = Engine(workspace.study("camps"))
    engine.ensure(asset, key)
    return engine.results().at(key).table(asset, name)


def test_validate_advises_in_flags_and_in_yaml_that_agree(workspace):
    outcome = glp("validate", *FILES, "--out", "found")
    summary = json.loads((workspace.root / "found" / "summary.json").read_text())
    advised = summary["recommended"]
    assert f"Use: {advised['flags']}" in outcome.out
    lines = outcome.out[outcome.out.index("  propagation:") :].splitlines()[:4]
    assert yaml.safe_load("\n".join(lines))["propagation"] == {
        "method": advised["method"],
        "directions": [advised["direction"]],
        "alpha": advised["alpha"],
    }
    assert glp("propagate", *FILES, "--out", "scores", *advised["flags"].split()).code == 0
    assert all(word in outcome.out for word in ("optimistic", "outsiders", "as odd", "baseline"))
    assert "does not beat" not in outcome.err
    assert pl.read_parquet("found/comparison.parquet")["recommended"].sum() == 1


def test_validate_warns_when_the_labels_do_not_follow_the_edges(workspace):
    rows = [f"u{node},{'low' if node < 20 else 'high'}\n" for node in range(40)]
    (workspace.root / "seeds.csv").write_text("".join(["node_id,label\n", *rows]))
    outcome = glp("validate", *FILES)
    assert "does not beat the baseline" in outcome.err
    assert "not shown to beat guessing" in outcome.out


def test_validate_says_why_there_is_no_figure(workspace):
    (workspace.root / "seeds.csv").write_text("node_id,label\nu0,even\nu1,odd\n")
    outcome = glp("validate", *FILES)
    assert (outcome.code, "No figure" in outcome.out, "Use:" in outcome.out) == (0, True, False)


def test_validate_in_a_study_uses_its_folds_and_lets_flags_override(workspace):
    append(
        workspace.root / "seeds.csv", "absent1,odd\n", "absent2,odd\n", "u20,odd\n", "u23,even\n"
    )
    set_keys(workspace.root, "validation", folds=3)
    found = answer("validate", "camps", "--no-compare", "--direction", "in")
    metrics = stored(workspace, "validation_metrics", "metrics")
    row = metrics.filter("chosen", direction="in", scheme="cross_validation").row(0, named=True)
    assert found["slice"] == DAYS[-1]
    assert {
        key: found["cross_validation"][key] for key in ("accuracy", "accuracy_sd", "folds")
    } == {key: row[key] for key in ("accuracy", "accuracy_sd", "folds")}
    other = answer(
        "validate", "--slice", DAYS[0], "--folds", 4, "--method", "refined", "--alpha", 0.5
    )
    assert (other["slice"], other["cross_validation"]["folds"]) == (DAYS[0], 4)
    assert (other["validated"]["method"], other["validated"]["alpha"]) == ("refined", 0.5)


def test_flags_that_reshape_the_graph_leave_the_store_alone(workspace):
    stored(workspace, "graph", "graph_nodes")
    before = sorted(workspace.store_folder.rglob("*"))
    assert answer("audit", "--undirected")["directed"] is False
    assert sorted(workspace.store_folder.rglob("*")) == before
    assert Engine(workspace.study("camps")).why_stale("graph", DAYS[-1]) is None


def test_the_audit_command_and_the_asset_agree(workspace):
    append(workspace.root / "seeds.csv", "u20,odd\n", "absent,even\n")
    set_keys(workspace.root, "audit", suggestions=4, resamples=2)
    outcome = glp("audit", "--out", "found")
    assert "u20" in outcome.out
    for name in ("seed_audit", "seed_suggestions", "score_spread"):
        written = pl.read_parquet(f"found/{name}.parquet")
        assert_frame_equal(written, stored(workspace, "seed_audit", name))
    assert len(stored(workspace, "seed_audit", "seed_suggestions")) == 2 * 4


def test_an_empty_slice_has_a_typed_empty_audit_and_is_not_the_default(workspace):
    append(workspace.root / "edges.csv", "u1,u1,2024-03-05T00:00:00Z\n")
    set_keys(workspace.root, "graph", drop_self_loops=True)
    empty = stored(workspace, "seed_audit", "seed_audit", "2024-03-04")
    assert_frame_equal(empty, stored(workspace, "seed_audit", "seed_audit").clear())
    assert answer("audit")["slice"] == DAYS[-1]
    assert "has no edges" in glp("audit", "--slice", "2024-03-04").err


def test_explain_gives_the_stored_scores_of_the_studies_that_hold_the_node(workspace):
    (workspace.root / "few.csv").write_text("source,target\nu0,guest\nguest,u1\nguest,u3\n")
    (workspace.root / "assets_config" / "few.yaml").write_text("edges: few.csv\nseeds: seeds.csv")
    (workspace.root / "assets_config" / "broken.yaml").write_text("edges: few.csv")
    assert [found["study"] for found in answer("explain", "guest")] == ["few"]
    assert [found["study"] for found in answer("explain", "u1")] == ["camps", "camps", "few"]
    for found in answer("explain", "u40", "--study", "camps"):
        scores = stored(workspace, f"glp_{found['direction']}", "scores").filter(node_id="u40")
        odd = sum(seed["share"] for seed in found["seeds"] if seed["label"] == "odd")
        assert odd == pytest.approx(scores["odd_prob"].item(), abs=1e-5)
    assert "u40 gets even (classic, out)" in glp("explain", "u40").out


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("validate", "edges.csv"), "add --seeds"),
        (("validate", "camp"), "Did you mean 'camps'"),
        (("validate", "missing.csv", "--seeds", "seeds.csv"), "missing.csv"),
        (("audit", "--slice", "2020"), DAYS[-1]),
        (("audit", *FILES, "--slice", DAYS[0]), "for a workspace"),
        (("audit", "--resamples", "-1"), "resamples"),
        (("explain", "U7"), "Did you mean 'u7'"),
        (("explain", "u7", "--study", "nope"), "no study 'nope'"),
        (("explain", "nobody", "--edges", *FILES), "no node 'nobody'"),
    ],
)
def test_bad_input_exits_with_2_and_says_what_to_do(workspace, arguments, phrase):
    outcome = glp(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert phrase in outcome.err


def test_on_files_the_commands_need_neither_a_workspace_nor_dagster(workspace):
    (workspace.root / "assets_config").rename(workspace.root / "elsewhere")
    commands = [["validate", "--no-compare"], ["audit"], ["explain", "u40", "--edges"]]
    script = (
        "import sys; from glp_pipeline.cli.main import run; "
        f"sys.exit(any(run([*c, *{FILES}]) for c in {commands}) or 'dagster' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not (workspace.root / "results").exists()
