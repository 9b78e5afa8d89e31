"""Whether each headline finding survives the other choices of the robustness appendix."""

import polars as pl
from markupsafe import Markup

from glp_pipeline.analysis.polarization import excess_noise, verdict
from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import with_chips
from glp_pipeline.reporting.findings.movement import main_drift
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import decimal, interval, points

_NAMED_VARIANTS = 4
# A drift survives if at least this part of it remains.
_REMAINING_DRIFT = 0.5


def survival(view: View) -> list[Markup]:
    """A sentence for each finding."""
    rows = view.robustness.filter(pl.col("kind") != "study", "telling", pl.col("labelled") > 0)
    if rows.is_empty():
        return []
    sentences = [_largest_label(view, rows), _separation(view, rows), _drift(view, rows)]
    if sparse := view.robustness.filter(telling=False)["variant"].unique().sort().to_list():
        text = Markup("Not counted, for labelling under half as many nodes: {}.")
        sentences.append(text.format("; ".join(sparse)))
    return [sentence for sentence in sentences if sentence]


def _largest_label(view: View, rows: pl.DataFrame) -> Markup:
    label = view.camps[0]["label"]
    leads = pl.col("share") >= pl.col("share").max().over("variant")
    own = rows.with_columns(holds=leads).filter(label=label)
    limits = interval(*own.select(low=pl.min("share"), high=pl.max("share")).row(0))
    return with_chips(view, "That {} is the largest label ", label) + _tally(
        own, f"its share is {limits}"
    )


def _separation(view: View, rows: pl.DataFrame) -> Markup | None:
    study = view.separation["labelled"]
    own = rows.unique("variant", maintain_order=True).drop_nulls("excess_assortativity")
    if study["excess_assortativity"] is None or own.is_empty():
        return None
    noise, excesses = excess_noise(study), own["excess_assortativity"].to_list()
    is_divided = verdict(study["excess_assortativity"], noise) is not None
    holds = [(verdict(excess, noise) is not None) == is_divided for excess in excesses]
    finding = f"That the network is {'more' if is_divided else 'no more'} divided than chance "
    limits = f"the excess is {decimal(min(excesses))} to {decimal(max(excesses))}"
    return finding + _tally(own.with_columns(holds=pl.Series(holds)), limits)


def _drift(view: View, rows: pl.DataFrame) -> Markup | None:
    rows = rows.drop_nulls("change")
    if rows.is_empty():
        return None
    drift = main_drift(view)
    if drift is None or not drift.is_clear:
        row = rows.sort(pl.col("change").abs(), maintain_order=True).row(-1, named=True)
        text = (
            "No drift was found. The largest change under any variant is "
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
