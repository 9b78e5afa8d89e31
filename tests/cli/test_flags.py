import json

import pytest

from tests.support import edge_frame, glp
from tests.workspaces import make_workspace


def test_a_flag_that_is_off_by_default_can_switch_a_study_off(tmp_path, monkeypatch):
    make_workspace(tmp_path, propagation={"clamp_seeds": True})
    monkeypatch.chdir(tmp_path)

    def own_probability(*flags):
        explained = json.loads(glp("explain", "u0", "--format", "json", *flags).out)
        return explained[0]["probabilities"]["even"]

    assert own_probability() == 1
    assert own_probability("--no-clamp-seeds") < 1


def test_a_study_with_folded_ids_folds_the_node_to_explain(tmp_path, monkeypatch):
    make_workspace(tmp_path, edges={"fold_ids": True})
    monkeypatch.chdir(tmp_path)
    assert json.loads(glp("explain", "@U30", "--format", "json").out)[0]["node_id"] == "u30"


@pytest.mark.parametrize("algorithm", ["louvain", "lpa", "lpanni", "triangle-lpa", "leiden"])
def test_each_algorithm_says_how_it_treated_direction(tmp_path, algorithm):
    edge_frame("a>b b>c c>a c>d d>e e>f f>d").write_csv(tmp_path / "edges.csv")
    flags = ("--directed", "--algorithm", algorithm, "--out", tmp_path)
    shown = glp("communities", tmp_path / "edges.csv", *flags).out
    treated = "used" if algorithm == "louvain" else "ignored"
    assert f"{algorithm} {treated} the edges' direction" in shown
    assert json.loads((tmp_path / "summary.json").read_text())["direction"] == treated
