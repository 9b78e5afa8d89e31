"""Other ways to label a network from seeds, which the accuracy benchmark compares with ours."""

import numpy as np
import polars as pl
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import cg, eigsh

from glp_pipeline import Graph

SWEEPS = 50
DIMENSIONS = 32


class Peers:
    """The peers on one undirected graph."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.matrix = sp.csr_matrix(graph.get_adjacency_matrix())
        self.degree = self.matrix.sum(axis=1).A1
        self.embedding = self._embed()

    def labels(self, seeds: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Each peer's `dominant_label` by node."""
        from sklearn.linear_model import LogisticRegression
        from sknetwork.classification import DiffusionClassifier, PageRankClassifier

        names, codes = np.unique(seeds["label"].to_list(), return_inverse=True)
        nodes = self.graph.locate(seeds)
        given = dict(zip(nodes.tolist(), codes.tolist(), strict=True))
        one_hot = np.zeros((self.degree.size, names.size))
        one_hot[nodes, codes] = 1
        regression = LogisticRegression(C=10, class_weight="balanced", max_iter=300)
        found = {
            "PageRank": PageRankClassifier().fit_predict(self.matrix, given),
            "diffusion": DiffusionClassifier().fit_predict(self.matrix, given),
            "spreading": _leaders(self._spreading(one_hot)),
            "harmonic": _leaders(self._harmonic(one_hot, nodes)),
            "Poisson": _leaders(self._poisson(one_hot, nodes)),
            "spectral": regression.fit(self.embedding[nodes], codes).predict(self.embedding),
        }
        lookup = pl.Series([None, *names.tolist()], dtype=pl.String)
        return {
            name: pl.DataFrame({"node_id": self.graph.ids, "dominant_label": lookup[leaders + 1]})
            for name, leaders in found.items()
        }

    def _spreading(self, one_hot: np.ndarray) -> np.ndarray:
        """Zhou et al. 2004."""
        scale = sp.diags(self.degree**-0.5)
        normalized, scores = scale @ self.matrix @ scale, one_hot
        for _ in range(SWEEPS):
            scores = one_hot + 0.85 * (normalized @ scores)
        return scores

    def _harmonic(self, one_hot: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Zhu et al. 2003."""
        scores = one_hot
        for _ in range(SWEEPS):
            scores = self.matrix @ scores / self.degree[:, None]
            scores[nodes] = one_hot[nodes]
        return scores

    def _poisson(self, one_hot: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Calder et al. 2020, in each component that has seeds of several labels."""
        _, components = connected_components(self.matrix)
        scores = np.zeros_like(one_hot)
        for component in np.unique(components[nodes]):
            inside = components == component
            seeds, degree = one_hot[inside], self.degree[inside]
            shares = seeds.sum(axis=0) / seeds.sum()
            if shares.max() == 1:
                scores[inside] = shares
                continue
            sources = seeds - np.outer(seeds.sum(axis=1), shares)
            system, jacobi = laplacian(self.matrix[inside][:, inside]).tocsr(), sp.diags(1 / degree)
            solved = np.array([cg(system, b, rtol=1e-4, M=jacobi)[0] for b in sources.T]).T
            scores[inside] = solved - np.average(solved, axis=0, weights=degree)
        return scores

    def _embed(self) -> np.ndarray:
        """Qin and Rohe 2013, with the mean degree as the regularizer."""
        from sklearn.preprocessing import normalize

        scale = sp.diags(1 / np.sqrt(self.degree + self.degree.mean()))
        count = min(DIMENSIONS, self.degree.size - 1)
        start = np.random.default_rng(0).random(self.degree.size)
        values, vectors = eigsh(scale @ self.matrix @ scale, count, v0=start, tol=1e-4)
        return normalize(vectors * np.abs(values))


def _leaders(scores: np.ndarray) -> np.ndarray:
    """Each row's top column, or −1 for a row of zeros."""
    return np.where(scores.any(axis=1), scores.argmax(axis=1), -1)
