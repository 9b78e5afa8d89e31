"""The node table against the stored tables, and in a browser."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph
from glp_pipeline.analysis.ties import NONE, main_ties
from glp_pipeline.pipeline.study_results import StudyResults
from tests.reporting.support import compute_report, content_of, details_of, report_file, text_of
from tests.support import glp
from tests.workspaces import DAYS, append, make_workspace

LABELS = {
    "even": "Social Democratic and Labour Party",
    "odd": "Alliance Party of Northern Ireland and of a Great Many Other Places",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """`Søren` is active on the first two days only, and changes camp between them."""
    root = tmp_path_factory.mktemp("nodes")
    workspace = make_workspace(root, nodes={"path": "names.csv"}, graph={"min_degree": 2})
    ties = [(DAYS[0], "u0"), (DAYS[0], "u2"), *[(DAYS[1], "u1")] * 3, (DAYS[1], "u3")]
    append(root / "edges.csv", *(f"Søren,{to},{day}\n" for day, to in ties), f"lone,u1,{DAYS[0]}\n")
    pl.read_csv(root / "seeds.csv").with_columns(pl.col("label").replace(LABELS)).write_csv(
        root / "seeds.csv"
    )
    names = {"node_id": [f"u{n}" for n in range(60)], "name": [f"Zoë Łącka {n}" for n in range(60)]}
    pl.DataFrame(names).write_csv(root / "names.csv")
    return compute_report(workspace)


def histories(file, direction="out"):
    """Each listed node's (slice, label) pairs."""
    table, (history, _) = content_of(file)["nodes"], details_of(file.read_text("utf-8"))
    ends, found = np.cumsum(history["counts"]), {}
    for node, end, count in zip(
        table["columns"][0]["values"], ends, history["counts"], strict=True
    ):
        slices = np.cumsum(history["steps"][end - count : end])
        codes = history[direction]["labels"][end - count : end]
        found[node] = [
            (table["slices"][at], table["labels"][code][0] if code >= 0 else None)
            for at, code in zip(slices, codes, strict=True)
        ]
    return found


@pytest.mark.parametrize("direction", ["out", "in"])
def test_every_node_has_its_label_in_every_slice(study, direction):
    scores = StudyResults(study).scores(direction).select("node_id", "slice", "dominant_label")
    assert histories(report_file(study), direction) == dict(scores.rows_by_key("node_id"))


def test_the_command_that_the_page_gives_finds_a_node_of_an_earlier_slice(study, monkeypatch):
    monkeypatch.chdir(study.study.workspace.root)
    outcome = glp("explain", "Søren", "--study", "camps")
    assert f"slice {DAYS[1]}: Søren gets {LABELS['odd']}" in outcome.out, outcome.err
    assert "No other computed slice has it" in glp("explain", "nobody").err


