"""The form of an answer."""

from typing import NamedTuple

from markupsafe import Markup

from glp_pipeline.reporting.view import View
from glp_pipeline.verdict import Verdict

_QUESTIONS = {
    "change": "What changed between the periods?",
    "outside": "Who is outside the camps?",
    "lead": "How does it divide?",
    "separation": "How polarized is it?",
    "movement": "Who moved?",
    "trust": "Can I trust it?",
}


class Finding(NamedTuple):
    """One answer, with the section that holds its evidence."""

    topic: str
    section: str
    verdict: Verdict
    answer: str
    detail: str
    is_alarming: bool = False

    @property
    def question(self) -> str:
        return _QUESTIONS[self.topic]

    @property
    def doubtful(self) -> bool:
        """Whether the page marks it."""
        return self.is_alarming or self.verdict == Verdict.CANNOT_TELL


def chip(view: View, label: str | None) -> Markup:
    """A label's name beside its colour."""
    if label is None:
        return Markup('<span class="none">no label</span>')
    template = Markup('<span class="chip"><i style="background:{}"></i><bdi>{}</bdi></span>')
    return template.format(view.palette.colour(label), label)


def with_chips(view: View, text: str, *labels: str) -> Markup:
    """Our own `text`, with a label in place of each {}."""
    return Markup.escape(text).format(*(chip(view, label) for label in labels))
