"""Graphs and views of results that the community tests share."""

import networkx as nx
import numpy as np
import polars as pl
from hypothesis import strategies as st

from glp_pipeline.network.graph import StoredGraph
from glp_pipeline.network.matrix.csr import csr_from_entries, symmetrize, transpose
from glp_pipeline.network.node_index import NodeIndex

ALGORITHMS = ("louvain", "leiden", "lpa", "lpanni", "triangle-lpa")


def graph_of(peer):
    """Our graph for a NetworkX graph, isolated nodes included."""
    nodes = sorted(peer)
    position = {node: index for index, node in enumerate(nodes)}
    edges = [(position[u], position[v], w) for u, v, w in peer.edges(data="weight", default=1)]
    matrix = csr_from_entries(*np.array(edges).reshape(-1, 3).T, (len(nodes), len(nodes)))
    if not peer.is_directed():
        matrix = symmetrize(matrix, transpose(matrix, len(nodes)))
    ids = pl.DataFrame({"node_id": list(map(str, nodes))}, {"node_id": pl.String})
    return StoredGraph(NodeIndex(ids), matrix, peer.is_directed())


def groups(found, kind=int):
    """The communities of a result, as a sorted list of sorted lists."""
    members = found.table.drop_nulls("community").group_by("community").agg("node_id")
    return sorted(sorted(map(kind, ids)) for ids in members["node_id"].to_list())


def column(found, name):
    """One column of a result by node, from each node's first row."""
    return dict(found.table.select("node_id", name).reverse().iter_rows())


@st.composite
def random_graphs(draw, directed=None, most=12):
    """A weighted NetworkX graph with at least one edge, and often loops and isolated nodes."""
    random = np.random.default_rng(draw(st.integers(0, 2**20)))
    size = random.integers(2, most + 1)
    directed = draw(st.booleans()) if directed is None else directed
    peer = nx.empty_graph(int(size), nx.DiGraph if directed else nx.Graph)
    for u, v in random.integers(size, size=(random.integers(1, 4 * size), 2)).tolist():
        peer.add_edge(u, v, weight=float(random.choice([0.3, 1, 1, 2, 7.5])))
    return peer


def lfr(mixing, seed, size=1000):
    """An LFR benchmark graph of mean degree 20, and its planted labels."""
    import networkit

    threads = networkit.getMaxNumberOfThreads()
    networkit.setNumberOfThreads(1)
    networkit.setSeed(seed, False)
    generator = networkit.generators.LFRGenerator(size)
    generator.generatePowerlawDegreeSequence(20, 50, -2)
    generator.generatePowerlawCommunitySizeSequence(20, 100, -1)
    generator.setMu(mixing)
    edges = list(generator.generate().iterEdges())
    networkit.setNumberOfThreads(threads)
    return graph_of(nx.Graph(edges)), dict(enumerate(generator.getPartition().getVector()))
