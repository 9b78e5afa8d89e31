from xml.etree import ElementTree

from tests.reporting.support import compute_report, report_file
from tests.workspaces import DAYS, make_workspace


def test_saved_charts_are_valid_xml_despite_control_characters(page, tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:2], edges={"directed": False})
    for name in ("edges.csv", "seeds.csv"):
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text.replace("odd", "o\x1bd\uffffd").replace("u1,", "u\x1a1,"))
    page.goto(report_file(compute_report(workspace)).as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    texts = set()
    for button in page.locator("[data-save]:visible").all():
        with page.expect_download() as download:
            button.click()
        texts.update(ElementTree.parse(download.value.path()).getroot().itertext())
    assert r"o\x1bd\uffffd" in texts
