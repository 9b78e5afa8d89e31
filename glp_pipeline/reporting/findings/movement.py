"""Who moved?"""

import math
from typing import NamedTuple

import polars as pl

from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.reporting.wording import percent, whole

_QUESTION = "Who moved?"
# A net flow counts beyond this many standard deviations of a fair coin's.
_FLOW_DEVIATIONS = 3


class Drift(NamedTuple):
    """Moves between two labels that run clearly one way."""

    origin: str
    destination: str
    there: float
    back: float
    share: Row  # the destination's row of `shares` in the last comparable slice

    @property
    def is_clear(self) -> bool:
        """Whether the destination's share rose by more than the choice of seeds explains."""
        return (self.share["change_low"] or 0) > 0


def main_drift(view: View) -> Drift | None:
    """The largest clear drift, or else the largest one-way flow."""
    drifts = [
        Drift(
            origin, to, there, back, view.table("shares", label=to, comparable=True).to_dicts()[-1]
        )
        for origin, to, there, back, net in view.net_flows.rows()
        if net > _FLOW_DEVIATIONS * math.sqrt(there + back)
    ]
    return next((drift for drift in drifts if drift.is_clear), drifts[0] if drifts else None)


def movement(view: View) -> Finding:
    """A drift is named only if both its flow and its change of share exceed their uncertainty."""
    flows = view.table("flows")
    if flows.is_empty():
        detail = "Movement takes two comparable slices that have labelled nodes in common."
        return Finding(_QUESTION, "movement", "Too little to compare", detail, True)
    if "below_baseline" in view.doubts:
        detail = "The labels fail their validation, so changes between them mean nothing."
        return Finding(_QUESTION, "movement", "Cannot tell", detail, True)
    keeps = pl.col("from_label") == pl.col("to_label")
    stayed = flows.select(pl.col("nodes").filter(keeps).sum() / pl.col("nodes").sum()).item()
    movers = counted(len(view.likely_movers), "node") if len(view.likely_movers) else "No node"
    steady = (
        f"From one slice to the next, {percent(stayed)} of the "
        f"nodes {'' if view.is_linked else 'labelled in both '}keep their label. "
        f"{movers} changed label by more than noise explains."
    )
    count = len(view.likely_movers)
    answer = f"{counted(count, 'mover')}, but no clear drift" if count else "No clear drift"
    if (drift := main_drift(view)) is None:
        detail = f"{steady} Between no two labels do the moves run clearly one way."
        return Finding(_QUESTION, "movement", answer, detail)

    share, moves = drift.share, f"{whole(drift.there)} against {whole(drift.back)}"
    went = (
        f"Between {view.comparable[0]} and {view.comparable[-1]}, {{}} went from "
        f"{percent(share['share'] - share['change'])} to {percent(share['share'])}"
    )
    if drift.is_clear:
        limits = f"± {100 * (share['change'] - share['change_low']):.1f} points with other seeds"
        text = f"A net {whole(drift.there - drift.back)} moves went that way ({moves}). "
        detail = with_chips(view, f"{text}{went} ({limits}). {steady}", drift.destination)
        answer = with_chips(view, "Drift from {} to {}", drift.origin, drift.destination)
    else:
        text = f"Moves ran mostly from {{}} to {{}} ({moves}). {went}, which is no clear rise. "
        detail = with_chips(view, text + steady, drift.origin, drift.destination, drift.destination)
    return Finding(_QUESTION, "movement", answer, detail)
