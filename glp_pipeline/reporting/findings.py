"""The answers that open the report: how the network divides, who moved, and how far to trust it."""

import math
from typing import NamedTuple

import polars as pl
from markupsafe import Markup

from glp_pipeline.errors import counted
from glp_pipeline.evaluation.trust import LOW_COVERAGE
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import decimal, percent, whole

# With fewer edges than this among the seeds, their assortativity is mostly noise.
FEW_SEED_EDGES = 30
_SEPARATION = ((0.7, "Strongly separated"), (0.4, "Clearly separated"), (0.15, "Weakly separated"))
# A net flow counts as a drift beyond this many standard deviations of a fair coin's.
_DRIFT_DEVIATIONS = 3
_NAMED_LABELS = 3
_FULL_REACH = 0.9
# With less coverage, the nodes without a label could overturn any majority.
_TELLING_COVERAGE = 0.5
_CLEARLY_BETTER = 0.05


class Finding(NamedTuple):
    """One answer, with the section that holds its evidence."""

    question: str
    section: str
    answer: str
    detail: str
    doubtful: bool = False


def findings(view: View) -> list[Finding]:
    """The answers for one direction."""
    if not view.now["labelled"]:
        detail = "No seed is in the graph, or no node leans clearly enough to one label."
        return [Finding("How does it divide?", "shares", "No node has a label", detail, True)]
    moved = [_movement(view)] if view.is_timed else []
    return [_division(view), _polarization(view), *moved, _trust(view)]


def chip(view: View, label: str | None) -> Markup:
    """A label's name beside its colour."""
    if label is None:
        return Markup('<span class="none">no label</span>')
    template = Markup('<span class="chip"><i style="background:{}"></i><bdi>{}</bdi></span>')
    return template.format(view.palette.colour(label), label)


def _with_chips(view: View, text: str, *labels: str) -> Markup:
    """Our own `text`, with a label in place of each {}."""
    return Markup.escape(text).format(*(chip(view, label) for label in labels))


def _division(view: View) -> Finding:
    largest, *others = (camp for camp in view.camps if camp["nodes"])
    answer = _with_chips(view, f"{{}} holds {percent(largest['share'])}", largest["label"])
    parts = [
        _with_chips(view, f"{{}} with {percent(camp['share'])}", camp["label"])
        for camp in others[: _NAMED_LABELS - 1]
    ]
    if rest := others[_NAMED_LABELS - 1 :]:
        share = percent(sum(camp["share"] for camp in rest))
        smaller = _with_chips(view, f"{len(rest)} smaller labels with {share}")
        parts.append(
            smaller if rest[1:] else _with_chips(view, f"{{}} with {share}", rest[0]["label"])
        )
    parts[-2:] = [Markup(" and ").join(parts[-2:])] if parts else []
    detail = Markup("Then {}. ").format(Markup(", ").join(parts)) if parts else Markup()
    detail += (
        f"These are shares of the {whole(view.now['labelled'])} labelled nodes, "
        f"which are {percent(view.now['coverage'])} of all."
    )
    if view.now["coverage"] < _TELLING_COVERAGE:
        detail = Markup("Among those with a label, {}. {} The rest may differ.").format(
            answer, detail
        )
        return Finding("How does it divide?", "shares", "Too few labelled to say", detail, True)
    return Finding("How does it divide?", "shares", answer, detail, "below_baseline" in view.doubts)


def _polarization(view: View) -> Finding:
    question, now = "How polarized is it?", view.now
    if now["assortativity"] is None:
        detail = "Separation can be measured only where edges touch at least two labels."
        return Finding(question, "mixing", "Nothing to compare", detail)
    what = "edges" if view.counts_edges else "edge weight"
    detail = (
        f"Of the {what} between labelled nodes, {percent((1 - now['ei_index']) / 2)} "
        f"{'stay' if view.counts_edges else 'stays'} within a label. Assortativity is "
        f"{decimal(now['assortativity'])}, where 0 is chance and 1 is no contact. "
        "Propagated labels tend to overstate this; "
    )
    answer, seed_edges = _verdict(now["assortativity"]), view.separation["seeds"]["edges"]
    if now["seed_assortativity"] is None:
        detail += "the seeds have too few edges among them for a check."
    elif seed_edges is not None and seed_edges < FEW_SEED_EDGES:
        detail += (
            f"among the seeds alone it is {decimal(now['seed_assortativity'])}, "
            f"but on only {seed_edges} of their edges."
        )
    else:
        detail += f"among the seeds alone it is {decimal(now['seed_assortativity'])}."
        if _verdict(min(now["assortativity"], now["seed_assortativity"])) != answer:
            answer += ", less so among seeds"
    return Finding(question, "mixing", answer, detail)


