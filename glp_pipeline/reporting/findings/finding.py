"""The form of an answer."""

from typing import NamedTuple

from markupsafe import Markup

from glp_pipeline.reporting.view import View


class Finding(NamedTuple):
    """One answer, with the section that holds its evidence."""

    question: str
    section: str
    answer: str
    detail: str
    doubtful: bool = False


def chip(view: View, label: str | None) -> Markup:
    """A label's name beside its colour."""
    if label is None:
        return Markup('<span class="none">no label</span>')
    template = Markup('<span class="chip"><i style="background:{}"></i><bdi>{}</bdi></span>')
    return template.format(view.palette.colour(label), label)


def with_chips(view: View, text: str, *labels: str) -> Markup:
    """Our own `text`, with a label in place of each {}."""
    return Markup.escape(text).format(*(chip(view, label) for label in labels))
