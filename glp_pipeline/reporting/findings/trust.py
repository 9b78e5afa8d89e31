"""Can I trust it?"""

from glp_pipeline.errors import counted
from glp_pipeline.evaluation.trust import LOW_COVERAGE
from glp_pipeline.reporting.findings.finding import Finding
from glp_pipeline.reporting.view import View
from glp_pipeline.reporting.wording import interval, percent, whole

_QUESTION = "Can I trust it?"
_FULL_REACH = 0.9
_CLEARLY_BETTER = 0.05


def trust(view: View) -> Finding:
    """The accuracy: on a coded sample of the current labels if there is one, else in validation."""
    sample = view.sample
    if sample is None or sample["judged"] != "current":
        return _validated(view)
    accuracy = sample["estimates"]["accuracy", None]
    guessing = max(row["estimate"] for key, row in sample["estimates"].items() if key[0] == "share")
    detail = (
        f"Measured on {counted(sample['coded'], 'account')} that were drawn at random and coded "
        f"blind; the 95% interval is {interval(accuracy['low'], accuracy['high'])}. Always "
        f"guessing the commonest label gets {percent(guessing)}."
    )
    answer = f"{percent(accuracy['estimate'])} of accounts labelled rightly"
    return Finding(_QUESTION, "sample", answer, detail, accuracy["low"] <= guessing)


def _validated(view: View) -> Finding:
    now = view.now
    if now["accuracy"] is None:
        detail = "No known label could be held out for testing. Add seeds, or an external set."
        if not view.has("metrics"):
            detail = "The validation of this slice has no result."
        return Finding(_QUESTION, "validation", "Not tested", detail, True)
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
        return Finding(_QUESTION, "validation", "No tested node got a label", detail, True)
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
    return Finding(_QUESTION, "validation", answer, detail, doubtful or reach < LOW_COVERAGE)