def _verdict(assortativity: float) -> str:
    return next((word for least, word in _SEPARATION if assortativity >= least), "Not separated")


def _movement(view: View) -> Finding:
    question, flows = "Who moved?", view.table("flows")
    if flows.is_empty():
        detail = "Movement takes two comparable slices that have labelled nodes in common."
        return Finding(question, "movement", "Too little to compare", detail, True)
    if "below_baseline" in view.doubts:
        detail = "The labels fail their validation, so changes between them mean nothing."
        return Finding(question, "movement", "Cannot tell", detail, True)
    keeps = pl.col("from_label") == pl.col("to_label")
    stayed = flows.select(pl.col("nodes").filter(keeps).sum() / pl.col("nodes").sum()).item()
    movers = counted(len(view.likely_movers), "node") if len(view.likely_movers) else "No node"
    steady = (
        f"From one slice to the next, {percent(stayed)} of the "
        f"nodes {'' if view.is_linked else 'labelled in both '}keep their label. "
        f"{movers} changed label by more than noise explains."
    )
    for origin, destination, there, back, net in view.net_flows.rows():
        if net > _DRIFT_DEVIATIONS * math.sqrt(there + back):
            shares = view.table("shares", label=destination, comparable=True)["share"]
            detail = _with_chips(
                view,
                f"A net {whole(net)} moves went that way ({whole(there)} against {whole(back)}). "
                f"Between {view.comparable[0]} and {view.comparable[-1]}, {{}} went from "
                f"{percent(shares[0])} to {percent(shares[-1])}. {steady}",
                destination,
            )
            answer = _with_chips(view, "Drift from {} to {}", origin, destination)
            return Finding(question, "movement", answer, detail)
    detail = f"{steady} Between no two labels do the moves run clearly one way."
    count = len(view.likely_movers)
    verdict = f"{counted(count, 'mover')}, but no clear drift" if count else "No clear drift"
    return Finding(question, "movement", verdict, detail)


def _trust(view: View) -> Finding:
    question, now = "Can I trust it?", view.now
    if now["accuracy"] is None:
        detail = "No known label could be held out for testing. Add seeds, or an external set."
        if not view.has("metrics"):
            detail = "The validation of this slice has no result."
        return Finding(question, "validation", "Not tested", detail, True)
    external = now["scheme"] == "external"
    tested = "known nodes that are not seeds" if external else "seeds, hidden a fold at a time"
    if view.is_linked and not external:
        tested = "seeds, each hidden in all slices at once"
    detail = (
        f"Tested on {whole(now['tested'])} {tested}. Always guessing the commonest label gets "
        f"{percent(now['baseline'])}."
    )
    doubtful, right = bool(view.doubts), now["labelled_accuracy"]
    methods = view.table("metrics", scheme=now["scheme"])
    reach = methods.filter("chosen")["coverage"][0]
    answer = f"{percent(now['accuracy'])} of known labels recovered"
    if right is None:
        detail += (
            " None of them got a label, so this says nothing about the labels that were given."
        )
        return Finding(question, "validation", "No tested node got a label", detail, True)
    if reach < _FULL_REACH:
        answer = f"{percent(right)} right, but only {percent(reach)} got a label"
        detail += f" With those that got none counted as wrong, it is {percent(now['accuracy'])}."
    if doubtful:
        detail += " The labels given are not clearly better than guessing. Do not rely on them."
    elif right < 0.5:
        doubtful = True
        detail += " The labels beat guessing, but are wrong more often than not."
    if not external and not doubtful:
        detail += " Seeds tend to be prominent, so expect less for ordinary nodes."
    for method, accuracy in methods.select("method", "accuracy").drop_nulls().rows():
        if accuracy > now["accuracy"] + _CLEARLY_BETTER:
            detail += f" The {method} method gets {percent(accuracy)}."
    accuracies = view.trends.filter("comparable")["accuracy"].drop_nulls().sort()
    if len(accuracies) > 1 and percent(accuracies[0]) != percent(accuracies[-1]):
        detail += f" Over the slices: {percent(accuracies[0])} to {percent(accuracies[-1])}."
    return Finding(question, "validation", answer, detail, doubtful or reach < LOW_COVERAGE)
