"""Adjacency matrices: SciPy's, and Matrix Market files."""

from io import BytesIO
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import node_table, require_memory_for_nodes
from glp_pipeline.inputs.formats.graphs.sides import require_written_order
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # sources, targets and weights


def matrix_table(matrix: Any, request: Request, ids: pl.Series | None = None) -> RawTable:
    """A matrix in memory. Its ids are its indices, unless they are given."""
    kind = "SciPy matrix" if ids is None else "adjacency matrix"
    ids = pl.Series(np.arange(matrix.shape[0])) if ids is None else ids
    table = _sparse_table("the matrix", kind, matrix, ids, request)
    table.directed = None
    return table


def matrix_market_table(text: Text, request: Request) -> RawTable:
    """Ids are the file's own row numbers, from 1. An asymmetric matrix is directed."""
    from scipy.io import mminfo, mmread

    data = b"\n".join(b"".join(text.chunks()).lstrip().splitlines()) + b"\n"
    data = b"%%" + data.lstrip(b"%")  # some collections write one percent sign
    try:
        rows, columns, entries, *_ = mminfo(BytesIO(data))
        if entries > len(data):
            raise ValueError(f"it announces {entries:,} entries")
        require_memory_for_nodes(text.name, max(rows, columns))
        matrix = mmread(BytesIO(data), spmatrix=False)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{text.name} is a cut-off or damaged Matrix Market file ({error}). Export it again."
        ) from None
    ids = pl.Series(np.arange(1, rows + 1))
    table = _sparse_table(text.name, "Matrix Market", matrix, ids, request)
    if table.directed is False:
        require_written_order(text.name, request)
    return table


def indexed_table(
    name: str, kind: str, ids: pl.Series, edges: Entries, request: Request
) -> RawTable:
    """A graph whose edges are positions in `ids`."""
    nodes = pl.DataFrame({"node_id": ids}).cast(pl.String)
    if request.content != "edges":
        return node_table(name, kind, nodes, request)
    source, target, weight = edges
    ends = [ids.gather(source).alias("source"), ids.gather(target).alias("target")]
    columns = [*ends, pl.Series("weight", weight)]
    return memory_table(name, columns, {"format": kind}, unit="entry", nodes=nodes)


def entries_table(
    name: str, kind: str, ids: pl.Series, entries: Entries, request: Request
) -> RawTable:
    """The entries of a square matrix, which is directed unless it is symmetric."""
    from scipy.sparse import csr_array

    source, target, weight = entries
    adjacency = csr_array((weight, (source, target)), shape=(len(ids), len(ids)))
    symmetric = not request.directed and (adjacency != adjacency.T).nnz == 0
    if symmetric:  # each edge is there twice, and a self-loop counts double on the diagonal
        weight = np.where(source == target, weight / 2, weight)
        source, target, weight = (part[source <= target] for part in (source, target, weight))
    table = indexed_table(name, kind, ids, (source, target, weight), request)
    table.directed = not symmetric
    return table


def _sparse_table(name: str, kind: str, matrix: Any, ids: pl.Series, request: Request) -> RawTable:
    from scipy.sparse import csr_array

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise InputError(
            f"{name} has the shape {matrix.shape} and the type {matrix.dtype}. An adjacency "
            "matrix is square and real; give a bipartite network as a table of edges."
        )
    entries = csr_array(matrix.astype(np.float64)).tocoo()
    source, target, weight = entries.row, entries.col, entries.data
    for at in np.flatnonzero(~(np.isfinite(weight) & (weight >= 0)))[:1]:
        raise InputError(
            f"{name}, row {ids[int(source[at])]}, column {ids[int(target[at])]}: the weight "
            f"{weight[at]} is not a finite number of zero or more. Correct or remove it."
        )
    return entries_table(name, kind, ids, (source, target, weight), request)
