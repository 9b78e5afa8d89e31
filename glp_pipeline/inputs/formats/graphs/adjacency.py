"""Text and sheets whose rows are nodes rather than edges: adjacency lists and matrices."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.column_content import DATE, EPOCH, NUMBER
from glp_pipeline.inputs.formats.graphs.matrices import entries_table
from glp_pipeline.inputs.formats.table_start import filled_width, named_header
from glp_pipeline.inputs.ids.cleaning import tidy_all
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request

Row = Sequence[str]
# SIF is Cytoscape's adjacency list, which has a relation between a node and its neighbours.
Form = Literal["list", "SIF", "matrix", "incidence", "bare matrix"]

_NO_ENTRY = ("", "-", ".", "NA")
# An edge list without a header has at most a source, a target, a weight and a time.
_WIDEST_EDGE_ROW = 4
# Of a wider matrix, the first rows are all that is seen.
_SURELY_SAMPLED_ROWS = 4


def adjacency_form(rows: Sequence[Row], request: Request, suffix: str) -> Form | None:
    """What the first rows of a file are, unless they are a table of edges."""
    rows = [row for row in rows if any(row)]
    if request.content != "edges" or any(role.given for role in request.roles) or not rows:
        return None
    if suffix == ".sif":
        return "SIF"
    if suffix == ".adjlist":
        return "list"
    if named_header(rows, request) is not None:
        return None
    if request.header is not False and (form := _labelled_matrix(rows)):
        return form
    if request.header is None and _is_bare_matrix(rows):
        return "bare matrix"
    return "list" if not request.header and _is_list(rows) else None


def adjacency_table(
    name: str, form: Form, rows: Iterable[tuple[int, Row]], request: Request
) -> RawTable:
    """The edges in all `rows`, each of which comes with its number."""
    filled = ((number, row) for number, row in rows if any(row))
    if form in ("list", "SIF"):
        return _list_table(name, filled, first_neighbour=2 if form == "SIF" else 1)
    return _matrix_table(name, form, list(filled), request)


def _labelled_matrix(rows: Sequence[Row]) -> Form | None:
    header, body = rows[0], rows[1:]
    names = _column_names(header, body)
    if len(body) < 2 or len(names) < 2 or len(set(names)) < len(names):
        return None
    if not all(cell in _NO_ENTRY or NUMBER.fullmatch(cell) for row in body for cell in row[1:]):
        return None
    own_names = [row[0] for row in body]
    if len(set(own_names)) < len(own_names):
        return None
    numbered = all(map(NUMBER.fullmatch, own_names))
    if set(own_names) <= set(names) and _is_square(len(body), len(names)):
        # With a number in the corner, the first row is data like the others.
        return None if len(names) < len(header) and NUMBER.fullmatch(header[0]) else "matrix"
    entries = {cell for row in body for cell in row[1:]}
    sparse = bool(entries & {"0", "0.0", ""})
    binary = entries <= {"0", "1", ""} and len(names) > 2 and not any(map(NUMBER.fullmatch, names))
    no_corner = not header[0] or len(names) == len(header)
    return "incidence" if not numbered and sparse and (no_corner or binary) else None


def _column_names(header: Row, body: Sequence[Row]) -> Row:
    """R leaves out the corner, and so does any table whose cells stand between spaces."""
    no_corner = all(len(row) == len(header) + 1 for row in body) and bool(header[0])
    return header[: filled_width(header)][0 if no_corner else 1 :]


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


def _is_list(rows: Sequence[Row]) -> bool:
    """Rows of differing length whose further cells are ids, and not weights, times or notes."""
    rows = [row[: filled_width(row)] for row in rows]
    widths = {len(row) for row in rows}
    further = [cell for row in rows for cell in row[2:]]
    if len(widths) < 2 or not further or not all(all(row) for row in rows):
        return False
    nodes = [row[0].removesuffix(":") for row in rows]
    ends = {*nodes, *(row[1] for row in rows if row[1:])}
    once_each = len(set(nodes)) == len(nodes)
    if all(end.isdecimal() for end in ends):
        if not all(cell.isdecimal() for cell in further):
            return False
        times = any(map(EPOCH.fullmatch, further)) and not any(map(EPOCH.fullmatch, ends))
        varied = len(widths) > 2 or max(widths) > _WIDEST_EDGE_ROW
        return once_each and varied and not times
    if 2 * sum(bool(NUMBER.fullmatch(c) or DATE.fullmatch(c)) for c in further) >= len(further):
        return False
    return 2 * sum(cell in ends for cell in further) >= len(further) or (
        once_each and len(widths - {1}) > 2 and len(rows) > 2 * len(widths)
    )


def _list_table(name: str, rows: Iterable[tuple[int, Row]], first_neighbour: int) -> RawTable:
    nodes, sources, targets, numbers = [], [], [], []
    for number, row in rows:
        nodes.append(row[0].removesuffix(":"))
        neighbours = [cell for cell in row[first_neighbour:] if cell]
        sources += [nodes[-1]] * len(neighbours)
        numbers += [number] * len(neighbours)
        targets += neighbours
    columns = [pl.Series("source", sources, pl.String), pl.Series("target", targets, pl.String)]
    declared = pl.DataFrame({"node_id": nodes}, {"node_id": pl.String})
    detected = {"format": "adjacency list"}
    return memory_table(name, columns, detected, np.array(numbers), unit="line", nodes=declared)


def _matrix_table(
    name: str, form: Form, rows: Sequence[tuple[int, Row]], request: Request
) -> RawTable:
    header, warnings = rows[0][1], []
    own_names: Row
    if form != "bare matrix":
        columns = _column_names(header, [row for _, row in rows[1:]])
        own_names, body = [row[0] for _, row in rows[1:]], [(n, row[1:]) for n, row in rows[1:]]
    elif len(rows) > filled_width(header):
        columns = own_names = header[: filled_width(header)]
        body = list(rows[1:])
    else:
        columns = own_names = [str(at) for at in range(filled_width(header))]
        body = list(rows)
        text = f"{name} is a matrix without names, so its nodes are numbered from 0."
        warnings.append(Notice("unnamed_matrix", text, file=name))
    if form != "incidence" and (len(body) != len(columns) or set(own_names) != set(columns)):
        raise InputError(
            f"{name} begins like an adjacency matrix, but its {len(body):,} rows and "
            f"{len(columns):,} columns are not the same nodes. It may be cut off; if it is an "
            "edge list, name its columns with `source` and `target`."
        )
    ids = list(dict.fromkeys([*own_names, *columns]))
    position = {node: at for at, node in enumerate(ids)}
    column_codes = np.array([position[node] for node in columns])
    parts = []
    for node, (number, cells) in zip(own_names, body, strict=True):
        weights = _weights(cells, len(columns), f"{name}, line {number}")
        at = np.flatnonzero(weights)
        parts.append((np.full(at.size, position[node]), column_codes[at], weights[at]))
    source, target, weight = map(np.concatenate, zip(*parts, strict=True))
    kind = "incidence matrix" if form == "incidence" else "adjacency matrix"
    table = entries_table(name, kind, pl.Series(ids), (source, target, weight), request)
    # One triangle is a common way to write an undirected network.
    if form == "incidence" or (
        table.directed and ((source <= target).all() or (source >= target).all())
    ):
        table.directed = None
    table.warnings += warnings
    return table


def _weights(cells: Row, width: int, place: str) -> np.ndarray:
    if any(cells[width:]):
        raise InputError(f"{place} has more than the matrix's {width:,} cells. Correct it.")
    written = tidy_all(pl.Series(cells[:width], dtype=pl.String))
    numbers = written.replace(list(_NO_ENTRY), "0").str.replace(",", ".", literal=True)
    weights = numbers.cast(pl.Float64, strict=False).to_numpy()
    for at in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise InputError(
            f"{place}: the matrix holds {written[int(at)][:60]!r}, which is not a finite number "
            "of zero or more. Correct it."
        )
    return weights
