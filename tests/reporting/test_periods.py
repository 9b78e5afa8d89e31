"""Before and after an event."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import propagate_over_time
from glp_pipeline.pipeline.study_results import StudyResults
from tests.reporting.support import compute_report, report_file, text_of
from tests.support import glp
from tests.workspaces import DAYS, make_workspace

SIZE = 400
LEAN = {
    "propagation": {"method": "classic", "directions": ["undirected"]},
    "findings": {"polarization": "all", "shuffles": 2},
    "validation": {"compare_methods": False},
    "audit": {"scope": "focus"},
}


def period(day, rng, boundary=SIZE // 2, loyalty=0.95, rows=8000, activity=None):
    """The nodes below `boundary` are one camp, and the rest the other."""
    odds = np.ones(SIZE) if activity is None else activity
    source, target = rng.choice(SIZE, (2, 4 * rows), p=odds / odds.sum())
    kept = ((source < boundary) == (target < boundary)) | (rng.random(source.size) > loyalty)
    return (
        pl.DataFrame({"source": source, "target": target, "timestamp": day}).filter(kept).head(rows)
    )


def event(root, before, after, **sections):
    slices = {"every": "whole", "cuts": [DAYS[1]], "names": ["vote"]}
    workspace = make_workspace(root, **{**LEAN, "slices": slices, **sections})
    pl.concat([before, after]).write_csv(root / "edges.csv")
    seeds = [(n, "A") for n in range(15)] + [(SIZE - 1 - n, "B") for n in range(15)]
    pl.DataFrame(seeds, ["node_id", "label"], orient="row").write_csv(root / "seeds.csv")
    results = compute_report(workspace)
    study = StudyResults(results)
    finding = study.findings().filter(topic="change").row(0, named=True)
    return finding, study.table("changes").filter(direction=study.directions[0]), results


def test_a_planted_change_of_sides_is_found(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    finding, changes, results = event(tmp_path, period(DAYS[0], rng), period(DAYS[1], rng, 260))
    assert (finding["verdict"], finding["answer"]) == ("found", "A rose from 50% to 65%")
    gain = changes.filter(label="A").row(0, named=True)
    assert (gain["from_slice"], gain["slice"]) == ("before-vote", "after-vote")
    assert gain["change"] == gain["change_in_both"] == pytest.approx(60 / SIZE)
    # McNemar's standard error, for 60 nodes that changed one way.
    assert 1 <= gain["margin"] / (3 * np.sqrt(60 - 60**2 / SIZE) / SIZE) < 1.5
    text = text_of(report_file(results))
    assert "cut at 2024-03-02 (UTC) into 2 periods: before-vote, after-vote" in text
    assert "400 nodes are in both periods" in text
    monkeypatch.chdir(tmp_path)
    assert glp("export", "--table", "changes", "--slices", "after-vote").code == 0
    assert len(pl.read_csv("results/exports/camps/changes.csv")) == 3


def test_a_divide_that_weakens_is_found(tmp_path):
    rng = np.random.default_rng(1)
    finding, changes, _ = event(tmp_path, period(DAYS[0], rng), period(DAYS[1], rng, loyalty=0.7))
    assert finding["answer"].startswith("Separation fell")
    assert changes.filter(verdict="found")["measure"].to_list() == ["excess_assortativity"]


@pytest.mark.parametrize("linked", [{}, {"linked": {"monitoring": False}}])
def test_no_change_is_absent(tmp_path, linked):
    rng = np.random.default_rng(2)
    finding, _, _ = event(tmp_path, period(DAYS[0], rng), period(DAYS[1], rng), **linked)
    assert (finding["verdict"], finding["answer"]) == ("absent", "Little changed")


def test_a_short_period_that_misses_the_quiet_accounts_is_no_change(tmp_path):
    rng, activity = np.random.default_rng(3), np.ones(SIZE)
    activity[30:190] = 0.04
    periods = [
        period(day, rng, rows=n, activity=activity)
        for day, n in ((DAYS[0], 1500), (DAYS[1], 15_000))
    ]
    finding, changes, _ = event(tmp_path, *periods)
    assert changes.filter(label="A")["change"].item() > 0.15
    assert finding["verdict"] == "cannot tell"


def test_nothing_is_found_without_structure_or_without_rows(tmp_path):
    rng = np.random.default_rng(4)
    noise = [period(day, rng, loyalty=0) for day in DAYS[:2]]
    assert event(tmp_path / "noise", *noise)[0]["verdict"] == "cannot tell"
    finding, _, _ = event(tmp_path / "early", period(DAYS[0], rng), noise[0].clear())
    assert finding["verdict"] == "cannot tell"
    assert "after-vote is marked (no edges)" in finding["detail"]


def test_the_library_takes_cuts():
    edges = pl.concat(period(day, np.random.default_rng(5), rows=1000) for day in DAYS)
    found = propagate_over_time(edges, {0: "A", SIZE - 1: "B"}, cuts=[DAYS[2]], names=["z", "a"])
    assert found.table["slice"].unique(maintain_order=True).to_list() == ["z", "a"]
