"""A graph's layers, words and features as the refined method reads them, in one direction."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.dense import gram, transform, weighted_sums
from glp_pipeline.compute.half_precision import decoded, scale_rows
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.layers.content import Content, centred_unit_rows
from glp_pipeline.network.layers.graph import LayeredGraph, Layers, added_up, log_weighted
from glp_pipeline.network.layers.screening import Use, screen
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import Edges, both_ways, matrix_of, submatrix
from glp_pipeline.network.matrix.embedding import embedding_of
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.settings.propagation import Direction

# What a view counts for before any seed is seen. The layers share theirs.
_PRIOR_OF_POOLED = _PRIOR_OF_LAYERS = _PRIOR_OF_SPREAD = 1.0
_PRIOR_OF_TOPICS, _PRIOR_IF_APART = 0.4, 0.02
_SPREADING_STEPS, _SPREADING_ALPHA = 16, 0.95
_FEWEST_OWN_EDGES, _LOPSIDED = 3, 2.5
_FULL_STRENGTH = 20  # a node counts for more with more edges, up to so many
_LANDMARKS, _NEAREST, _ROWS_AT_ONCE = 1024, 5, 4096


class Views(NamedTuple):
    """Embeddings side by side. Each has rows of length 1 or 0, times the root of its prior."""

    rows: np.ndarray
    columns: list[slice]  # each view's
    node_weights: np.ndarray  # sum to 1
    mean: np.ndarray
    covariance: np.ndarray

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sums of the rows, for weights that have the nodes along their last axis."""
        sums = weighted_sums(self.rows, weights.reshape(-1, len(self.rows)).T)
        return sums.reshape(*weights.shape[:-1], -1)


