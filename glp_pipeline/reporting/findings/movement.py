"""Who moved?"""

import polars as pl

from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.wording import percent, whole
from glp_pipeline.verdict import Verdict


def movement(verdicts: Verdicts) -> Finding:
    """A drift between two labels, or else the single nodes that moved."""
    view, flows = verdicts.view, verdicts.view.table("flows")

    def finding(answer: str, detail: str) -> Finding:
        verdict = Verdict.FOUND if verdicts.movers == Verdict.FOUND else verdicts.drift
        return Finding("movement", "movement", verdict, answer, detail)

    if verdicts.obstacle and len(flows):
        return finding("Cannot tell", f"{verdicts.obstacle}, so changes of label mean little.")
    if verdicts.movers == Verdict.CANNOT_TELL:
        detail = "Movement takes two comparable slices that have labelled nodes in common."
        return finding("Too little to compare", detail)
    keeps = pl.col("from_label") == pl.col("to_label")
    stayed = flows.select(pl.col("nodes").filter(keeps).sum() / pl.col("nodes").sum()).item()
    count = len(view.likely_movers)
    movers = counted(count, "node") if count else "No node"
    steady = (
        f"From one slice to the next, {percent(stayed)} of the "
        f"nodes {'' if view.is_linked else 'labelled in both '}keep their label. "
        f"{movers} changed label by more than noise explains."
    )
    answer = "no drift" if verdicts.drift == Verdict.ABSENT else "no clear drift"
    answer = f"{counted(count, 'mover')}, but {answer}" if count else answer.capitalize()
    if (drift := verdicts.main_flow) is None:
        return finding(answer, f"{steady} Between no two labels do the moves run clearly one way.")

    share, moves = drift.share, f"{whole(drift.there)} against {whole(drift.back)}"
    went = (
        f"Between {view.comparable[0]} and {view.comparable[-1]}, {{}} went from "
        f"{percent(share['share'] - share['change'])} to {percent(share['share'])}"
    )
    if verdicts.drift == Verdict.FOUND:
        spread = round(100 * (share["change"] - share["change_low"]), 1)
        limits = f"± {spread} points with other seeds" if spread else "also with other seeds"
        text = f"A net {whole(drift.there - drift.back)} moves went that way ({moves}). "
        detail = with_chips(view, f"{text}{went} ({limits}). {steady}", drift.destination)
        return finding(
            with_chips(view, "Drift from {} to {}", drift.origin, drift.destination), detail
        )
    text = f"Moves ran mostly from {{}} to {{}} ({moves}). {went}, which is no clear rise. "
    labels = (drift.origin, drift.destination, drift.destination)
    return finding(answer, with_chips(view, text + steady, *labels))
