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

IF_ADJACENCY_LIST = "If each row lists a node's neighbours, give the file the ending .adjlist."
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
# Several numbers among more columns than this are likely to describe a post rather than an edge.
_FEW_OTHER_COLUMNS = 3
_MOST_COLUMNS_EXAMINED = 12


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
    if not likely and len(others) <= _MOST_COLUMNS_EXAMINED:
        amounts = [at for at in others if _holds_amounts(table, at)]
        likely = amounts if len(amounts) == 1 or len(others) <= _FEW_OTHER_COLUMNS else []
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
    values = set(table.sample(at)) - {"", "1", "1.0"}
    # Longer numbers are times or ids.
    return bool(values) and all(
        NUMBER.fullmatch(v) and len(v.partition(".")[0]) < 9 for v in values
    )


def warn_of_unread_column(table: RawTable, at: int) -> None:
    """For a table without a header, in which nothing says what a column is for."""
    if mostly(table, at, NUMBER):
        advice = "If it holds weights, give its number with `weight`; if not, set `weight` to none."
    else:
        advice = (
            f"If it tells kinds of edge apart, choose among them with `where` ({at + 1}=VALUE). "
            f"{IF_ADJACENCY_LIST} Otherwise set `weight` to none."
        )
    text = f"{table.name} has no header, and column {at + 1} was not read. {advice}"
    table.warnings.append(Notice("unread_column", text, file=table.name, column=at + 1))


def warn_if_neighbours(table: RawTable, chosen: Mapping[str, int]) -> None:
    """Without a header, weights that are ids and have gaps may be the nodes' second neighbours."""
    source, target, weight = (table.sample(chosen[role]) for role in ("source", "target", "weight"))
    once_each = len(set(source)) == len(source)
    if once_each and not all(weight) and set(weight) <= {"", *source, *target}:
        text = (
            f"{table.name}: column {chosen['weight'] + 1} was read as weights. {IF_ADJACENCY_LIST}"
        )
        table.warnings.append(Notice("maybe_adjacency_list", text, file=table.name))
