"""The graph that users hold: a matrix and the original ids of its rows."""

import unicodedata
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.network.csr import Csr, symmetrize
from glp_pipeline.network.sparse import SparseAdjacency
from glp_pipeline.settings.propagation import Direction

if TYPE_CHECKING:
    import networkit
    import scipy.sparse


class Graph:
    """A weighted network with text ids. Make one with `build_graph`.

    Internal ids run from 0 in the sorted order of the original ids.
    """

    def __init__(self, ids: pl.Series, matrix: Csr, directed: bool) -> None:
        """For an undirected graph `matrix` is symmetric, with self-loops counted twice."""
        self.ids = ids.rename("node_id")
        self.directed = directed
        self.attributes: pl.DataFrame | None = None  # `node_id` and a graph file's attributes
        self.summary: dict[str, Any] = {}  # how the input was read and filtered
        self._stored = SparseAdjacency(matrix, symmetric=not directed)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<{kind} Graph: {self.number_of_nodes():,} nodes, {self.number_of_edges():,} edges>"

    def number_of_nodes(self) -> int:
        """The number of nodes."""
        return len(self.ids)

    def number_of_edges(self) -> int:
        """The number of distinct linked pairs, self-loops included."""
        matrix = self.matrix()
        if self.directed:
            return matrix.indices.size
        return int(np.count_nonzero(matrix.rows() <= matrix.indices))

    def get_original_id(self, internal_id: int) -> str:
        """The id that a node had in the input."""
        if not 0 <= internal_id < len(self.ids):
            raise IndexError(f"Internal ids run from 0 to {len(self.ids) - 1}, not {internal_id}.")
        return str(self.ids[int(internal_id)])

    def get_internal_id(self, original_id: str | int) -> int:
        """A node's row in the adjacency matrix."""
        try:
            return self._positions[unicodedata.normalize("NFC", str(original_id).strip())]
        except KeyError:
            raise KeyError(f"The graph has no node {original_id!r}.") from None

    def get_adjacency_matrix(self) -> "scipy.sparse.csr_array":
        """A copy of the weighted matrix. Undirected, it is symmetric and loops count twice."""
        return self.matrix().to_scipy()

    def to_networkit(self) -> "networkit.Graph":
        """A weighted NetworKit graph whose node numbers are the internal ids."""
        import networkit

        source, target, weight = self.edge_arrays()
        ends = (source.astype(np.uint64), target.astype(np.uint64))
        graph = networkit.Graph(self.number_of_nodes(), weighted=True, directed=self.directed)
        if weight.size:
            graph.addEdges((weight, ends))
        return graph

    def edge_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each edge once: its ends as internal ids, and its summed weight."""
        matrix = self.matrix()
        source, target, weight = matrix.rows(), matrix.indices, matrix.weights
        if self.directed:
            return source, target, weight
        once = source <= target
        return source[once], target[once], np.where(source == target, weight / 2, weight)[once]

    @property
    def stores_edges(self) -> bool:
        """False for a projection whose edges are built only when something asks for them."""
        return True

    def degree(self, direction: Direction = "out") -> np.ndarray | None:
        """Each node's number of neighbours, or None if only building a projection would tell."""
        return np.diff(self.matrix(direction).indptr)

    def subgraph_edges(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of `edge_arrays` that join two of these internal ids."""
        chosen = np.zeros(self.number_of_nodes(), dtype=bool)
        chosen[nodes] = True
        source, target, weight = self.edge_arrays()
        inside = chosen[source] & chosen[target]
        return source[inside], target[inside], weight[inside]

    def matrix(self, direction: Direction = "out") -> Csr:
        """A, Aᵀ or A + Aᵀ as compressed rows, for whoever needs the single edges."""
        return self._sparse(direction).matrix

    def adjacency(self, direction: Direction) -> Adjacency:
        """A, Aᵀ or A + Aᵀ as the solver sees it. An undirected graph has only one."""
        return self._sparse(direction)

    def node_frame(self) -> pl.DataFrame:
        """The columns that identify a node in a result, one row per internal id."""
        return self.ids.to_frame()

    def locate(self, nodes: pl.DataFrame) -> np.ndarray:
        """The internal id for each row of a frame with `node_id`, or −1 if it is absent."""
        present = self.node_frame().with_row_index("position")
        present = present.filter(pl.col("node_id").is_in(nodes["node_id"].implode()))
        found = nodes.select("node_id").join(present, "node_id", "left", maintain_order="left")
        return found["position"].cast(pl.Int64).fill_null(-1).to_numpy()

    def explain_absence(self, nodes: pl.DataFrame) -> str:
        """Why these nodes may be missing from the graph, as a sentence, or nothing."""
        return ""

    def _sparse(self, direction: Direction) -> SparseAdjacency:
        if not self.directed or direction == "out":
            return self._stored
        return self._stored.transposed() if direction == "in" else self._symmetric

    @cached_property
    def _symmetric(self) -> SparseAdjacency:
        return SparseAdjacency(symmetrize(self.matrix("out"), self.matrix("in")), symmetric=True)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {node: position for position, node in enumerate(self.ids.to_list())}
