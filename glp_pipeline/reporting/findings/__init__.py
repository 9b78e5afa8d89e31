"""The answers that open the report: how the network divides, who moved, and how far to trust it."""

from glp_pipeline.reporting.findings.division import division
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.findings.movement import movement
from glp_pipeline.reporting.findings.separation import separation
from glp_pipeline.reporting.findings.trust import trust
from glp_pipeline.reporting.view import View


def findings(view: View) -> list[Finding]:
    """The answers for one direction."""
    if not view.now["labelled"]:
        detail = "No seed is in the graph, or no node leans clearly enough to one label."
        return [Finding("How does it divide?", "shares", "No node has a label", detail, True)]
    moved = [movement(view)] if view.is_timed else []
    return [division(view), separation(view), *moved, trust(view)]
