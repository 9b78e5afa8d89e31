"""What the public functions accept as edges, and as a table of nodes."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Protocol, TypeAlias, TypeVar

import polars as pl


class AnyFrame(Protocol):
    """A Polars or pandas frame."""

    @property
    def columns(self) -> Any: ...


Frame = TypeVar("Frame", bound=AnyFrame)


class _SparseMatrix(Protocol):
    def tocoo(self) -> Any: ...


class _IgraphGraph(Protocol):
    def get_edgelist(self) -> Any: ...


class _NetworKitGraph(Protocol):
    def numberOfEdges(self) -> Any: ...


# `Iterable` covers lists of paths, lists of rows and NetworkX's graphs.
NodeOrigin: TypeAlias = (
    str | PathLike[str] | Mapping[Any, Any] | pl.LazyFrame | AnyFrame | _IgraphGraph | Iterable[Any]
)
EdgeOrigin: TypeAlias = NodeOrigin | _SparseMatrix | _NetworKitGraph
