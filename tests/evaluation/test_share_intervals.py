import numpy as np
import polars as pl
import pytest
from scipy import stats

from glp_pipeline import build_graph, guided_label_propagation
from glp_pipeline.evaluation.share_intervals import with_intervals
from glp_pipeline.pipeline.engine import Engine
from tests.workspaces import DAYS, day_rows, make_workspace


def jackknife_margin(values, full):
    """Kott (2001), centred on the estimate from all seeds."""
    values, k = np.array(values), len(values)
    return stats.t.ppf(0.975, k - 1) * np.sqrt((k - 1) / k * np.sum((values - full) ** 2))


def test_a_change_is_compared_fold_by_fold():
    first, second = [0.30, 0.40, 0.50, 0.40], [0.41, 0.50, 0.59, 0.50]
    case = {"direction": "out", "label": "a"}
    shares = pl.DataFrame({"slice": ["1", "2"], **case, "share": [0.4, 0.5], "comparable": True})
    folds = pl.DataFrame(
        {"slice": list("11112222"), **case, "fold": [0, 1, 2, 3] * 2, "share": first + second}
    )
    found = with_intervals(shares, folds.with_columns(hidden=0.25)).row(1, named=True)
    assert found["share_high"] == pytest.approx(0.5 + jackknife_margin(second, 0.5))
    assert found["change_low"] == pytest.approx(
        0.1 - jackknife_margin(np.subtract(second, first), 0.1)
    )
    assert found["share_low"] < 0.4 < 0.4 + found["change_low"]


def test_counting_the_folds_on_a_sample_does_not_widen_the_range(tmp_path, monkeypatch):
    monkeypatch.setattr("glp_pipeline.evaluation.held_out.COUNTED_NODES", 7)
    engine = Engine(make_workspace(tmp_path, DAYS[:1]).study("camps"))
    camps = [f"u{n},u{(n + step) % 60},{DAYS[0]}\n" for n in range(60) for step in range(2, 60, 2)]
    (tmp_path / "edges.csv").write_text("".join(["source,target,timestamp\n", *camps]))
    engine.ensure("trends")
    shares = engine.results().table("trends", "shares")
    assert (
        engine.results().at(DAYS[0]).table("validation_metrics", "fold_shares")["share"][0] != 0.5
    )
    assert [*shares["share_low"], *shares["share_high"]] == pytest.approx([0.5] * 8)


def test_a_study_s_interval_is_the_jackknife_of_runs_without_each_fold(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:1], propagation={"directions": ["out"]})
    (tmp_path / "edges.csv").write_text(
        "".join(["source,target,timestamp\n", *day_rows(DAYS[0], 150)])
    )
    engine = Engine(workspace.study("camps"))
    engine.ensure("trends")
    results, graph = engine.results(), build_graph(tmp_path / "edges.csv", True)
    seeds, by_fold = results.at(DAYS[0]).table("seed_partitions"), []
    for fold in range(5):
        table = guided_label_propagation(
            graph, seeds.filter(pl.col("fold") != fold)["node_id", "label"]
        )
        known = table.join(seeds, "node_id", how="left")
        labels = known.select(pl.coalesce("label", "dominant_label")).to_series().drop_nulls()
        by_fold.append((labels == "odd").mean())
    (row,) = results.table("trends", "shares").filter(label="odd").to_dicts()
    assert jackknife_margin(by_fold, row["share"]) > 0.01
    assert row["share_high"] - row["share"] == pytest.approx(
        jackknife_margin(by_fold, row["share"]), abs=1e-6
    )
    scores = results.at(DAYS[0]).scores("out").filter("reached")
    assert row["mean_probability"] == pytest.approx(scores["odd_prob"].mean())
