"""A study's warnings, boiled down: most recur in every slice with other numbers."""

from collections import Counter, defaultdict
from typing import NamedTuple

from glp_pipeline.errors import counted
from glp_pipeline.evaluation.outside_check import OUTSIDE_CODE
from glp_pipeline.evaluation.trust import concerns, gravity
from glp_pipeline.reporting.view import View

_NAMED_SLICES = 3


class ListedWarning(NamedTuple):
    """A warning, and where it applies."""

    text: str
    place: str


def listed_warnings(view: View) -> list[ListedWarning]:
    """One warning of each kind that concerns this direction; doubts about accuracy first."""
    kinds: dict[tuple[str, int], dict[str | None, str]] = defaultdict(dict)
    seen: Counter[tuple[str | None, str]] = Counter()
    # What ails a marked slice is said once, by its mark.
    left_out = {row["slice"] for row in view.marked} - {view.data.focus}
    for key, warning in sorted(
        dict.fromkeys(view.data.warnings), key=lambda pair: gravity(pair[1])
    ):
        is_a_finding = warning.code == OUTSIDE_CODE
        if key not in left_out and concerns(warning, view.direction) and not is_a_finding:
            # Two warnings of one code in one slice, as about two files, are both shown.
            seen[key, warning.code] += 1
            kinds[warning.code, seen[key, warning.code]][key] = warning.without_direction()
    found = [_merged(view, cases) for cases in kinds.values()]
    return [*_marked_slices(view), *found]


def _merged(view: View, cases: dict[str | None, str]) -> ListedWarning:
    shown = view.data.focus if view.data.focus in cases else list(cases)[-1]
    place = shown if shown and view.is_timed else ""
    if len(cases) > 1:
        place += f", and likewise in {counted(len(cases) - 1, 'other slice')}"
    return ListedWarning(cases[shown], place)


def _marked_slices(view: View) -> list[ListedWarning]:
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
    return [ListedWarning(text, "")]
