"""Coded samples, breakdowns and the robustness appendix, from a study to its report."""

import re

import openpyxl
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph, guided_label_propagation
from glp_pipeline.reporting.references import REFERENCES
from tests.reporting.support import compute_report, report_file, text_of
from tests.support import glp
from tests.workspaces import DAYS, append, day_rows, make_workspace, query, set_keys


def with_node_file(root, **sections):
    workspace = make_workspace(root, nodes={"path": "nodes.csv"}, **sections)
    rows = [(f"u{n}", f"<b>Name {n}</b>", "north" if n < 30 else "<south>") for n in range(55)]
    pl.DataFrame(rows, ["id", "Display name", "region"], orient="row").write_csv(root / "nodes.csv")
    return workspace


def test_from_the_sheet_to_the_report_in_a_browser(page, tmp_path, monkeypatch):
    with_node_file(tmp_path, propagation={"directions": ["out"]}, findings={"robustness": True})
    monkeypatch.chdir(tmp_path)
    assert "Run `glp run` first" in glp("sample").err
    assert glp("run").code == 0
    assert glp("sample", "--coder", "first", "--coder", "second").code == 0
    assert "exists already" in glp("sample").err

    # The coders find that u20 to u23 belong to no camp, and disagree on u30.
    sheet = tmp_path / "samples" / "camps" / f"{DAYS[-1]}.xlsx"
    book = openpyxl.load_workbook(sheet)
    for _, node, name, coder, label, _ in book.worksheets[0].iter_rows(min_row=2):
        number = int(node.value[1:])
        assert (name.value or "") == (f"<b>Name {number}</b>" if number < 55 else "")
        label.value = "none of these" if number < 24 else ("even", "odd")[number % 2]
        if (number, coder.value) == (30, "second"):
            label.value = "odd"
    book.save(sheet)
    assert glp("run").code == 0
    (summary,) = query("FROM samples")
    assert (summary["drawn"], summary["coded"], summary["tied"], summary["coders"]) == (
        40,
        39,
        1,
        2,
    )
    (accuracy,) = query("FROM sample_estimates WHERE measure = 'accuracy'")
    scores = pl.DataFrame(query(f"FROM scores WHERE slice = '{DAYS[-1]}' AND NOT is_seed"))
    number, predicted = pl.col("node_id").str.slice(1).cast(int), pl.col("dominant_label")
    right = (number >= 24) & ((number % 2 == 1) == (predicted == "odd"))
    by_stratum = scores.group_by(predicted).agg(pl.len() * right.filter(number != 30).mean())
    assert accuracy["estimate"] == pytest.approx(by_stratum["len"].sum() / 40)

    complaints = []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.goto((tmp_path / "results/reports/camps/report.html").as_uri(), timeout=120_000)
    page.wait_for_selector('body[data-drawn="out"]', timeout=120_000)
    assert page.locator("#findings article").count() == 5
    assert "corrected by 39 coded accounts" in page.inner_text("#findings")
    assert f"{accuracy['estimate']:.0%} of accounts labelled rightly" in page.inner_text(
        "#findings"
    )
    assert "count as not coded: u30 (<b>Name 30</b>)" in page.inner_text("#sample")
    assert f"was {summary['krippendorff_alpha']:.2f}" in page.inner_text(".methods")
    assert page.locator("[data-chart=shares] .js-fill").count() == 2
    assert page.locator("[data-chart=breakdown-1] .ytick").all_text_contents() == [
        *("north (30)", "<south> (25)", "(not given) (5)")
    ]
    assert page.locator("[data-chart=robustness] .point").count() > 20
    page.fill("#node-search", "name 41")
    assert page.locator("#node-table tbody td:first-child").all_inner_texts() == ["u41"]
    assert complaints == []

    # The sample outlives an appended day, and stays with its own slice.
    append(tmp_path / "edges.csv", *day_rows("2024-03-04"))
    set_keys(tmp_path, "findings", robustness=False)
    assert glp("run").code == 0
    assert query("FROM sample_estimates WHERE measure = 'accuracy'") == [accuracy]


