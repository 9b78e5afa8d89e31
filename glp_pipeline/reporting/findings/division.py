"""How does it divide?"""

from markupsafe import Markup

from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import Finding, with_chips
from glp_pipeline.reporting.findings.verdicts import TELLING_COVERAGE, Verdicts
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.reporting.wording import interval, percent, whole
from glp_pipeline.verdict import Verdict

_NAMED_LABELS = 3
_NOTABLE_GAP = 0.1  # between the shares that two directions give a label


def division(verdicts: Verdicts) -> Finding:
    """The largest camps: by a coded sample if there is one, else by count."""
    view, lead = verdicts.view, verdicts.lead
    shares = [pair for pair in lead.shares if pair[1]]
    if not shares:
        return Finding("lead", "shares", lead.verdict, "No camp has a member", _basis(view))
    answer, rest = _ranking(view, shares)
    leader, section = shares[0][0], "sample" if view.sample else "shares"
    basis = _corrected(view, view.sample, leader) if view.sample else _counted(view, leader)
    if lead.verdict == Verdict.FOUND:
        return Finding("lead", section, lead.verdict, answer, rest + basis)

    start, first_two = "By these labels", [label for label, _ in lead.shares[:2]]
    if verdicts.obstacle and not view.sample:
        headline = "Cannot tell: the shares are unsafe"
        start = f"{verdicts.obstacle}. {start}"
    elif view.now["coverage"] < TELLING_COVERAGE and not view.sample:
        headline, start = "Too few labelled to say", "Among those with a label"
    elif not first_two[1:]:
        headline = "Only one camp has seeds"
    elif lead.verdict == Verdict.ABSENT:
        headline, start = with_chips(view, "{} and {} are about level", *first_two), "As measured"
    else:
        headline = with_chips(view, "Cannot tell whether {} or {} is larger", *first_two)
        start = "The lead is within the margin of error. As measured"
        if lead.reversed_in:
            start = f"The direction {lead.reversed_in} is about as accurate, and disagrees. Here"
    detail = Markup("{}, {}. {}{}").format(start, answer, rest, basis)
    return Finding("lead", section, lead.verdict, headline, detail)


def _counted(view: View, leader: str) -> Markup:
    shares = view.data.over_time["shares"].filter(slice=view.data.focus, label=leader)
    own, text = shares.filter(direction=view.direction).row(0, named=True), ""
    if own["share_low"] is not None:
        low, high = percent(own["share_low"]), percent(own["share_high"])
        text = f"With other seeds, {{}} could hold {low} to {high}. "
        if low == high:
            text = "Other seeds give the same. "
    others = [
        f"{percent(share)} ({direction})"
        for direction, share in shares.select("direction", "share").drop_nulls().rows()
        if abs(share - own["share"]) >= _NOTABLE_GAP
    ]
    if others:
        text += f"The direction matters: {{}} could also hold {' or '.join(others)}. "
    return with_chips(view, text + _basis(view), leader, leader)


def _basis(view: View) -> str:
    labelled, coverage = whole(view.now["labelled"]), percent(view.now["coverage"])
    return (
        f"These are shares of the {labelled} labelled {view.members}, which are {coverage} of all."
    )


def _corrected(view: View, sample: Row, leader: str) -> Markup:
    own = sample["estimates"]["share", leader]
    count = next(camp["share"] for camp in view.camps if camp["label"] == leader)
    text = (
        f"The 95% interval for {{}} is {interval(own['low'], own['high'])}. These shares are "
        f"corrected by {counted(sample['coded'], 'coded account')}; counting the predicted labels "
        f"gives {percent(count)}."
    )
    return with_chips(view, text, leader)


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
