"""Whether each headline finding survives the other choices of the robustness appendix."""

import polars as pl
from markupsafe import Markup

from glp_pipeline.analysis.polarization import judge_excess
from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import with_chips
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.wording import decimal, interval, points
from glp_pipeline.verdict import Verdict

_NAMED_VARIANTS = 4
# A drift survives if at least this part of it remains.
_REMAINING_DRIFT = 0.5


def survival(verdicts: Verdicts) -> list[Markup]:
    """A sentence for each finding. Only what was found can survive."""
    view = verdicts.view
    rows = view.robustness.filter(pl.col("kind") != "study", "telling", pl.col("labelled") > 0)
    if rows.is_empty():
        return []
    sentences = [sentence(verdicts, rows) for sentence in (_lead, _separation, _drift)]
    if sparse := view.robustness.filter(telling=False)["variant"].unique().sort().to_list():
        text = Markup("Not counted, for labelling under half as many nodes: {}.")
        sentences.append(text.format("; ".join(sparse)))
    return [sentence for sentence in sentences if sentence]


def _lead(verdicts: Verdicts, rows: pl.DataFrame) -> Markup | None:
    view, lead = verdicts.view, verdicts.lead
    if not lead.shares:
        return None
    label, camps = lead.shares[0][0], rows.filter(pl.col("label").ne_missing(view.other))
    leads = pl.col("share") >= pl.col("share").max().over("variant")
    own = camps.with_columns(holds=leads).filter(label=label)
    limits = interval(*own.select(low=pl.min("share"), high=pl.max("share")).row(0))
    if lead.verdict != Verdict.FOUND or view.sample:  # the variants are not corrected by a sample
        return with_chips(
            view, f"Under the variants, the counted share of {{}} is {limits}.", label
        )
    return with_chips(view, "That {} is the largest camp ", label) + _tally(
        own, f"its share is {limits}"
    )


def _separation(verdicts: Verdicts, rows: pl.DataFrame) -> Markup | None:
    study = verdicts.view.separation["labelled"]
    own = rows.unique("variant", maintain_order=True).drop_nulls("excess_assortativity")
    if study["excess_assortativity"] is None or own.is_empty():
        return None
    excesses = own["excess_assortativity"].to_list()
    limits = f"the excess is {decimal(min(excesses))} to {decimal(max(excesses))}"
    if verdicts.separation != Verdict.FOUND:
        return Markup("Under the variants, {}.").format(limits)
    holds = [
        judge_excess(study | {"excess_assortativity": one}) == Verdict.FOUND for one in excesses
    ]
    finding = "That the network is more divided than chance "
    return finding + _tally(own.with_columns(holds=pl.Series(holds)), limits)


def _drift(verdicts: Verdicts, rows: pl.DataFrame) -> Markup | None:
    view, drift, rows = verdicts.view, verdicts.main_flow, rows.drop_nulls("change")
    if rows.is_empty():
        return None
    if drift is None or verdicts.drift != Verdict.FOUND:
        row = rows.sort(pl.col("change").abs(), maintain_order=True).row(-1, named=True)
        text = (
            "The largest change of a share under any variant is "
            f"{points(row['change'])} points for {{}} ({row['variant']})."
        )
        return with_chips(view, text, row["label"])
    own = rows.filter(label=drift.destination)
    own = own.with_columns(holds=pl.col("change") >= _REMAINING_DRIFT * drift.share["change"])
    changes = own["change"].sort()
    finding = with_chips(view, "The drift to {}, at half its size or more, ", drift.destination)
    return finding + _tally(
        own, f"its change is {points(changes[0])} to {points(changes[-1])} points"
    )


def _tally(rows: pl.DataFrame, limits: str) -> Markup:
    """The rest of a sentence, from a row per variant that says whether the finding `holds`."""
    failing = rows.filter(~pl.col("holds"))["variant"].to_list()
    if not failing:
        return Markup("<b>survives</b> all {}: {}.").format(counted(len(rows), "variant"), limits)
    named = "; ".join(failing[:_NAMED_VARIANTS])
    if unnamed := failing[_NAMED_VARIANTS:]:
        named += f"; and {len(unnamed)} more"
    return Markup("<b>does not survive</b> {} of {} ({}): {}.").format(
        len(failing), counted(len(rows), "variant"), named, limits
    )
