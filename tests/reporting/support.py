"""Names that must stay text, and ways to make and read a report."""

import base64
import gzip
import html
import json
import re

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish

AWKWARD_IDS = {
    "u0": "</script><script>window.ran=1</script>",
    "u1": "<img src=x onerror=window.ran=1>",
    "u2": "=1+1",
    "u3": "12345678901234567890",
    "u4": "007",
    "u5": 'a&b "c" æ😀',
    "u6": "<r>x</r>",
    "u7": "@handle",
    "u8": "@SUM(1+1)",
}
AWKWARD_LABELS = {"even": "<script>", "odd": "=<b>{x}%{y}"}


def compute_report(workspace, only=None, slices=None):
    """Compute the report over some slices and sliced stages, or all. Returns the results."""
    engine = Engine(workspace.study("camps"))
    engine.read_inputs()
    for key in engine.slices() if slices is None else slices:
        for name in [only] if only else [s.name for s in engine.stages.values() if s.sliced]:
            engine.ensure(name, key)
    engine.partial = True
    engine.ensure("report")
    publish(workspace)
    return engine.results()


def report_file(results):
    return results.study.workspace.document_file("camps", "report.html")


def text_of(file):
    """What the page says when it opens, outside its charts."""
    body = re.search(r"<header>(.*?)</main>", file.read_text(encoding="utf-8"), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def content_of(file):
    """The page's figures and node table."""
    return json.loads(re.search(r'id="content">(.*?)</script>', file.read_text("utf-8"))[1])


def details_of(text):
    """What a page's rows open to, unpacked: any labels over time, and the ties."""
    packed = re.search(r'id="details">(.*?)</script>', text)[1].split(" ")
    return [
        json.loads(gzip.decompress(base64.b64decode(part))) if part else None for part in packed
    ]