def test_a_large_study_keeps_its_seeds_and_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr("glp_pipeline.pipeline.report_nodes.MOST_NODES", 30)
    monkeypatch.setattr("glp_pipeline.pipeline.report_nodes._MOST_ROWS_READ", 150)
    monkeypatch.setattr("glp_pipeline.reporting.page._PAGE_BYTES", 0)
    monkeypatch.setattr("glp_pipeline.reporting.page._LEAST_DETAIL_BYTES", 400)
    days = [f"2024-03-0{day}" for day in range(1, 6)]
    file = report_file(compute_report(make_workspace(tmp_path, days), "structure"))
    found = histories(file)
    assert len(found) == 30
    assert {f"u{n}" for n in range(20)} <= set(found)
    assert [key for key, _ in found["u0"]] == [days[0], days[-1]]
    assert "30 of the 60 nodes of 3 evenly spaced slices out of 5" in text_of(file)
    assert "among the rest" in content_of(file)["nodes"]["missing"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("project", [None, "count"])
def test_ties_agree_with_the_dense_matrix(seed, project):
    rng = np.random.default_rng(seed)
    rows = [(f"n{a:02}", f"n{b:02}", w) for a, b, w in rng.integers(1, 25, (150, 3))]
    graph = build_graph(rows, project=project) if project else build_graph(rows, directed=True)
    size = graph.number_of_nodes()
    codes, sure = rng.integers(-1, 4, size), rng.random(size)
    ties = main_ties(graph, "out", np.arange(size), codes, sure, np.arange(24))
    matrix = graph.get_adjacency_matrix().toarray() * (1 - np.eye(size))
    for node, row in enumerate(matrix):
        shares = sorted((row[codes == code].sum() / row.sum() for code in range(4)), reverse=True)
        assert ties.shares[node] == pytest.approx(shares[:3])
        assert row[codes == ties.labels[node, 0]].sum() == pytest.approx(shares[0] * row.sum())
        named = [other for other in ties.others[node] if other != NONE]
        if project:
            own = {item for account, item, _ in rows if account == graph.ids[node]}
            items = sorted({item for _, item, _ in rows})
            sharers = Counter(item for _, item in {(a, b) for a, b, _ in rows})
            assert {items[at] for at in named} <= own
            assert list(ties.weights[node, : len(named)]) == [
                sharers[items[at]] - 1 for at in named
            ]
        else:
            assert named == [other for other in np.argsort(-row * sure)[:5] if row[other]]


def test_any_account_can_be_looked_up_in_the_browser(page, study):
    """One test, because opening the page is what takes the time."""
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.set_viewport_size({"width": 800, "height": 700})
    page.goto(report_file(study).as_uri() + "?direction=out", timeout=120_000)
    page.wait_for_selector("body[data-drawn=out]", timeout=120_000)

    for axis in ("x", "y"):  # whole, and within the chart
        ticks = page.locator(f"[data-chart=mixing] .{axis}tick text")
        texts = [text.replace(" ", "") for text in ticks.all_text_contents()]
        assert texts == sorted(label.replace(" ", "") for label in LABELS.values())
        chart = page.locator("[data-chart=mixing]").bounding_box()
        for box in (tick.bounding_box() for tick in ticks.all()):
            assert chart["x"] <= box["x"] < box["x"] + box["width"] <= chart["x"] + chart["width"]
    assert page.eval_on_selector("#shares .table", "box => box.scrollWidth <= box.clientWidth")
    captions = page.locator("[data-chart=map] .annotation-text").all_text_contents()
    assert len(captions) > 3
    assert all(caption.startswith("Zoë Łącka") for caption in captions)

    found = page.locator("#node-table [data-row] td:first-child")
    for query, expected in (("zoe lacka 17", "u17"), ("@U17", "u17"), ("SOREN", "Søren")):
        page.fill("#node-search", query)
        assert found.all_inner_texts() == [expected]
    page.press(".opener", "Enter")
    page.wait_for_selector(".ties")
    spells = [" ".join(text.split()) for text in page.locator(".spells li").all_inner_texts()]
    assert [spell.rpartition(" ")[0] for spell in spells] == [
        f"{day} {label}" for day, label in zip(DAYS, LABELS.values(), strict=False)
    ]
    details = " ".join(page.inner_text(".node-details").split())
    assert (
        f"in {DAYS[1]} It points to 2 nodes. By weight, these are {LABELS['odd']} 100%" in details
    )
    assert f"Zoë Łącka 1 {LABELS['odd']} seed, weight 3" in details
    assert "glp explain Søren --study camps" in details
    page.click(".ties button >> nth=1")
    assert page.inner_text(".opener[aria-expanded=true]") == "u3"

    page.fill("#node-search", "lone")
    miss = page.inner_text("#node-miss")
    for phrase in ("all 61 nodes of all 3 slices", "min_degree", "glp explain lone --study camps"):
        assert phrase in miss

    button, search = page.locator('button[data-direction="in"]'), page.locator("#node-search")
    place = search.bounding_box()["y"]
    assert page.evaluate("scrollY") > 1000
    assert 0 <= button.bounding_box()["y"] < 30
    button.click()
    assert search.bounding_box()["y"] == pytest.approx(place, abs=2)
    page.click('nav a[href="#map"]')
    page.reload()
    page.wait_for_selector("body[data-drawn=in]", timeout=120_000)
    assert button.get_attribute("aria-pressed") == "true"
    assert errors == []
