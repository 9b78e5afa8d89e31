"""The graph that users hold: its edges, and the original ids of its nodes."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from glp_pipeline.compute.forks import refuse_broken_fork
from glp_pipeline.compute.libraries import import_library
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.network.bipartite.factored import FactoredAdjacency
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.csr import Csr, symmetrize
from glp_pipeline.network.matrix.edge_arrays import Edges, count_edges, edges_of, submatrix
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.network.node_index import NodeIndex
from glp_pipeline.settings.network import Side
from glp_pipeline.settings.propagation import Direction

if TYPE_CHECKING:
    import networkit
    import scipy.sparse


class Graph(ABC):
    """A weighted network with text ids. Make one with `build_graph`.

    Internal ids run from 0 in the sorted order of the original ids. With both sides of a bipartite
    network, the sources come first.

    Attributes
    ----------
    ids
        The original ids, by internal id.
    directed
        Whether the edges have a direction.
    attributes
        `node_id` and the node attributes of a graph file, if it had any.
    summary
        How the input was read and filtered.
    folds_ids
        Whether case and a leading @ were dropped. Seeds and node arguments are then folded too.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("b", "a"), ("b", "c")])
    >>> graph.get_internal_id("b"), graph.number_of_edges()
    (1, 2)
    """

    _stored: SparseAdjacency  # A with its single edges

    def __init__(self, node_index: NodeIndex, directed: bool) -> None:
        self.ids = node_index.present["node_id"]
        self.directed = directed
        self.attributes: pl.DataFrame | None = None
        self.summary: dict[str, Any] = {}
        self.folds_ids = False
        self._node_index = node_index

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        about = "about " if self.summary.get("edges_estimated") else ""
        edges = f"{about}{self.number_of_edges():,} edges"
        return f"<{kind} Graph: {self.number_of_nodes():,} nodes, {edges}>"

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return len(self.ids)

    def number_of_edges(self) -> int:
        """The number of distinct linked pairs, self-loops included.

        For a large projection it is an estimate, and `summary["edges_estimated"]` is true.
        """
        return self._edge_count

    def get_original_id(self, internal_id: int) -> str:
        """The id that a node had in the input."""
        if not 0 <= internal_id < len(self.ids):
            raise IndexError(f"Internal ids run from 0 to {len(self.ids) - 1}, not {internal_id}.")
        return str(self.ids[int(internal_id)])

    def get_internal_id(self, original_id: str | int, side: Side | None = None) -> int:
        """A node's row in the adjacency matrix. `side` settles an id that two nodes have."""
        node = unicodedata.normalize("NFC", str(original_id).strip())
        position = None if side else self._positions.get(node, -1)
        if position is None or (position < 0 and (self.folds_ids or self._node_index.items)):
            position = int(self.locate(pl.DataFrame({"node_id": [node], "side": [side]}))[0])
        if position < 0:
            raise KeyError(f"The graph has no node {original_id!r}.")
        return position

    def get_adjacency_matrix(self) -> "scipy.sparse.csr_array":
        """A copy of the weighted matrix. Undirected, it is symmetric and loops count twice."""
        return self.matrix().to_scipy()

    def to_networkit(self) -> "networkit.Graph":
        """A weighted NetworKit graph whose node numbers are the internal ids."""
        source, target, weight = self.edge_arrays()
        networkit = import_library("networkit")
        ends = (source.astype(np.uint64), target.astype(np.uint64))
        graph = networkit.Graph(self.number_of_nodes(), weighted=True, directed=self.directed)
        if weight.size:
            graph.addEdges((weight, ends))
        return graph

    def edge_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each edge once: its ends as internal ids, and its summed weight."""
        return edges_of(self.matrix(), self.directed)

    def subgraph_edges(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of `edge_arrays` that join two of these internal ids. No other edge is built."""
        chosen = np.zeros(self.number_of_nodes(), dtype=bool)
        chosen[np.asarray(nodes, dtype=np.int64)] = True
        source, target, weight = edges_of(self._submatrix(chosen), self.directed)
        positions = np.flatnonzero(chosen).astype(np.int32)
        return Edges(positions[source], positions[target], weight)

    @property
    def stores_edges(self) -> bool:
        """False for a projection whose edges are built only when something asks for them."""
        return projection_of(self) is None

    @abstractmethod
    def degree(self, direction: Direction = "out") -> np.ndarray | None:
        """Each node's number of neighbours, or None if only building a projection would tell."""

    def matrix(self, direction: Direction = "out") -> Csr:
        """A, Aᵀ or A + Aᵀ as compressed rows. This builds a projection, if it fits in memory."""
        return self._sparse(direction).matrix

    @abstractmethod
    def adjacency(self, direction: Direction) -> Adjacency:
        """A, Aᵀ or A + Aᵀ as the solver sees it. An undirected graph has only one."""

    def node_frame(self) -> pl.DataFrame:
        """One row per internal id: `node_id`, and `side` if the graph has two."""
        return self._node_index.present.clone()

    def locate(self, nodes: pl.DataFrame) -> np.ndarray:
        """The internal id, or −1, for each row of a frame with `node_id` and perhaps `side`."""
        return self._node_index.locate(self.with_own_ids(nodes))

    def with_own_ids(self, nodes: pl.DataFrame) -> pl.DataFrame:
        """A frame with its `node_id` spelt as in this graph, which may fold ids or clean links."""
        ids = nodes["node_id"]
        if self.folds_ids:
            # An id of the graph stays as it is, since folding twice could drop a second @.
            ids = ids.zip_with(ids.is_in(self.ids.implode()), fold(ids))
        return nodes.with_columns(node_id=self._node_index.respelled(ids))

    def explain_absence(self, nodes: pl.DataFrame) -> str:
        """Why these nodes may be missing from the graph, in a sentence or two, or nothing."""
        return self._node_index.explain_absence(self.with_own_ids(nodes))

    @abstractmethod
    def _adjacencies_so_far(self) -> list[Adjacency]:
        """Those that `adjacency` has made, apart from transposes."""

    def _submatrix(self, chosen: np.ndarray) -> Csr:
        """The rows and columns of A that a mask picks."""
        return submatrix(self.matrix(), chosen, chosen)

    def _sparse(self, direction: Direction) -> SparseAdjacency:
        if not self.directed or direction == "out":
            return self._stored
        return self._stored.transposed() if direction == "in" else self._symmetric

    @cached_property
    def _edge_count(self) -> int:
        return count_edges(self.matrix(), self.directed)

    @cached_property
    def _symmetric(self) -> SparseAdjacency:
        return SparseAdjacency(symmetrize(self.matrix("out"), self.matrix("in")), symmetric=True)

    @cached_property
    def _positions(self) -> dict[str, int | None]:
        """Internal ids by original id; None for one that both sides have."""
        positions = {node: position for position, node in enumerate(self.ids.to_list())}
        return {**positions, **dict.fromkeys(self.ids.filter(self.ids.is_duplicated()))}


