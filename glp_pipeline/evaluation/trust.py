"""Whether validation's figures cast doubt on a result: on its labels, or only on their reach."""

from glp_pipeline.errors import Notice
from glp_pipeline.evaluation.metrics import Metrics, baseline_warning
from glp_pipeline.evaluation.outside_check import OUTSIDE_CODE
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.settings.propagation import PropagationSettings

# The warnings that put the labels themselves in doubt, which reports show first.
TRUST_CODES = ("not_validated", "one_label_tested", "below_baseline", "near_baseline")
LOW_COVERAGE = 0.8
# Where most nodes got no label, it takes this many labelled ones to call the labels wrong.
_ENOUGH_LABELLED = 10
# About the seeds that one slice holds. The linked fit has those of all slices.
_SEED_CODES = (
    "missing_seeds",
    "label_without_seeds",
    "few_seeds",
    "unbalanced_seeds",
    OUTSIDE_CODE,
)


def concerns(warning: Notice, direction: ResultDirection) -> bool:
    """Whether a study's warning bears on the results in this direction."""
    if warning.direction is None:
        return direction != LINKED or warning.code not in _SEED_CODES
    return warning.direction == direction


def gravity(warning: Notice) -> int:
    """A key that sorts doubts about the labels first, and low coverage next."""
    if warning.code == OUTSIDE_CODE:  # it may be the cause of the other doubts
        return -1
    return 0 if warning.code in TRUST_CODES else 1 if warning.code == "low_coverage" else 2


def doubts(metrics: Metrics, remedy: str, tries: int = 1) -> list[Notice]:
    """What speaks against a result. `remedy` says how to get a label for more nodes.

    Labels are judged among the nodes that got one, so that poor reach is not blamed on them.
    """
    if metrics.baseline is None or metrics.coverage is None:
        return [Notice("not_validated", f"The result is not validated. {metrics.note}")]
    right, wrong = metrics.labelled_accuracy, None
    labelled = round((metrics.independent or metrics.tested) * metrics.coverage)
    if right is not None:
        wrong = baseline_warning(right, metrics.baseline, max(labelled, 1), tries)
    if metrics.coverage >= LOW_COVERAGE:
        return [wrong] if wrong else []

    text = f"Low coverage: only {metrics.coverage:.0%} of the tested nodes got a label"
    if right is None:
        text = "Low coverage: none of the tested nodes got a label."
    elif wrong is None:
        text += f", but {right:.0%} of those labels are right."
    elif labelled < _ENOUGH_LABELLED:
        text, wrong = f"{text}, too few to tell whether the labels are right.", None
    else:
        text += "."
    fields = {"coverage": metrics.coverage, "labelled_accuracy": right}
    sparse = Notice("low_coverage", f"{text} {remedy}", **fields)
    return [wrong, sparse] if wrong else [sparse]


def coverage_remedy(
    direction: ResultDirection, settings: PropagationSettings, sliced: bool = False
) -> str:
    """What would give more nodes a label. It names no cause, since validation does not know it."""
    if settings.min_confidence:
        return f"Try a `min_confidence` below {settings.min_confidence:g}."
    if sliced and direction != LINKED:
        return "This is the slice alone: the direction `linked` also uses the other slices."
    if direction in ("out", "in"):
        return "The direction `undirected` may reach more."
    return "Add seeds, or loosen the filters."
