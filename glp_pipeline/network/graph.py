"""The graph that users hold: its edges, and the original ids of its nodes."""

import copy
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import polars as pl

from glp_pipeline.compute.forks import refuse_broken_fork
from glp_pipeline.compute.libraries import import_library
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.formats.frames import as_polars
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.ids.original import OriginalIds
from glp_pipeline.inputs.origins import AnyFrame, Frame
from glp_pipeline.inputs.summary import describe
from glp_pipeline.network.bipartite.factored import FactoredAdjacency
from glp_pipeline.network.bipartite.projection import Projection
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.csr import Csr, symmetrize
from glp_pipeline.network.matrix.edge_arrays import Edges, count_edges, edges_of, submatrix
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.network.node_columns import networkx_graph
from glp_pipeline.network.node_index import NodeIndex
from glp_pipeline.settings.network import Side
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.settings.reading import EdgeReading

if TYPE_CHECKING:
    import networkit
    import networkx
    import scipy.sparse
    from plotly.graph_objects import Figure


class Graph(Displayed, ABC):
    """A weighted network with text ids. Make one with `build_graph`.

    Internal ids run from 0 in the sorted order of the original ids. With both sides of a bipartite
    network, the sources come first.

    Attributes
    ----------
    ids
        The ids as text, by internal id.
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
        self._id_types = OriginalIds()

    def _summary(self) -> Summary:
        kind = "directed" if self.directed else "undirected"
        about = "about " if self.summary.get("edges_estimated") else ""
        edges = f"{about}{self.number_of_edges():,} edges"
        line = f"{kind} Graph: {self.number_of_nodes():,} nodes, {edges}"
        return Summary(line, {"Nodes": self.node_frame()}, describe(self.summary.get("read", {})))

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return len(self.ids)

    def number_of_edges(self) -> int:
        """The number of distinct linked pairs, self-loops included.

        For a large projection it is an estimate, and `summary["edges_estimated"]` is true.
        """
        return self._edge_count

    def get_original_id(self, internal_id: int) -> str:
        """The id that a node had in the input, as text."""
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

    def original_ids(self) -> pl.Series:
        """`ids` in the type that the input gave them, such as integers."""
        return self._original.restore(self.node_frame())

    def with_original_ids(self, table: Frame) -> Frame:
        """A Polars or pandas table of results, with `node_id` in that type, ready for a merge."""
        return cast(Frame, self._original.in_table(table))

    def to_networkx(self, scores: Any = None) -> "networkx.Graph":
        """A NetworkX graph with the original ids, and the columns of `scores` on its nodes.

        Nulls are left out. If both sides of a bipartite graph share an id, nodes are (side, id).
        """
        return networkx_graph(self, scores)

    def plot(self, chart: str = "map", scores: Any = None) -> "Figure":
        """A Plotly figure: `map`, or with `scores` also `shares`, `distribution` or `mixing`."""
        return plot_result(self, chart, scores=scores)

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

    def locate(self, nodes: AnyFrame) -> np.ndarray:
        """The internal id, or −1, for each row of a frame with `node_id` and perhaps `side`."""
        return self._node_index.locate(self.with_own_ids(nodes))

    def with_own_ids(self, nodes: AnyFrame) -> pl.DataFrame:
        """A frame with its `node_id` spelt as in this graph, which may fold ids or clean links."""
        nodes = as_polars(nodes, "`nodes`")
        ids = nodes["node_id"]
        if self.folds_ids:
            # An id of the graph stays as it is, since folding twice could drop a second @.
            ids = ids.zip_with(ids.is_in(self.ids.implode()), fold(ids))
        return nodes.with_columns(node_id=self._node_index.respelled(ids))

    def explain_absence(self, nodes: AnyFrame) -> str:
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
    def _original(self) -> OriginalIds:
        return self._id_types.settled(self.node_frame(), self._node_index.onto)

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


def remember_id_types(graph: Graph, edges: Any, reading: EdgeReading) -> None:
    """Let a graph give back its ids in the type that they have in `edges`."""
    graph._id_types = OriginalIds.of(edges, graph.summary["read"].get("columns", {}), reading)


def prepare_for_threads(graph: Graph, directions: Iterable[Direction]) -> None:
    """Build these directions' matrices and their transposes once, before threads share them."""
    for direction in directions:
        graph.adjacency(direction).transposed()


def clear_caches(graph: Graph) -> None:
    """Free what methods keep with the graph's matrices, such as embeddings."""
    for adjacency in graph._adjacencies_so_far():
        adjacency.cache.clear()


def bare_copy(graph: Graph) -> Graph | None:
    """A plain graph without the matrices that were derived from its own. None for other kinds."""
    if type(graph) is not StoredGraph:
        return None
    bare = copy.copy(graph)
    bare._stored = SparseAdjacency(graph.matrix(), symmetric=not graph.directed)
    vars(bare).pop("_symmetric", None)
    return bare


def node_index_of(graph: Graph) -> NodeIndex:
    """A graph's nodes and absent ids. A function, so that it stays out of the public class."""
    return graph._node_index


def projection_of(graph: Graph) -> Projection | None:
    """The pairs behind a graph that does not store its edges."""
    return graph._projection if isinstance(graph, ProjectedGraph) else None