def test_breakdowns_count_each_group_s_labels(tmp_path):
    workspace = with_node_file(tmp_path, propagation={"directions": ["out"]})
    results = compute_report(workspace)
    scores = results.at(DAYS[0]).scores("out")
    north = scores.filter(pl.col("node_id").str.slice(1).cast(int) < 30)
    table = results.table("breakdowns")
    (row,) = table.filter(slice=DAYS[0], value="north", label="odd").to_dicts()
    assert row["share"] == pytest.approx((north["dominant_label"] == "odd").mean())
    assert row["mean_probability"] == pytest.approx(north["odd_prob"].mean())
    assert set(table["attribute"]) == {"region"}
    set_keys(tmp_path, "findings", breakdown=["regoin"])
    with pytest.raises(InputError, match="Did you mean 'region'"):
        compute_report(workspace)


def moving_study(root, **sections):
    """On the last two days, half of the even accounts that are not seeds act as odd ones."""
    days = [*DAYS, "2024-03-04"]
    workspace = make_workspace(root, days, findings={"robustness": True}, **sections)
    rows = pl.concat(
        pl.read_csv("".join(["source,target,timestamp\n", *day_rows(day, 900)]).encode())
        for day in days
    )
    late, ends = pl.col("timestamp") > days[2], pl.col("source", "target")
    early = rows.filter(~late).with_columns(
        ends.replace({f"u{n}": f"m{n}" for n in range(20, 60, 2)})
    )
    later = rows.filter(late).with_columns(
        ends.replace({f"u{n + 1}": f"m{n}" for n in range(20, 60, 2)})
    )
    copies = rows.filter(late & pl.any_horizontal(ends.is_in([f"u{n}" for n in range(21, 60, 2)])))
    steady = pl.concat([later, copies]).filter(
        ~pl.any_horizontal(ends.is_in([f"u{n}" for n in range(20, 60, 2)]))
    )
    pl.concat([early, steady]).write_csv(root / "edges.csv")
    return workspace


def test_a_real_drift_is_named_and_survives_and_each_variant_is_a_real_rerun(tmp_path):
    workspace = moving_study(tmp_path, propagation={"directions": ["undirected"]})
    results = compute_report(workspace)
    text = text_of(report_file(results))
    assert "Drift from even to odd" in text
    assert re.search(
        r"The drift to odd, at half its size or more, (survives|does not survive 1)", text
    )
    table = results.table("robustness")
    assert set(table["kind"]) == {"study", "seeds", "method", "alpha", "backbone"}
    edges = pl.read_csv(tmp_path / "edges.csv").filter(pl.col("timestamp") > "2024-03-04")
    direct = guided_label_propagation(
        build_graph(edges, True), tmp_path / "seeds.csv", direction="undirected", alpha=0.6
    )
    share = table.filter(variant="alpha 0.6", label="odd")["share"].item()
    assert share == pytest.approx((direct["dominant_label"] == "odd").mean())


def test_every_citation_in_the_methods_paragraph_has_a_reference(awkward):
    text = text_of(report_file(awkward))
    paragraph, _, listed = text.rpartition("References")
    cited = set(
        re.findall(
            r"[A-Z]\w+(?: et al\.| and [A-Z]\w+)?, \d{4}", paragraph.rpartition("Methods")[2]
        )
    )
    assert len(cited) >= 5
    assert all(REFERENCES[citation] in listed for citation in cited)


def test_an_audit_of_the_focus_alone_has_the_rows_of_the_full_one(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path, propagation={"directions": ["out"]})
    monkeypatch.chdir(tmp_path)
    compute_report(workspace)
    full = query(f"FROM seed_audit WHERE slice = '{DAYS[-1]}' ORDER BY rank")
    on_demand = glp("audit", "--format", "json").out
    assert pl.read_json(on_demand.encode())["seed_audit"][0].to_list() == [
        {
            key: pytest.approx(value, abs=1e-3)
            for key, value in row.items()
            if key not in ("study", "slice")
        }
        for row in full
    ]
    set_keys(tmp_path, "audit", scope="focus")
    compute_report(workspace)
    assert query("FROM seed_audit ORDER BY rank") == full
