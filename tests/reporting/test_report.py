import hashlib

import polars as pl
import pytest

from glp_pipeline.reporting.palette import COLOURS, REST, Palette
from glp_pipeline.reporting.wording import percent
from glp_pipeline.workspace.synthetic import retweet_network
from tests.reporting.support import compute_report, content_of, report_file, text_of
from tests.support import edge_frame, glp
from tests.workspaces import DAYS, append, make_workspace, set_keys


def one_off(path, edges, seeds, *flags):
    """The text of the report that `glp propagate --report` writes to `path`."""
    if isinstance(edges, pl.DataFrame):
        edges.write_csv(path.with_name("edges.csv"))
        edges = path.with_name("edges.csv")
    if isinstance(seeds, dict):
        seeds = pl.DataFrame({"node_id": list(seeds), "label": list(seeds.values())})
    seeds.write_csv(path.with_name("seeds.csv"))
    files = (edges, "--seeds", path.with_name("seeds.csv"), "--out", path.parent)
    assert glp("propagate", *files, "--report", *flags).code == 0
    return text_of(path)


def test_the_planted_drift_is_in_the_trend_tables(demo):
    sources = retweet_network()["retweets"]["source"]
    planted = sources.filter(sources.str.starts_with("drift")).n_unique()
    shares = demo.table("trends", "shares")
    meadow, summit = (shares.filter(label=name)["share"] for name in ("meadow", "summit"))
    assert abs(summit[2] - summit[0]) < 0.03
    assert summit[-1] - summit[0] > 0.06
    assert meadow[0] - meadow[-1] > 0.06

    flows = demo.table("trends", "flows")
    there = flows.filter(from_label="meadow", to_label="summit")["nodes"].sum()
    back = flows.filter(from_label="summit", to_label="meadow")["nodes"].sum()
    assert planted / 2 < there - back <= planted  # a move in a week without a label is missed

    first = demo.table("trends", "movers").head(planted // 2)
    drifted = first.filter(
        pl.col("node_id").str.starts_with("drift"),
        pl.col("slice") >= "2025-01-27",
        from_label="meadow",
        to_label="summit",
    )
    assert len(drifted) > 0.9 * len(first)


def test_the_report_leads_with_the_drift(demo):
    text = text_of(report_file(demo))
    assert text.index("Drift from meadow to summit") < text.index("How the network divides")
    assert "overstates separation" in text
    traces = content_of(report_file(demo))["figures"]["out"]["shares"]["data"]
    lines = [trace for trace in traces if "fill" not in trace]
    for line in lines:
        expected = demo.table("trends", "shares").filter(label=line["name"])["share"]
        assert line["y"] == pytest.approx(expected.to_list(), abs=1e-4)
    assert len(lines) == 3


def test_a_label_has_one_colour_in_every_chart(demo):
    colours = set()
    for figure in content_of(report_file(demo))["figures"]["out"].values():
        for trace in figure["data"]:
            if trace.get("name") in ("harbour", "meadow", "summit"):
                colours.add((trace["name"], (trace.get("line") or trace["marker"])["color"]))
    assert colours == set(zip(("harbour", "meadow", "summit"), COLOURS, strict=False))


def test_an_empty_slice_is_marked_and_stepped_over(awkward):
    text = text_of(report_file(awkward))
    assert "1 of 4 slices is marked and does not count as movement. 2024-03-02: no edges." in text
    assert "No clear drift" in text
    steps = awkward.table("trends", "flows").select("from_slice", "slice").unique()
    assert set(steps.rows()) == {("2024-03-01", "2024-03-03"), ("2024-03-03", "2024-03-04")}
    line = content_of(report_file(awkward))["figures"]["out"]["shares"]["data"][0]
    assert [share is None for share in line["y"]] == [False, True, False, False]


def test_the_methods_name_the_settings_and_inputs(awkward):
    text, root = text_of(report_file(awkward)), awkward.study.workspace.root
    for name in ("edges.csv", "seeds.csv"):
        assert name + hashlib.sha256((root / name).read_bytes()).hexdigest() in text
    for phrase in ("α = 0.85", "cut by day (UTC) into 4 slices", "louvain", "validation.folds5"):
        assert phrase in text


def test_slices_without_a_result_are_marked(tmp_path):
    workspace = make_workspace(tmp_path)
    nothing = compute_report(workspace, slices=[])
    assert "Nothing to report yet" in text_of(report_file(nothing))
    results = compute_report(workspace, "structure", DAYS[:2])
    assert results.table("trends").filter(direction="in")["reason"].to_list() == [
        *(None, None, "no result")
    ]
    assert f"Details are for {DAYS[1]}" in text_of(report_file(results))


def test_the_same_inputs_give_the_same_bytes_and_reordering_computes_nothing(tmp_path, computed):
    one, two = (make_workspace(tmp_path / name, DAYS[:2]) for name in "ab")
    pages = [report_file(compute_report(w, "structure")).read_bytes() for w in (one, two)]
    assert pages[0] == pages[1]
    header, *rows = (one.root / "edges.csv").read_text().splitlines(keepends=True)
    (one.root / "edges.csv").write_text("".join([header, *reversed(rows)]))
    computed.clear()
    compute_report(one, "structure")
    assert computed == [("raw_edgelist", None)]


@pytest.mark.parametrize(
    ("section", "values", "phrase"),
    [
        ("graph", {"project": "newman"}, "Of the edge weight between labelled nodes"),
        ("graph", {"project": "bipartite", "seed_side": "source"}, "120 nodes"),
        ("propagation", {"other_label": "neither", "normalize": False}, "3 labels"),
        ("propagation", {"min_confidence": 1, "directions": ["undirected"]}, "No node has a label"),
    ],
)
def test_other_kinds_of_study(tmp_path, section, values, phrase):
    workspace = make_workspace(tmp_path, DAYS[:2], **{section: values})
    if "project" in values:
        set_keys(tmp_path, "edges", directed=None)
    assert phrase in text_of(report_file(compute_report(workspace, "structure")))


def test_the_command_updates_and_copies_the_report(tmp_path, monkeypatch):
    make_workspace(tmp_path, DAYS[:1], propagation={"directions": ["out"]})
    monkeypatch.chdir(tmp_path)
    append(tmp_path / "edges.csv", "x,y,2024-03-02T00:00:00Z\n")
    assert glp("report", "--out", "sent/mine.html")[:2] == (0, "Report: sent/mine.html\n")
    copy = tmp_path / "sent" / "mine.html"
    assert copy.read_bytes() == (tmp_path / "results/reports/camps/report.html").read_bytes()
    assert "2024-03-02: no seeds" in text_of(copy)
    assert "of known labels recovered" in text_of(copy)
    refused = glp("report", "cmaps")
    assert (refused.code, "Did you mean 'camps'?" in refused.err) == (2, True)


def test_a_report_without_a_workspace(tmp_path):
    edges = edge_frame("a1-a2 a2-a3 a1-a3 a3-a4 a4-a1 b1-b2 b2-b3 b1-b3 a3-b3 x-y")
    seeds = {"a1": "A", "a2": "A", "b1": "B", "b2": "B", "a4": "B"}
    text = one_off(tmp_path / "report.html", edges, seeds)
    sha256 = hashlib.sha256((tmp_path / "edges.csv").read_bytes()).hexdigest()
    for phrase in ("9 nodes, 10 edges, 5 seeds", "2 of 9 nodes stay unlabelled", sha256):
        assert phrase in text
    assert "The network contradicts" in text
    assert "Who moved" not in text


@pytest.mark.parametrize("edges", ["a-b b-c", "a-a"])
def test_a_single_seed_is_not_passed_off_as_a_finding(tmp_path, edges):
    text = one_off(tmp_path / "report.html", edge_frame(edges), {"a": "A"})
    assert "Nothing to compare" in text
    assert "Not tested" in text


def test_many_labels_on_real_data(tmp_path, datasets):
    folder = datasets / "email_eu_core"
    seeds = pl.read_csv(folder / "labels.csv").filter(pl.int_range(pl.len()).over("label") < 3)
    text = one_off(tmp_path / "report.html", folder / "edges.csv", seeds, "--directed")
    assert "42 labels" in text
    figures = content_of(tmp_path / "report.html")["figures"]["out"]
    assert len(figures["mixing"]["data"][0]["z"]) == 42
    assert "33 smaller labels" in [trace.get("name") for trace in figures["map"]["data"]]


def test_the_largest_labels_get_the_colours():
    labels = [f"l{n:03}" for n in range(100)]
    palette = Palette([*labels, "other"], {label: n for n, label in enumerate(labels)}, "other")
    assert [palette.colour(label) for label in ("l099", "l091", "l090")] == [
        *(COLOURS[0], COLOURS[-1], REST)
    ]
    assert palette.colour("other") not in (*COLOURS, REST)


def test_a_share_never_rounds_to_none_or_all():
    shares = (0, 0.001, 0.5, 0.999, 1, None)
    assert [percent(share) for share in shares] == ["0%", "<1%", "50%", ">99%", "100%", "–"]
