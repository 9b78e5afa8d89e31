"""How does it divide?"""

import polars as pl
from markupsafe import Markup

from glp_pipeline.errors import counted
from glp_pipeline.propagation.method import method_for
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.reporting.wording import interval, percent, whole
from glp_pipeline.settings.propagation import PropagationSettings

_QUESTION = "How does it divide?"
_NAMED_LABELS = 3
# With less coverage, the nodes without a label could overturn any majority.
_TELLING_COVERAGE = 0.5


def division(view: View) -> Finding:
    """The largest labels: by a coded sample if there is one, else by count."""
    if view.sample:
        return _corrected(view, view.sample)
    camps = [camp for camp in view.camps if camp["nodes"]]
    answer, detail = _ranking(view, [(camp["label"], camp["share"]) for camp in camps])
    if camps[0]["share_low"] is not None:
        low, high = percent(camps[0]["share_low"]), percent(camps[0]["share_high"])
        spread = "give the same" if low == high else f"could give {low} to {high}"
        detail = f"Other seeds {spread}. " + detail
    detail += (
        f"These are shares of the {whole(view.now['labelled'])} labelled nodes, "
        f"which are {percent(view.now['coverage'])} of all."
    )
    if view.now["coverage"] < _TELLING_COVERAGE:
        detail = Markup("Among those with a label, {}. {} The rest may differ.").format(
            answer, detail
        )
        return Finding(_QUESTION, "shares", "Too few labelled to say", detail, True)
    if _is_close(view, camps):
        detail = Markup("{}, a lead within the labels' own error. {}").format(answer, detail)
        answer = with_chips(view, "{} and {} are about level", camps[0]["label"], camps[1]["label"])
    return Finding(_QUESTION, "shares", answer, detail, "below_baseline" in view.doubts)


def _is_close(view: View, camps: list[Row]) -> bool:
    """Whether other seeds, or the mistakes that the confidences predict, could undo the lead."""
    if len(camps) < 2:
        return False
    first, second, *_ = camps
    if first["share_low"] is not None and first["share_low"] < second["share"]:
        return True
    method = method_for(PropagationSettings(method=view.data.settings["propagation.method"]))
    if method.is_linear and not view.is_linked:  # its confidences are not calibrated
        return False
    both = view.nodes.filter(pl.col("label").is_in([first["label"], second["label"]]))
    mistakes = (1 - both["sure"].to_numpy()).sum() / (
        len(camps) - 1
    )  # those that are the other label
    return bool(first["nodes"] - second["nodes"] < 2 * mistakes)


def _corrected(view: View, sample: Row) -> Finding:
    counted_shares = {camp["label"]: camp["share"] for camp in view.camps}
    rows = [row for label in counted_shares if (row := sample["estimates"].get(("share", label)))]
    rows.sort(key=lambda row: -row["estimate"])
    answer, detail = _ranking(view, [(row["label"], row["estimate"]) for row in rows])
    detail = f"The 95% interval is {interval(rows[0]['low'], rows[0]['high'])}. " + detail
    detail += (
        f"These shares are corrected by {counted(sample['coded'], 'coded account')}; "
        f"counting the predicted labels gives {percent(counted_shares[rows[0]['label']])}."
    )
    return Finding(_QUESTION, "sample", answer, detail)


def _ranking(view: View, shares: list[tuple[str, float]]) -> tuple[Markup, Markup]:
    """The answer, and a sentence on the other labels. `shares` has the largest first."""
    (largest, share), *others = shares
    answer = with_chips(view, f"{{}} holds {percent(share)}", largest)
    named = others if len(others) <= _NAMED_LABELS else others[: _NAMED_LABELS - 1]
    parts = [with_chips(view, f"{{}} with {percent(share)}", label) for label, share in named]
    if rest := others[len(named) :]:
        together = percent(sum(share for _, share in rest))
        parts.append(with_chips(view, f"{len(rest)} smaller labels with {together}"))
    if not parts:
        return answer, Markup()
    parts[-2:] = [Markup(" and ").join(parts[-2:])]
    return answer, Markup("Then {}. ").format(Markup(", ").join(parts))
