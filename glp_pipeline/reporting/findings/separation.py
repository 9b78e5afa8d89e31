"""How polarized is it?"""

from glp_pipeline.analysis.polarization import degree_of
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.wording import decimal, percent
from glp_pipeline.verdict import Verdict


def separation(verdicts: Verdicts) -> Finding:
    """The verdict, which rests on the excess over shuffled networks."""
    view, verdict = verdicts.view, verdicts.separation
    now, row = view.now, view.separation["labelled"]
    if now["assortativity"] is None:
        detail = "Separation can be measured only where edges touch at least two labels."
        return Finding("separation", "mixing", verdict, "Nothing to compare", detail)
    within = percent((1 - now["ei_index"]) / 2)
    what, stay = ("edges", "stay") if view.counts_edges else ("edge weight", "stays")
    detail = (
        f"Of the {what} between labelled nodes, {within} {stay} "
        f"within a label. Assortativity is {decimal(now['assortativity'])}"
    )
    if not row["shuffles"]:
        detail += (
            ", but propagation makes any network look divided. Only the first direction was "
            "compared with shuffled networks."
        )
        return Finding("separation", "mixing", verdict, "Not compared with chance", detail)
    if row["excess_assortativity"] is None:
        detail += ", but even in a shuffled network no edge crosses between labels."
        return Finding("separation", "mixing", verdict, "Cannot tell", detail)
    detail += (
        f", where a shuffled network gives {decimal(row['chance_assortativity'])}: an excess of "
        f"{decimal(row['excess_assortativity'])}, on a scale from 0 (chance) to 1 (no contact)."
    )
    if layers := view.data.graph_summary.get("between_accounts"):
        detail += f" The edges are those of {', '.join(layers)}."
    if view.other:
        detail += " The nodes outside the camps count as one label."
    if verdict == Verdict.CANNOT_TELL:
        detail += " Chance varies too much on this network to judge that."
        return Finding("separation", "mixing", verdict, "Cannot tell", detail)
    if verdicts.obstacle:
        detail += f" {verdicts.obstacle}, so the network may divide along other lines."
    answer = "Hardly more divided than chance"
    if verdict == Verdict.FOUND:
        answer = degree_of(row["excess_assortativity"])
    return Finding("separation", "mixing", verdict, answer, detail, bool(verdicts.obstacle))
