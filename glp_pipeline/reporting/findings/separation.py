"""How polarized is it?"""

from glp_pipeline.analysis.polarization import excess_noise, verdict
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import decimal, percent

_QUESTION = "How polarized is it?"


def separation(view: View) -> Finding:
    """The verdict, which rests on the excess over shuffled networks."""
    now, row = view.now, view.separation["labelled"]
    if now["assortativity"] is None:
        detail = "Separation can be measured only where edges touch at least two labels."
        return Finding(_QUESTION, "mixing", "Nothing to compare", detail)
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
        return Finding(_QUESTION, "mixing", "Not compared with chance", detail)
    detail += (
        f", where a shuffled network gives {decimal(row['chance_assortativity'])}: an excess of "
        f"{decimal(row['excess_assortativity'])}, on a scale from 0 (chance) to 1 (no contact)."
    )
    answer = verdict(row["excess_assortativity"], excess_noise(row))
    if answer is None:
        return Finding(_QUESTION, "mixing", "No more divided than chance", detail)
    if is_doubtful := "below_baseline" in view.doubts:
        detail += " But the labels fail their validation, so the divide may be another one."
    return Finding(_QUESTION, "mixing", answer, detail, is_doubtful)
