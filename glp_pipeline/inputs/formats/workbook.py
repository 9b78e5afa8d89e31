"""Workbooks (xlsx, xls, xlsb, ods): finding the sheet, and the table on it."""

import fnmatch
import re
import zipfile
import zlib
from collections import Counter
from functools import reduce
from io import BytesIO
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.files.unpacking import Source
from glp_pipeline.inputs.formats.graphs.adjacency import adjacency_table, find_adjacency
from glp_pipeline.inputs.formats.table_start import filled_width, find_layout, named_header
from glp_pipeline.inputs.ids.cleaning import cell_text, tidy
from glp_pipeline.inputs.raw import NODEXL_SKIP, SAMPLE_ROWS, RawTable, memory_table, numbered
from glp_pipeline.inputs.request import Request, plain

# Spreadsheets keep 15 digits of a number.
_EXACT_BELOW = 1e15
_BYTES_PER_CELL = 50
_LAST_CELL = re.compile(r'dimension ref="\w+:([A-Z]{1,3})([0-9]{1,7})"')
_NODEXL_SHEETS = ("Vertices", "Misc", "Overall Metrics")
_DIRECTED = {"Directed": True, "Undirected": False}
_USUAL_SHEETS = {
    "edges": ("edges", "edgelist", "links"),
    "labels": ("seeds", "labels", "nodes", "vertices"),
    "nodes": ("nodes", "vertices"),
}

Sheets = dict[str, list[list[Any]]]  # the rows of each, by its title


def workbook_table(source: Source, request: Request) -> RawTable:
    """The table on the sheet that was asked for, or on the only sheet that fits."""
    sheets = _read_sheets(source, request)
    detected: dict[str, Any] = {"format": "workbook"}
    meant = [title for title in sheets if _is_meant(title, request)]
    if not meant:
        return memory_table(source.name, [], detected)
    tops = {
        title: [[tidy(_text(cell)) for cell in row] for row in sheets[title][:SAMPLE_ROWS]]
        for title in meant
    }
    title = _choose_sheet(tops, request, source.name)
    name, rows, top = f"{source.name}, sheet {title!r}", sheets[title], tops[title]
    if adjacency := find_adjacency(top, request, source.suffix):
        texts = ([tidy(_text(cell)) for cell in row] for row in rows)
        return adjacency_table(name, adjacency, enumerate(texts, 1), request)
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
    details: dict[str, Any] = {"named": layout.has_header, "warnings": list(layout.warnings)}
    numbers = np.arange(first + 1, len(rows) + 1)
    ends = [column for column in columns if plain(column.name) in ("vertex1", "vertex2")]
    if len(ends) == 2:
        skipped = _skipped_vertices(sheets)
        keep = ~(ends[0].is_in(skipped) | ends[1].is_in(skipped))
        columns, numbers = [column.filter(keep) for column in columns], numbers[keep.to_numpy()]
        details["skipped"] = Counter({NODEXL_SKIP: len(keep) - numbers.size})
        details["directed"] = _declared_direction(sheets)
    return memory_table(name, columns, detected, numbers, **details)


def _declared_direction(sheets: Sheets) -> bool | None:
    """NodeXL keeps it on a hidden sheet, and repeats it among the overall metrics."""
    for title in ("Misc", "Overall Metrics"):
        for row in sheets.get(title, []):
            for setting, value in pairwise(row):
                if setting in ("Graph Directedness", "Graph Type") and value in _DIRECTED:
                    return _DIRECTED[value]
    return None


def _skipped_vertices(sheets: Sheets) -> list[str]:
    """NodeXL leaves out a vertex that is marked Skip, with all its edges."""
    rows = sheets.get("Vertices", [])
    for header in rows[:2]:
        if "Vertex" in header and "Visibility" in header:
            vertex, visibility = header.index("Vertex"), header.index("Visibility")
            return [_text(r[vertex]) for r in rows if _text(r[visibility]).lower() in ("skip", "0")]
    return []


def _is_meant(title: str, request: Request) -> bool:
    return request.sheet is None or tidy(title).casefold() == tidy(request.sheet).casefold()


def _text(cell: Any) -> str:
    return cell_text(cell, _EXACT_BELOW) or ""


def _read_sheets(source: Source, request: Request) -> Sheets:
    """The cells of the sheets that may be meant, leaving out empty ones."""
    from python_calamine import CalamineError, CalamineWorkbook

    source.require_memory_to_parse()
    data = BytesIO(source.read())
    try:
        _require_memory_for_cells(data, source.name)
        with CalamineWorkbook.from_filelike(data) as book:
            if not any(_is_meant(title, request) for title in book.sheet_names):
                raise InputError(
                    f"{source.name} has no sheet {request.sheet!r}; its sheets are "
                    f"{listing(book.sheet_names)}. Name one with {request.option('sheet')}."
                )
            titles = [t for t in book.sheet_names if _is_meant(t, request) or t in _NODEXL_SHEETS]
            sheets = {}
            for title in titles:
                sheet = book.get_sheet_by_name(title)
                rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
                if any(tidy(_text(cell)) for row in rows[:SAMPLE_ROWS] for cell in row):
                    sheets[title] = rows
            return sheets
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook ({error}). "
            "Save it again as xlsx without a password, or as CSV."
        ) from None


def _require_memory_for_cells(data: BytesIO, name: str) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell in a far corner makes huge."""
    if zipfile.is_zipfile(data):
        with zipfile.ZipFile(data) as archive:
            for part in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
                with archive.open(part) as sheet:
                    corner = _LAST_CELL.search(sheet.read(4096).decode(errors="ignore"))
                if corner:
                    width = reduce(lambda n, letter: 26 * n + ord(letter) - 64, corner[1], 0)
                    require_memory(
                        _BYTES_PER_CELL * width * int(corner[2]),
                        f"{name}, whose cells reach {corner[1]}{corner[2]},",
                        "Delete the unused rows and columns, or save the sheet as CSV.",
                    )
    data.seek(0)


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
