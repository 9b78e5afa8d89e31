"""How does it divide?"""

from markupsafe import Markup

from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.reporting.wording import interval, percent, whole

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
    return Finding(_QUESTION, "shares", answer, detail, "below_baseline" in view.doubts)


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
