"""Adjacency and incidence matrices that are written out cell by cell, as text or on a sheet."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.formats.graphs.matrices import entries_table
from glp_pipeline.inputs.formats.table_start import filled_width
from glp_pipeline.inputs.ids.cleaning import tidy, tidy_all
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import Request

Row = Sequence[str]

NO_ENTRY = ("", "-", ".", "NA")
_TOTALS = ("total", "totals", "grand total", "sum")


def column_names(header: Row, body: Sequence[Row]) -> Row:
    """R leaves out the corner, and so does any table whose cells stand between spaces."""
    no_corner = all(len(row) == len(header) + 1 for row in body) and bool(header[0])
    names = header[: filled_width(header)][0 if no_corner else 1 :]
    # R calls the columns V1, V2 or X1, X2 where the rows are 1, 2.
    as_rows = body and names and names[0] in (f"V{body[0][0]}", f"X{body[0][0]}")
    return [name[1:] for name in names] if as_rows else names


def read_matrix(
    name: str, form: str, rows: Sequence[tuple[int, Row]], request: Request
) -> RawTable:
    """The entries of a `matrix`, an `incidence` matrix or a `bare matrix` without row names."""
    header, warnings = rows[0][1], []
    columns: Row
    own_names: Row
    if form != "bare matrix":
        columns = column_names(header, [row for _, row in rows[1:]])
        own_names, body = [row[0] for _, row in rows[1:]], [(n, row[1:]) for n, row in rows[1:]]
    elif len(rows) > filled_width(header):
        columns, body = header[: filled_width(header)], list(rows[1:])
        own_names = [*columns, *(f"row {at + 1}" for at in range(len(columns), len(body)))]
    else:
        columns = [str(at) for at in range(filled_width(header))]
        own_names = columns[: len(rows)]
        body = list(rows)
        text = f"{name} is a matrix without names, so its nodes are numbered from 0."
        warnings.append(Notice("unnamed_matrix", text, file=name))
    width = len(columns)
    columns, own_names = _without_total(columns), _without_total(own_names)
    if form != "incidence" and sorted(own_names) != sorted(columns):
        odd = sorted(set(own_names) ^ set(columns))
        fault = f"{listing(odd)} name only a row or only a column" if odd else "a name is repeated"
        raise InputError(
            f"{name} looks like an adjacency matrix, but {fault}. Give each node one row and one "
            "column. If it is an edge list, name its columns with `source` and `target`."
        )
    ids = list(dict.fromkeys([*own_names, *columns]))
    position = {node: at for at, node in enumerate(ids)}
    column_codes = np.array([position[node] for node in columns])
    parts = []
    for node, (number, cells) in zip(own_names, body, strict=False):
        weights = _weights(cells, width, f"{name}, line {number}")[: len(columns)]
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


def _without_total(names: Row) -> list[str]:
    clean = [tidy(name) for name in names]
    return clean[:-1] if clean[-1].lower() in _TOTALS else clean


def _weights(cells: Row, width: int, place: str) -> np.ndarray:
    if any(cells[width:]):
        raise InputError(f"{place} has more than the matrix's {width:,} cells. Correct it.")
    written = tidy_all(pl.Series(cells[:width], dtype=pl.String))
    numbers = written.replace(list(NO_ENTRY), "0").str.replace(",", ".", literal=True)
    weights = numbers.cast(pl.Float64, strict=False).to_numpy()
    for at in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise InputError(
            f"{place}: the matrix holds {written[int(at)][:60]!r}, which is not a finite number "
            "of zero or more. Correct it."
        )
    return weights
