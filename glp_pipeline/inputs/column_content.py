"""What a column's first values say about it, which may differ from what its name says."""

import re
from collections.abc import Collection, Mapping

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import END_NAMES, WEIGHT_LIKE, plain
from glp_pipeline.settings.reading import EdgeReading

NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}(\b|T).*|.*\d:\d\d.*")
# Seconds or milliseconds from 1995 to 2033: no count of anything is that large on every row.
EPOCH = re.compile(r"([89]\d{8}|1\d{9})(\d{3}|\.\d+)?")

_CALENDAR_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})([T ]\d\d?:.*)?")
_APP = re.compile(
    r"<a href=.*|(Twitter|X) (for|Web|Lite|Ads|Media)\b.*|.* for (iPhone|iPad|iOS|Android)"
    r"|Tweet[Dd]eck.*|Hootsuite.*|IFTTT|dlvr\.it|web"
)
_AUTHOR = re.compile(r"(from)?(author|user|account)?(id|idstr|name|username|screenname|handle)?")
_WEIGHT_WORD = re.compile(r"weight|gewicht|poids|peso|v[æi]gt|vekt|vikt")
_NO_WEIGHT = re.compile(
    r"(.*id|key|index|unnamed\d+|x|row.*|year|month|week|day|.*time.*|.*date.*)"
)
# Among more columns than this, numbers are likely to describe a post rather than an edge.
_FEW_OTHER_COLUMNS = 3


def mostly(table: RawTable, at: int, pattern: re.Pattern[str], share: float = 0.5) -> bool:
    """Whether at least this share of a column's first values fit the pattern, blanks aside."""
    values = [value for value in table.sample(at) if value]
    return bool(values) and sum(bool(pattern.fullmatch(v)) for v in values) >= share * len(values)


def check_ends(table: RawTable, chosen: Mapping[str, int], reading: EdgeReading) -> None:
    """Refuse or question an end that was chosen for its name alone."""
    found = [end for end in ("source", "target") if getattr(reading, end) is None]
    authors = [
        name
        for at, name in enumerate(table.columns)
        if plain(name) not in ("", "id", "idstr", "name", "from")
        and _AUTHOR.fullmatch(plain(name))
        and at not in chosen.values()
    ]
    for end in found:
        for pattern, content in ((_APP, "the app that posted"), (_CALENDAR_DATE, "dates")):
            if mostly(table, chosen[end], pattern):
                example = next(v for v in table.sample(chosen[end]) if pattern.fullmatch(v))
                raise InputError(
                    f"{table.name}: the column {table.columns[chosen[end]]!r} holds {content}, "
                    f"such as {example[:60]!r}. Name the column of accounts with `{end}`, from "
                    f"{listing(authors or table.columns, most=40)}."
                )
    names = [table.columns[chosen[end]] for end in ("source", "target")]
    unpaired = tuple(map(plain, names)) not in END_NAMES
    if "source" in found and plain(names[0]) == "source" and unpaired and authors:
        table.warnings.append(
            Notice(
                "doubtful_source",
                f"{table.name}: edges start at the column {names[0]!r}, for its name alone. If "
                f"the accounts are in {listing(authors)}, name that column with `source`.",
                file=table.name,
                column=names[0],
            )
        )


def warn_of_unused_weights(table: RawTable, used: Collection[int]) -> None:
    """Name the first unused column that may hold weights, by its name or by its numbers."""
    others = {at: plain(name) for at, name in enumerate(table.columns) if at not in used and name}
    likely = [at for at, name in others.items() if name in WEIGHT_LIKE or _WEIGHT_WORD.search(name)]
    others = {at: name for at, name in others.items() if not _NO_WEIGHT.fullmatch(name)}
    if not likely and len(others) <= _FEW_OTHER_COLUMNS:
        likely = [at for at in others if _holds_amounts(table, at)]
    for at in likely[:1]:
        table.warnings.append(
            Notice(
                "unused_weight_column",
                f"{table.name}: every row counts as 1. If the column {table.columns[at]!r} "
                "holds weights, name it with `weight`; if not, set `weight` to none.",
                file=table.name,
                column=table.columns[at],
            )
        )


def _holds_amounts(table: RawTable, at: int) -> bool:
    varied = len(set(table.sample(at)) - {""}) > 1
    return varied and mostly(table, at, NUMBER, share=1) and not mostly(table, at, EPOCH)
