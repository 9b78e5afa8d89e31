"""Adjacency matrices: SciPy's, and Matrix Market files."""

from io import BytesIO
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import node_table, require_room_for_nodes
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request


def matrix_table(matrix: Any, request: Request) -> RawTable:
    """A SciPy matrix, whose ids are its indices."""
    return _entries_table("the matrix", "SciPy matrix", matrix, request, first_id=0)


def matrix_market_table(text: Text, request: Request) -> RawTable:
    """Ids are the file's own row numbers, from 1. An asymmetric matrix is directed."""
    from scipy.io import mminfo, mmread

    data = b"\n".join(b"".join(text.chunks()).lstrip().splitlines()) + b"\n"
    data = b"%%" + data.lstrip(b"%")  # some collections write one percent sign
    try:
        rows, columns, entries, *_ = mminfo(BytesIO(data))
        if entries > len(data):
            raise ValueError(f"it announces {entries:,} entries")
        require_room_for_nodes(text.name, max(rows, columns))
        matrix = mmread(BytesIO(data), spmatrix=False)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{text.name} is a cut-off or damaged Matrix Market file ({error}). Export it again."
        ) from None
    return _entries_table(text.name, "Matrix Market", matrix, request, first_id=1, declares=True)


def indexed_table(
    name: str, kind: str, ids: np.ndarray, edges: tuple[np.ndarray, ...], request: Request
) -> RawTable:
    """A graph whose nodes are integers. `edges` holds the sources, targets and weights."""
    nodes = pl.DataFrame({"node_id": ids}).cast(pl.String)
    if request.content != "edges":
        return node_table(name, kind, nodes, request)
    columns = [pl.Series(*pair) for pair in zip(("source", "target", "weight"), edges, strict=True)]
    return memory_table(name, columns, {"format": kind}, unit="entry", nodes=nodes)


def _entries_table(
    name: str, kind: str, matrix: Any, request: Request, first_id: int, declares: bool = False
) -> RawTable:
    from scipy.sparse import csr_array

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise InputError(
            f"{name} has the shape {matrix.shape} and the type {matrix.dtype}. An adjacency "
            "matrix is square and real; give a bipartite network as a table of edges."
        )
    adjacency = csr_array(matrix.astype(np.float64))
    entries = adjacency.tocoo()
    source, target, weight = entries.row, entries.col, entries.data
    if (bad := np.flatnonzero(~(np.isfinite(weight) & (weight >= 0)))).size:
        row, column = source[bad[0]] + first_id, target[bad[0]] + first_id
        raise InputError(
            f"{name}, row {row}, column {column}: the weight {weight[bad[0]]} is not a finite "
            "number of zero or more. Correct or remove it."
        )
    symmetric = not request.directed and (adjacency != adjacency.T).nnz == 0
    if symmetric:  # each edge is there twice, and a self-loop counts double on the diagonal
        weight = np.where(source == target, weight / 2, weight)
        source, target, weight = (part[source <= target] for part in (source, target, weight))
    ids = np.arange(matrix.shape[0]) + first_id
    table = indexed_table(name, kind, ids, (source + first_id, target + first_id, weight), request)
    table.directed = not symmetric if declares else None
    return table