class Signals:
    """Nothing here depends on the seeds, and each part is computed once, when first needed."""

    def __init__(self, layers: Layers, directed: bool, direction: Direction, cache: Cache) -> None:
        """All directions of one graph share the `cache`."""
        self.layers, self._directed, self._cache = layers, directed, cache
        self.direction: Direction = direction if directed else "undirected"

    @classmethod
    def on(cls, graph: LayeredGraph, direction: Direction) -> "Signals":
        """What is computed stays with the graph."""
        cache = graph.adjacency("out").cache.get("signals", Cache)
        return cls(graph.layers, graph.directed, direction, cache)

    def undirected(self) -> "Signals":
        return Signals(self.layers, self._directed, "undirected", self._cache)

    def only(self, name: str) -> "Signals":
        """Words or features by themselves."""
        cache = self._cache.get(("only", name), Cache)
        cache.get(("topics", name), lambda: self.topics(name))
        return Signals(self.layers.only(name), False, "undirected", cache)

    def layer(self, name: str, compressed: bool = True) -> SparseAdjacency:
        """A layer's matrix. If `compressed`, it is `log_weighted`."""
        is_directed = self._directed and name not in self.layers.of_items
        adds_directions = is_directed and self.direction == "undirected"

        def build() -> SparseAdjacency:
            matrix = (
                both_ways(self.layers.links[name]) if adds_directions else self.layers.links[name]
            )
            matrix = log_weighted(matrix) if compressed else matrix
            return SparseAdjacency(matrix, symmetric=adds_directions or not is_directed)

        found = self._cache.get(("layer", name, adds_directions, compressed), build)
        return (
            self._cache.get(("in", name, compressed), found.transposed)
            if self.direction == "in"
            else found
        )

    @property
    def contents(self) -> dict[str, Content]:
        return self.layers.contents

    def topics(self, name: str) -> np.ndarray:
        """An embedding of one of the `contents`."""
        return self._cache.get(("topics", name), self.contents[name].topics)

    @property
    def uses(self) -> dict[str, Use]:
        """What becomes of each signal that holds anything."""

        def decide() -> dict[str, Use]:
            # The topics are found on one core, so the layers are embedded meanwhile.
            run_tasks(self._embed, self.layers.names[::-1] if self.layers.names[1:] else ())
            layers = {name: self.undirected().layer(name) for name in self.layers.links}
            filled = {name: layer for name, layer in layers.items() if layer.strength.any()}
            topics = {name: self.topics(name) for name in self.contents}
            return screen(filled, topics) | dict.fromkeys(topics, Use.USED)

        return self._cache.get("uses", decide)

    def layers_for(self, *uses: Use) -> list[str]:
        """The names of the layers with one of these uses."""
        return [name for name in self.layers.links if self.uses.get(name) in uses]

    @property
    def are_several(self) -> bool:
        """False if all that counts is at most one layer, which is then an ordinary network."""
        return bool(self.contents) or len(self.layers_for(Use.USED, Use.APART)) > 1

    @property
    def pooled(self) -> SparseAdjacency:
        """The sum of the layers in use."""
        names = self.layers_for(Use.USED)
        if len(names) == 1:
            return self.layer(names[0], compressed=self.are_several)
        if self.direction == "in":
            forwards = Signals(self.layers, True, "out", self._cache).pooled
            return self._cache.get(("pooled", "in"), forwards.transposed)

        def add() -> SparseAdjacency:
            matrix = added_up(((self.layer(name).matrix, 1) for name in names), self.layers.size)
            return SparseAdjacency(matrix, symmetric=self.direction == "undirected")

        return self._cache.get(("pooled", self.direction), add)

    def reaching(self, nodes: np.ndarray) -> np.ndarray:
        """A mask of the nodes that can learn of these: along edges, or through their content."""
        reached, waiting = self.pooled.reaching(nodes), list(self.contents.values())
        while heard := [content for content in waiting if (content.known & reached).any()]:
            waiting = [content for content in waiting if content not in heard]
            sources = np.any([reached, *(content.known for content in heard)], axis=0)
            reached = self.pooled.reaching(np.flatnonzero(sources))
        return reached

    @property
    def spoken_of(self) -> np.ndarray:
        """As that of the layers, but an item stays one if only layers that are left out name it."""
        layers = self.layers
        if layers.population is not None or layers.is_far_side is None:
            return layers.spoken_of

        def find() -> np.ndarray:
            known = [self.undirected().layer(n).strength > 0 for n in self.layers_for(Use.USED)]
            known += [content.known for content in self.contents.values()]
            return layers.spoken_of & ~(layers.is_far_side & (np.sum(known, axis=0) == 1))

        return self._cache.get("spoken of", find)

    @property
    def spoken_about(self) -> tuple[np.ndarray, Csr]:
        """The authors who get far more edges than they give, and the shares of their own.

        Without directions, those who talk about such an author would label it: often its foes.
        """

        def find() -> tuple[np.ndarray, Csr]:
            own, authors = self.pooled, self.layers.population
            if self._directed and self.direction == "undirected" and authors is not None:
                own = Signals(self.layers, True, "out", self._cache).pooled
            is_active = np.diff(own.matrix.indptr) >= _FEWEST_OWN_EDGES
            chosen = is_active & (self.pooled.strength > _LOPSIDED * own.strength)
            rows = submatrix(own.matrix, chosen, np.ones(own.size, dtype=bool))
            shares = rows.weights / own.strength[chosen][rows.rows()]
            return np.flatnonzero(chosen), rows._replace(weights=shares)

        return self._cache.get(("spoken about", self.direction), find)

    def views(self, labels: int) -> Views:
        """An embedding of the pooled layers and of each, and the topics plain and spread."""
        return self._cache.get(("views", self.direction, labels), lambda: self._views(labels))

    def with_likeness(self) -> SparseAdjacency:
        """The pooled layers, in which a node without an edge is linked to some of like content."""

        def link() -> SparseAdjacency:
            pooled, added = self.pooled, []
            for name, content in self.contents.items():
                if (lonely := np.flatnonzero(content.known & (pooled.strength == 0))).size:
                    is_mostly_linked = 2 * lonely.size < content.known.sum()
                    among = pooled.strength > 0 if is_mostly_linked else content.known
                    added.append(
                        _nearest(self.topics(name), lonely, content.sample(among, _LANDMARKS))
                    )
            if not added:
                return pooled
            matrix = added_up(((one, 1) for one in (pooled.matrix, *added)), pooled.size)
            return SparseAdjacency(matrix, symmetric=True)

        return self._cache.get(("with likeness", self.direction), link)

    def _embed(self, name: str) -> None:
        if name not in self.layers.links:
            if name in self.contents:
                self.topics(name)
        elif (layer := self.undirected().layer(name)).strength.any():
            embedding_of(layer, labels=2)

    def _views(self, labels: int) -> Views:
        used, apart = self.layers_for(Use.USED), self.layers_for(Use.APART)
        priors = dict.fromkeys(used if used[1:] else (), _PRIOR_OF_LAYERS / max(len(used), 1))
        priors |= dict.fromkeys(apart, _PRIOR_IF_APART)
        parts = [(embedding_of(self.layer(name), labels), prior) for name, prior in priors.items()]
        parts += [(embedding_of(self.pooled, labels), _PRIOR_OF_POOLED)] if used else []
        for name in self.contents:
            parts.append((self.topics(name), _PRIOR_OF_TOPICS))
            parts += [(_spread(self.topics(name), self.pooled), _PRIOR_OF_SPREAD)] if used else []
        ends = np.cumsum([0, *(part.shape[1] for part, _ in parts)]).tolist()
        rows, columns = single_block(self.layers.size, ends[-1]), [*map(slice, ends, ends[1:])]
        for own, (part, prior) in zip(columns, parts, strict=True):
            np.multiply(decoded(part), np.float32(np.sqrt(prior)), out=rows[:, own])
        weights = self.pooled.strength.clip(1, _FULL_STRENGTH) * rows.any(axis=1)
        weights /= weights.sum() or 1
        mean = np.einsum("i,id->d", weights.astype(np.float32), rows, dtype=float)
        return Views(rows, columns, weights, mean, gram(rows, weights) - np.outer(mean, mean))


