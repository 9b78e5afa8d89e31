"""The answers that open the report: how the network divides, who moved, and how far to trust it."""

from collections.abc import Iterable

import polars as pl
from markupsafe import Markup

from glp_pipeline.reporting.findings.change import change
from glp_pipeline.reporting.findings.division import division
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.findings.movement import movement
from glp_pipeline.reporting.findings.outside import outside
from glp_pipeline.reporting.findings.separation import separation
from glp_pipeline.reporting.findings.trust import trust
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.verdict import Verdict

_TABLE = {
    **dict.fromkeys(("direction", "topic", "question", "verdict", "answer", "detail"), pl.String()),
    "doubtful": pl.Boolean(),
}


def findings(verdicts: Verdicts) -> list[Finding]:
    """The answers for one direction."""
    view = verdicts.view
    if view.data.focus is None:
        return []
    if not view.now["labelled"]:
        detail = "No seed is in the graph, or no node leans clearly enough to one label."
        return [Finding("lead", "shares", Verdict.CANNOT_TELL, "No node has a label", detail)]
    answers = [outside, division, separation, *([movement] if view.is_timed else []), trust]
    if view.compares_periods:
        answers.insert(0, change)
    return [answer(verdicts) for answer in answers]


def findings_table(directions: Iterable[Verdicts]) -> pl.DataFrame:
    """The same as plain text."""

    def plain(text: str) -> str:
        return text.striptags() if isinstance(text, Markup) else text

    rows = [
        (
            verdicts.view.direction,
            one.topic,
            one.question,
            str(one.verdict),
            plain(one.answer),
            plain(one.detail),
            one.doubtful,
        )
        for verdicts in directions
        for one in findings(verdicts)
    ]
    return pl.DataFrame(rows, _TABLE, orient="row")
