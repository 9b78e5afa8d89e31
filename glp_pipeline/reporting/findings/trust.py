"""Can I trust it?"""

import polars as pl

from glp_pipeline.errors import counted
from glp_pipeline.evaluation.trust import LOW_COVERAGE
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.findings.verdicts import CLEARLY_BETTER, Verdicts
from glp_pipeline.reporting.wording import interval, percent, whole
from glp_pipeline.verdict import Verdict

_FULL_REACH = 0.9
_PROMINENT = 2  # times the median strength of the other nodes


def trust(verdicts: Verdicts) -> Finding:
    """The accuracy: on a coded sample of the current labels if there is one, else in validation."""
    if not (sample := verdicts.view.current_sample):
        return _validated(verdicts)
    accuracy = sample["estimates"]["accuracy", None]
    detail = (
        f"Measured on {counted(sample['coded'], 'account')} that were drawn at random and coded "
        f"blind; the 95% interval is {interval(accuracy['low'], accuracy['high'])}. Always "
        f"guessing the commonest label gets {percent(sample['commonest'])}."
    )
    answer = f"{percent(accuracy['estimate'])} of accounts labelled rightly"
    return Finding(
        "trust", "sample", verdicts.trust, answer, detail, verdicts.trust != Verdict.FOUND
    )


def _validated(verdicts: Verdicts) -> Finding:
    view, now = verdicts.view, verdicts.view.now
    if now["accuracy"] is None:
        detail = "No known label could be held out for testing. Add seeds, or an external set."
        if not view.has("metrics"):
            detail = "The validation of this slice has no result."
        return Finding("trust", "validation", verdicts.trust, "Not tested", detail, True)
    external = now["scheme"] == "external"
    tested = "known nodes that are not seeds" if external else "seeds, hidden a fold at a time"
    if view.is_linked and not external:
        tested = "seeds, each hidden in all slices at once"
    detail = (
        f"Tested on {whole(now['tested'])} {tested}. Always guessing the commonest label gets "
        f"{percent(now['baseline'])}."
    )
    doubtful, right = verdicts.trust != Verdict.FOUND, now["labelled_accuracy"]
    methods = view.table("metrics", scheme=now["scheme"])
    reach = methods.filter("chosen")["coverage"][0]
    answer = f"{percent(now['accuracy'])} of known labels recovered"
    if right is None:
        detail += (
            " None of them got a label, so this says nothing about the labels that were given."
        )
        return Finding(
            "trust", "validation", verdicts.trust, "No tested node got a label", detail, True
        )
    if reach < _FULL_REACH:
        answer = f"{percent(right)} right, but only {percent(reach)} got a label"
        detail += f" With those that got none counted as wrong, it is {percent(now['accuracy'])}."
    if doubtful:
        if right > now["baseline"]:
            detail += " So few tests could go this well by luck."
        detail += " The labels are not shown to beat guessing. Do not rely on them."
    elif right < 0.5:
        doubtful = True
        detail += " The labels beat guessing, but are wrong more often than not."
    if not external and not doubtful:
        detail += _limits_of_seeds(verdicts)
    for method, accuracy in methods.select("method", "accuracy").drop_nulls().rows():
        if accuracy > now["accuracy"] + CLEARLY_BETTER:
            detail += f" The {method} method gets {percent(accuracy)}."
    accuracies = view.trends.filter("comparable")["accuracy"].drop_nulls().sort()
    if len(accuracies) > 1 and percent(accuracies[0]) != percent(accuracies[-1]):
        detail += f" Over the slices: {percent(accuracies[0])} to {percent(accuracies[-1])}."
    return Finding(
        "trust",
        "validation",
        verdicts.trust,
        answer,
        detail,
        doubtful or reach < LOW_COVERAGE or verdicts.is_swollen,
    )


def _limits_of_seeds(verdicts: Verdicts) -> str:
    """What a test on seeds leaves out."""
    text, is_seed = "", pl.col("seed_label").is_not_null()
    strengths = verdicts.view.population.select(
        seeds=pl.col("strength").filter(is_seed).median(),
        rest=pl.col("strength").filter(~is_seed).median(),
    )
    seeds, rest = strengths.row(0)
    if seeds and rest and seeds >= _PROMINENT * rest:
        text = (
            f" Seeds are {seeds / rest:,.0f} times as well connected as other nodes, "
            "so expect less for those."
        )
    if verdicts.outside != Verdict.ABSENT:
        text += " Seeds cannot show how many outsiders are taken for members of a camp."
    return text