class StoredGraph(Graph):
    """A graph whose edges are in memory."""

    def __init__(self, node_index: NodeIndex, matrix: Csr, directed: bool) -> None:
        """For an undirected graph `matrix` is symmetric, with self-loops counted twice."""
        super().__init__(node_index, directed)
        self._stored = SparseAdjacency(matrix, symmetric=not directed)

    def degree(self, direction: Direction = "out") -> np.ndarray:
        return np.diff(self.matrix(direction).indptr)

    def adjacency(self, direction: Direction) -> Adjacency:
        return self._sparse(direction)

    def _adjacencies_so_far(self) -> list[Adjacency]:
        return [self._stored, *([self._symmetric] if "_symmetric" in vars(self) else [])]


class ProjectedGraph(Graph):
    """A bipartite projection that holds only the pairs of accounts and items."""

    def __init__(self, node_index: NodeIndex, projection: Projection) -> None:
        super().__init__(node_index, projection.directed)
        self._projection = projection
        self._factored: dict[Direction, FactoredAdjacency] = {}

    def degree(self, direction: Direction = "out") -> np.ndarray | None:
        if not self._projection.scan_is_cheap():
            return None
        return self._projection.degrees(direction)

    def adjacency(self, direction: Direction) -> Adjacency:
        direction = direction if self.directed else "undirected"
        if direction == "in":
            return self.adjacency("out").transposed()
        if direction not in self._factored:
            self._factored[direction] = FactoredAdjacency(self._projection, direction)
        return self._factored[direction]

    def _adjacencies_so_far(self) -> list[Adjacency]:
        return list(self._factored.values())

    def _submatrix(self, chosen: np.ndarray) -> Csr:
        return self._projection.among(chosen).build()

    @cached_property
    def _stored(self) -> SparseAdjacency:  # type: ignore[override]  # not read-only: it is cached
        return SparseAdjacency(self._projection.build(), symmetric=not self.directed)

    @cached_property
    def _edge_count(self) -> int:
        return self._projection.estimate_edges()


def require_graph(graph: Any) -> None:
    """Refuse an argument of a public function that is not a Graph, and a call that would hang."""
    refuse_broken_fork()
    if not isinstance(graph, Graph):
        raise InputError(f"`graph` is a {type(graph).__name__}; pass it to `build_graph` first.")


def prepare_for_threads(graph: Graph, directions: Iterable[Direction]) -> None:
    """Build these directions' matrices and their transposes once, before threads share them."""
    for direction in directions:
        graph.adjacency(direction).transposed()


def clear_caches(graph: Graph) -> None:
    """Free what methods keep with the graph's matrices, such as embeddings."""
    for adjacency in graph._adjacencies_so_far():
        adjacency.cache.clear()


def node_index_of(graph: Graph) -> NodeIndex:
    """A graph's nodes and absent ids. A function, so that it stays out of the public class."""
    return graph._node_index


def projection_of(graph: Graph) -> Projection | None:
    """The pairs behind a graph that does not store its edges."""
    return graph._projection if isinstance(graph, ProjectedGraph) else None
