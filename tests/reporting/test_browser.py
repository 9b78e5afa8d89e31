from xml.etree import ElementTree

from tests.reporting.support import AWKWARD_IDS, AWKWARD_LABELS, report_file

MARKS = {
    "shares": ".scatterlayer .js-line",
    "mixing": ".heatmaplayer image",
    "separation": ".scatterlayer .point",
    "flows": ".sankey-link",
    "map": ".scatterlayer .point",
    "distribution": ".barlayer .point",
    "in-against-out": ".heatmaplayer image",
    "metrics": ".scatterlayer .point",
    "confusion": ".heatmaplayer image",
    "accuracy": ".scatterlayer .point",
    "communities": ".barlayer .point",
}


def undrawn(page, direction):
    page.wait_for_selector(f'body[data-drawn="{direction}"]', timeout=120_000)
    assert page.locator(".chart").count() == len(MARKS)
    return [n for n, mark in MARKS.items() if not page.locator(f"[data-chart={n}] {mark}").count()]


def test_the_report_works_offline_and_shows_markup_as_text(page, awkward):
    """One test, because opening the page is what takes the time."""
    complaints, requests = [], []
    page.context.set_offline(True)
    page.set_viewport_size({"width": 390, "height": 800})
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    address = report_file(awkward).as_uri()
    page.goto(address, timeout=120_000)
    assert undrawn(page, "out") == []
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    labels = sorted(AWKWARD_LABELS.values())
    assert page.locator("[data-chart=map] .legendtext").all_text_contents() == labels
    assert page.locator("[data-chart=mixing] .xtick").all_text_contents() == labels
    assert sorted(set(page.locator("[data-topic=lead] .chip").all_inner_texts())) == labels

    page.locator("[data-chart=mixing] .nsewdrag").hover(position={"x": 20, "y": 20}, force=True)
    hint = page.locator("[data-chart=mixing] .hovertext").text_content()
    assert hint.startswith(f"{labels[0]} → {labels[0]}edges: ")

    found = page.locator("#node-table tbody td:first-child")
    for node in AWKWARD_IDS.values():
        page.fill("#node-search", node.upper())
        assert found.all_inner_texts()[0] == node
    page.fill("#node-search", "nobody")
    assert (found.count(), page.inner_text("#node-count")) == (0, "No node matches")
    page.fill("#node-search", "u")
    page.click('[data-sort="0"]')
    page.fill("#node-search", "u5")
    assert found.all_inner_texts() == [f"u{n}" for n in range(50, 60)]
    page.fill("#node-search", "")
    page.click('[data-page="1"]')
    assert page.inner_text("#node-count") == "16–30 of 60"

    with page.expect_download() as download:
        page.click("[data-save=shares]")
    assert download.value.suggested_filename == "camps-shares-out.svg"
    picture = ElementTree.parse(download.value.path()).getroot()
    assert picture.tag.endswith("svg")
    assert set(labels) <= set(picture.itertext())

    page.click('button[data-direction="in"]')
    assert undrawn(page, "in") == []
    assert page.evaluate("window.ran") is None
    assert complaints == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]
