"""Workbooks (xlsx, xls, xlsb, ods): finding the sheet, and the table on it."""

from io import BytesIO
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.cleaning import cell_text, tidy
from glp_pipeline.inputs.formats.layout import filled_width, find_layout, named_header
from glp_pipeline.inputs.raw import SAMPLE_ROWS, RawTable, memory_table, numbered
from glp_pipeline.inputs.request import Request, plain
from glp_pipeline.inputs.unpacking import Source

# Spreadsheets keep 15 digits of a number.
_EXACT_BELOW = 1e15
_USUAL_SHEETS = {
    "edges": ("edges", "edgelist", "links"),
    "labels": ("seeds", "labels", "nodes", "vertices"),
    "nodes": ("nodes", "vertices"),
}


def workbook_table(source: Source, request: Request) -> RawTable:
    """The table on the sheet that was asked for, or on the only sheet that fits."""
    sheets = _read_sheets(source, request)
    detected: dict[str, Any] = {"format": "workbook"}
    if not sheets:
        return memory_table(source.name, [], detected)
    tops = {
        title: [[tidy(_text(cell)) for cell in row] for row in rows[:SAMPLE_ROWS]]
        for title, rows in sheets.items()
    }
    title = _choose_sheet(tops, request, source.name)
    name, rows, top = f"{source.name}, sheet {title!r}", sheets[title], tops[title]
    layout = find_layout(top, range(1, len(top) + 1), request, name)
    first = layout.start + layout.has_header
    names = top[layout.start]
    if not layout.has_header:
        names = numbered(max(map(filled_width, top[first:])))
    columns = [
        pl.Series(column, [_text(row[at]) for row in rows[first:]], pl.String)
        for at, column in enumerate(names)
    ]
    detected |= {"sheet": title, "header": layout.has_header, "lines_above": layout.start}
    details = {"named": layout.has_header, "warnings": list(layout.warnings)}
    return memory_table(name, columns, detected, range(first + 1, len(rows) + 1), **details)


def _text(cell: Any) -> str:
    return cell_text(cell, _EXACT_BELOW) or ""


def _read_sheets(source: Source, request: Request) -> dict[str, list[list[Any]]]:
    """The cells of the sheets that may be meant, leaving out empty ones."""
    from python_calamine import CalamineError, CalamineWorkbook

    source.require_room_to_parse()
    try:
        with CalamineWorkbook.from_filelike(BytesIO(source.read())) as book:
            titles = book.sheet_names
            if request.sheet is not None:
                wanted = tidy(request.sheet).casefold()
                titles = [title for title in titles if tidy(title).casefold() == wanted]
                if not titles:
                    raise InputError(
                        f"{source.name} has no sheet {request.sheet!r}; its sheets are "
                        f"{listing(book.sheet_names)}. Name one with {request.option('sheet')}."
                    )
            sheets = {}
            for title in titles:
                sheet = book.get_sheet_by_name(title)
                rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
                if any(tidy(_text(cell)) for row in rows[:SAMPLE_ROWS] for cell in row):
                    sheets[title] = rows
            return sheets
    except CalamineError as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook ({error}). "
            "Save it again as xlsx without a password, or as CSV."
        ) from None


def _choose_sheet(tops: dict[str, list[list[str]]], request: Request, name: str) -> str:
    fitting = [title for title, top in tops.items() if named_header(top, request) is not None]
    titles = fitting or list(tops)
    for usual in _USUAL_SHEETS[request.content]:
        titles = [title for title in titles if plain(title) == usual] or titles
    if len(titles) > 1:
        raise InputError(
            f"{name} has several sheets that may hold the {request.content}: {listing(titles)}. "
            f"Name one with {request.option('sheet')}."
        )
    return titles[0]
