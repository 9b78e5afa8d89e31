"""Text and sheets whose rows are nodes rather than edges: adjacency lists and matrices."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.inputs.column_content import DATE, EPOCH, NUMBER
from glp_pipeline.inputs.formats.graphs.text_matrices import (
    NO_ENTRY,
    Row,
    column_names,
    read_matrix,
)
from glp_pipeline.inputs.formats.table_start import filled_width, named_header
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import USUAL_NAMES, Request, plain

# SIF is Cytoscape's adjacency list, which has a relation between a node and its neighbours.
Form = Literal["list", "SIF", "matrix", "incidence", "bare matrix"]

_FORM_BY_SUFFIX: dict[str, Form] = {".adjlist": "list", ".sif": "SIF"}
_MOST_TITLES = 5
_SPACES_IN_PROSE = 4
_NUMERIC_SHARE = 0.6
# An edge list without a header has at most a source, a target, a weight and a time.
_WIDEST_EDGE_ROW = 4
# Of a wider matrix, the first rows are all that is seen.
_SURELY_SAMPLED_ROWS = 4


class AdjacencyLayout(NamedTuple):
    """What a file holds, and after how many filled rows of titles."""

    form: Form
    titles: int = 0


def find_adjacency(rows: Sequence[Row], request: Request, suffix: str) -> AdjacencyLayout | None:
    """What the first rows of a file are, unless they are a table of edges."""
    rows = [row for row in rows if any(row)]
    if request.content != "edges" or any(role.given for role in request.roles) or not rows:
        return None
    if suffix in _FORM_BY_SUFFIX:
        return AdjacencyLayout(_FORM_BY_SUFFIX[suffix])
    if named_header(rows, request) is not None:
        return None
    for titles in range(min(_MOST_TITLES, len(rows)) if request.header is not False else 0):
        if form := _labelled_matrix(rows[titles:]):
            return AdjacencyLayout(form, titles)
        if sum(map(bool, rows[titles])) > 2:
            break
    if request.header is None and _is_bare_matrix(rows):
        return AdjacencyLayout("bare matrix")
    has_header = request.header
    if has_header is None:
        has_header = plain(rows[0][0]) in USUAL_NAMES["node_column"] and filled_width(rows[0]) == 2
    body = [_node_and_neighbours(row) for row in rows[has_header:]]
    if has_header and not any(len(row) > filled_width(rows[0]) for row in body):
        return None
    return AdjacencyLayout("list", int(has_header)) if _is_list(body) else None


def adjacency_table(
    name: str, found: AdjacencyLayout, rows: Iterable[tuple[int, Row]], request: Request
) -> RawTable:
    """The edges in all `rows`, each of which comes with its number."""
    filled = islice(((number, row) for number, row in rows if any(row)), found.titles, None)
    if found.form in ("list", "SIF"):
        return _list_table(name, filled, first_neighbour=2 if found.form == "SIF" else 1)
    return read_matrix(name, found.form, list(filled), request)


def _labelled_matrix(rows: Sequence[Row]) -> Form | None:
    """A matrix with a fault is still a matrix, so that the fault is reported."""
    header, body = rows[0], rows[1:]
    names, own_names = column_names(header, body), [row[0] for row in body]
    if len(body) < 2 or len(names) < 2 or not all(names):
        return None
    has_corner = len(names) < filled_width(header)
    if len(set(own_names)) < len(own_names) or (has_corner and NUMBER.fullmatch(header[0])):
        return None
    cells = [cell for row in body for cell in row[1:]]
    numeric = sum(cell in NO_ENTRY or bool(NUMBER.fullmatch(cell)) for cell in cells)
    if not cells or numeric < _NUMERIC_SHARE * len(cells):
        return None
    shared = set(map(plain, own_names)) & set(map(plain, names))
    if len(shared) > max(1, len(own_names) / 2):
        return "matrix"
    numbered = all(map(NUMBER.fullmatch, own_names))
    sparse = bool(set(cells) & {"0", "0.0", ""})
    binary = set(cells) <= {"0", "1", ""} and len(names) > 2
    binary &= not any(map(NUMBER.fullmatch, names))
    looks_like_matrix = sparse and all(own_names) and (binary or not has_corner or not header[0])
    return "incidence" if looks_like_matrix and not numbered and numeric == len(cells) else None


def _is_square(rows: int, columns: int) -> bool:
    return rows == columns or (columns > 100 and _SURELY_SAMPLED_ROWS <= rows < columns)


def _is_bare_matrix(rows: Sequence[Row]) -> bool:
    """A square of numbers, perhaps below a row of names."""
    width = filled_width(rows[0])
    body = (
        rows if all(map(NUMBER.fullmatch, rows[0][:width])) and len(rows) != width + 1 else rows[1:]
    )
    if width < 3 or not _is_square(len(body), width):
        return False
    if not all(
        filled_width(row) == width and all(map(NUMBER.fullmatch, row[:width])) for row in body
    ):
        return False
    zeros = [[not cell.strip("0.,e+") for cell in row[:width]] for row in body]
    if width > _WIDEST_EDGE_ROW and body is rows:
        return any(map(any, zeros))
    binary = all(cell in ("0", "1") for row in body for cell in row[:width])
    return binary or all(row[at] for at, row in enumerate(zeros))


def _node_and_neighbours(row: Row) -> list[str]:
    """A row without its blanks at the end, and without the colon in `a: b, c`."""
    first = [part.strip() for part in re.split(r":(?: |$)", row[0], maxsplit=1) if part]
    return [*(first or [""]), *row[1 : filled_width(row)]]


def _is_list(rows: Sequence[Row]) -> bool:
    """Whether the cells after the second are ids, and not weights, times or notes."""
    widths = {len(row) for row in rows}
    further = [cell for row in rows for cell in row[2:]]
    if len(rows) < 2 or not further or not all(all(row) for row in rows):
        return False
    nodes = [row[0] for row in rows]
    ends = {*nodes, *(row[1] for row in rows if row[1:])}
    once_each = len(set(nodes)) == len(nodes)
    if _are_prose(nodes) and not _are_prose(further):  # posts, with their text first
        return False
    if all(end.isdecimal() for end in ends):
        if not all(cell.isdecimal() for cell in further):
            return False
        times = any(map(EPOCH.fullmatch, further)) and not any(map(EPOCH.fullmatch, ends))
        varied = len(widths) > 2 or (len(widths) > 1 and max(widths) > _WIDEST_EDGE_ROW)
        return once_each and varied and not times
    if 2 * sum(bool(NUMBER.fullmatch(c) or DATE.fullmatch(c)) for c in further) >= len(further):
        return False
    known = sum(cell in ends for cell in further) / len(further)
    if len(widths) == 1:
        return once_each and known == 1
    return known >= 0.5 or (once_each and len(widths - {1}) > 2)


def _are_prose(cells: Sequence[str]) -> bool:
    return 2 * sum(cell.count(" ") >= _SPACES_IN_PROSE for cell in cells) > len(cells)


def _list_table(name: str, rows: Iterable[tuple[int, Row]], first_neighbour: int) -> RawTable:
    nodes, sources, targets, numbers = [], [], [], []
    for number, row in rows:
        cells = _node_and_neighbours(row)
        nodes.append(cells[0])
        neighbours = [cell for cell in cells[first_neighbour:] if cell]
        sources += [nodes[-1]] * len(neighbours)
        numbers += [number] * len(neighbours)
        targets += neighbours
    columns = [pl.Series("source", sources, pl.String), pl.Series("target", targets, pl.String)]
    declared = pl.DataFrame({"node_id": nodes}, {"node_id": pl.String})
    detected = {"format": "adjacency list"}
    return memory_table(name, columns, detected, np.array(numbers), unit="line", nodes=declared)
