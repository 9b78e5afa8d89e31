"""Finding the table among the first rows of a text or a sheet: titles, header, data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.column_content import DATE, NUMBER
from glp_pipeline.inputs.request import USUAL_NAMES, WEIGHT_LIKE, Request, plain

Row = Sequence[str]

_TITLE_ROWS = 40
_HEADER_WORDS = {name for names in USUAL_NAMES.values() for name in names} | {
    name for name in WEIGHT_LIKE if len(name) > 2
}
_HEADER_SHAPE = re.compile(r".*[_ .](id|name)|(col|column|var|field|unnamed)[_ :]*\d+", re.I)


@dataclass(frozen=True)
class Layout:
    """Where a table begins among some rows."""

    start: int  # its first row, which may be the header
    has_header: bool
    warnings: tuple[Notice, ...] = ()


def filled_width(row: Row) -> int:
    """The number of cells up to the last one that is not blank."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1]), 0)


def named_header(rows: Sequence[Row], request: Request) -> int | None:
    """The first row that names the needed columns, unless data comes before it."""
    if request.header is False:
        return None
    full = 0
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        lone = _filled(row) == 1 and any(_filled(later) > 1 for later in rows[at:])
        if request.is_header(row) and not lone and not _in_series(row, rows):
            return at if full <= 3 or _filled(row) > max(map(_filled, rows[:at])) else None
        full += _filled(row) > 1
    return None


def find_layout(rows: Sequence[Row], numbers: Sequence[int], request: Request, name: str) -> Layout:
    """Skip titles, and tell a header from a first row of data. `numbers` are the rows' lines."""
    if (named := named_header(rows, request)) is not None:
        return Layout(named, True)
    if request.header is not False and (below := _header_below_report(rows, numbers, request)):
        return Layout(below, True)
    usual = Counter(_filled(row) for row in rows if any(row)).most_common(1)[0][0]
    start = next(at for at, row in enumerate(rows) if _filled(row) >= min(usual, 2))
    first, body = rows[start], [row for row in rows[start + 1 :] if any(row)]
    has_header = request.header
    if has_header is None:
        has_header = _is_header(first, body, request)
    if has_header is None and request.content == "nodes":  # properties are useless without names
        has_header = True
    if has_header is not None:
        return Layout(start, has_header)
    place = f"{name}, line {numbers[start]}: {listing([cell for cell in first if cell])}"
    option = request.option("header")
    roles = " and ".join(f"`{role.option}`" for role in request.roles)
    if _stands_alone(body):
        raise InputError(
            f"{place} may be a header or data. If it is a header, name its columns with {roles}; "
            f"if it is data, set {option} to false."
        )
    return Layout(
        start,
        False,
        (
            Notice(
                "header_read_as_data",
                f"{place} was read as data. If it is a header, set {option}.",
                file=name,
            ),
        ),
    )


def _header_below_report(rows: Sequence[Row], numbers: Sequence[int], request: Request) -> int:
    """The header of a table wider than the lines above it, such as `Report:,Sales`; or 0."""
    widths = [filled_width(row) for row in rows[:_TITLE_ROWS]]
    for at in (at for at in range(1, len(widths)) if widths[at] > max(widths[:at]) > 1):
        above, body = max(widths[:at]), [row for row in rows[at + 1 :] if any(row)]
        are_names = all(_kind(cell) in ("word", "code") for cell in rows[at])
        fitting = sum(above < len(row) <= len(rows[at]) for row in body)
        if are_names and 2 * fitting > len(body):
            has_gap = not widths[at - 1] or numbers[at] > numbers[at - 1] + 1
            stands_apart = has_gap or any(row[0].endswith(":") for row in rows[:at] if row)
            is_header = _is_header(rows[at], body, request)
            if is_header or (is_header is None and stands_apart):
                return at
    return 0


def _is_header(first: Row, body: Sequence[Row], request: Request) -> bool | None:
    """Whether a row without the usual names is a header all the same; None if nothing tells."""
    given = [role for role in request.roles if role.given and not role.given.isdecimal()]
    if any(role.matches(first) for role in given):
        return True
    columns = [[row[at] for row in body if at < len(row) and row[at]] for at in range(len(first))]
    pairs = [(cell, below) for cell, below in zip(first, columns, strict=True) if cell and below]
    values = {value for column in columns for value in column}
    if any(
        _kind(cell) == "date" or (_kind(cell) == "number" and at > 1)
        for at, cell in enumerate(first)
    ):
        return False
    if any(cell in values for cell in first if cell) or _in_series(first, body):
        return False
    if any(plain(cell) in _HEADER_WORDS or _HEADER_SHAPE.fullmatch(cell) for cell in first):
        return True
    if any(_kind(cell) == "number" for cell in first):
        return False
    for cell, below in pairs:
        kinds = {_kind(value) for value in below}
        if not kinds & {_kind(cell), "word"} and (len(below) > 1 or "code" not in kinds):
            return True
    # Ids made to one pattern, such as user_12, or all of one length.
    stems = {_stem(value) for value in values}
    if not pairs or any(_stem(cell) in stems for cell, _ in pairs):
        return False
    if all({len(value) for value in below} == {len(cell)} for cell, below in pairs):
        return False
    return None


def _in_series(row: Row, rows: Sequence[Row]) -> bool:
    """Whether a row such as `node1,node2` is one of many like it, and so no header."""
    stems = [_stem(cell) for cell in row[:2]]
    alike = (other != row and [_stem(cell) for cell in other[:2]] == stems for other in rows)
    named = any(plain(cell) in _HEADER_WORDS for cell in row[2:])
    return not named and all("0" in stem for stem in stems) and any(alike)


def _stands_alone(body: Sequence[Row]) -> bool:
    """Whether nearly every row shares a value with another, as the first row does not."""
    counts = Counter(cell for row in body for cell in set(row[:2]))
    sharing = sum(any(counts[cell] > 1 for cell in row[:2]) for row in body)
    return len(body) >= 3 and sharing >= 0.9 * len(body)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _kind(cell: str) -> str:
    if DATE.fullmatch(cell):
        return "date"
    if NUMBER.fullmatch(cell):
        return "number"
    return "code" if re.search(r"[\d@#/]", cell) else "word"


def _stem(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)