def _spread(topics: np.ndarray, adjacency: SparseAdjacency) -> np.ndarray:
    """Z ← α·S·Z + (1 − α)·topics, where S is A + I over the roots of its sums both ways."""
    size = adjacency.size
    loops = Csr(np.arange(size + 1), np.arange(size, dtype=np.int32), np.ones(size))
    looped = added_up([(adjacency.matrix, 1), (loops, 1)], size)
    by_column = (adjacency.transposed().strength + 1) ** -0.5
    step = SparseAdjacency(looped._replace(weights=looped.weights * by_column[looped.indices]))
    gain = _SPREADING_ALPHA * (adjacency.strength + 1) ** -0.5
    start, spread, spare = (step.new_operand(topics.shape[1]) for _ in range(3))
    scale_rows(topics, np.ones(size), start)
    spread[:] = start
    for _ in range(_SPREADING_STEPS):
        step.multiply_into(spread, gain, spare, plus=(1 - _SPREADING_ALPHA, start))
        spread, spare = spare, spread
    return centred_unit_rows(decoded(spread))


def _nearest(topics: np.ndarray, nodes: np.ndarray, landmarks: np.ndarray) -> Csr:
    """Undirected links from each node to the landmarks whose topics are most like its own."""
    count, found = min(_NEAREST, landmarks.size), []
    for part in np.array_split(nodes, nodes.size // _ROWS_AT_ONCE + 1):
        likeness = single_block(part.size, landmarks.size)
        transform(topics[part], topics[landmarks].T, likeness)
        found.append(np.argpartition(-likeness[:, : landmarks.size], count - 1)[:, :count])
    source, target = np.repeat(nodes, count), landmarks[np.concatenate(found).ravel()]
    edges = Edges(source.astype(np.int32), target.astype(np.int32), np.ones(source.size))
    return matrix_of(edges.where(source != target), len(topics), directed=False)
