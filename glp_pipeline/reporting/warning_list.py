"""A study's warnings, boiled down: most recur in every slice with other numbers."""

import re
from collections import defaultdict
from typing import NamedTuple, get_args

from glp_pipeline.errors import counted
from glp_pipeline.reporting.view import View
from glp_pipeline.settings.propagation import Direction

_NAMED_SLICES = 3
_VARYING = re.compile(r"'[^']*'|\"[^\"]*\"|[^a-z ]|s\b")
_OPENING_WORDS = 4


class Notice(NamedTuple):
    """A warning, and where it applies."""

    text: str
    place: str


def notices(view: View) -> list[Notice]:
    """One warning of each kind that concerns this direction; doubts about accuracy first."""
    kinds: dict[tuple[str, ...], dict[str | None, str]] = defaultdict(dict)
    # What ails a marked slice is said once, by its mark.
    left_out = {row["slice"] for row in view.marked} - {view.data.focus}
    for key, warning in view.data.warnings:
        if key in left_out:
            continue
        direction, _, rest = warning.partition(": ")
        if direction not in get_args(Direction):
            rest = warning
        elif direction != view.direction:
            continue
        words = _VARYING.sub("", rest.lower()).split()
        kind = tuple(words[:_OPENING_WORDS]) if key else (rest,)
        while kinds[kind].get(key, rest) != rest:  # two warnings of one slice are two kinds
            kind = (*kind, "")
        kinds[kind][key] = rest
    found = [_merged(view, cases) for cases in kinds.values()]
    found.sort(key=lambda notice: "validat" not in notice.text.lower())
    return [*_marked_slices(view), *found]


def _merged(view: View, cases: dict[str | None, str]) -> Notice:
    shown = view.data.focus if view.data.focus in cases else list(cases)[-1]
    place = shown if shown and view.is_timed else ""
    if len(cases) > 1:
        place += f", and likewise in {counted(len(cases) - 1, 'other slice')}"
    return Notice(cases[shown], place)


def _marked_slices(view: View) -> list[Notice]:
    if not view.marked:
        return []
    named = "; ".join(f"{row['slice']}: {row['reason']}" for row in view.marked[:_NAMED_SLICES])
    if unnamed := view.marked[_NAMED_SLICES:]:
        named += f"; and {len(unnamed):,} more"
    one = len(view.marked) == 1
    text = (
        f"{len(view.marked):,} of {len(view.trends):,} slices {'is' if one else 'are'} marked and "
        f"{'does' if one else 'do'} not count as movement. {named}."
    )
    return [Notice(text, "")]
