"""Which layers are worth a place in a fit. No seed has a say in this, as a few would be unreliable.

A layer agrees with a signal if the nodes that it brings together are alike in that signal too. Real
signals about one set of people agree with each other, whether or not they follow the camps.
"""

from collections.abc import Mapping
from enum import StrEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.dense import gram
from glp_pipeline.compute.half_precision import decoded
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import keep_entries, unit_weights
from glp_pipeline.network.matrix.embedding import embedding_of
from glp_pipeline.network.matrix.signatures import signatures_of
from glp_pipeline.network.matrix.sparse import SparseAdjacency

_COPY_OVERLAP = 0.95  # of the edges of each of two layers
# A correlation counts if it stays above the first after losing so many standard errors.
_LEAST_CORRELATION, _DEVIATIONS = 0.02, 4
_WIDEST_ERROR = 0.03  # with less to go by, a layer gets the benefit of the doubt
_HIDDEN_SHARE = 0.25
_SIDE_STEPS = 10
# Two camps fill one dimension of many, so the leading ones are also tested by themselves.
_LEADING = 4


class Use(StrEnum):
    """What becomes of a signal."""

    USED = "used"
    APART = "unrelated"  # it has groups, but not those of the others: only the seeds can call on it
    NOISE = "noise"  # it has no groups, and agrees with nothing
    COPY = "copy"


class _Agreement(NamedTuple):
    correlation: float  # over all dimensions
    error: float
    leading: float = 0.0  # the largest along the leading ones, less what chance could give

    @property
    def is_clear(self) -> bool:
        return max(self.correlation - _DEVIATIONS * self.error, self.leading) > _LEAST_CORRELATION

    @property
    def is_unknown(self) -> bool:
        return self.error > _WIDEST_ERROR


def screen(
    layers: Mapping[str, SparseAdjacency], topics: Mapping[str, np.ndarray]
) -> dict[str, Use]:
    """The use of each undirected layer. The `topics` of words and features can vouch for one."""
    uses = dict.fromkeys(layers, Use.USED)
    for first, second in combinations(layers, 2):
        if uses[first] == Use.USED and _are_copies(layers[first].matrix, layers[second].matrix):
            uses[second] = Use.COPY
    distinct = {name: layer for name, layer in layers.items() if uses[name] == Use.USED}
    if len(distinct) + len(topics) < 2:
        return uses
    groups = _groups(distinct, topics)
    lone = [name for name in distinct if len(groups[name]) == 1]
    noise = [name for name in lone if not _has_groups(distinct[name])]
    left = [name for name in distinct if name not in noise]
    if not left and not topics:
        return uses
    largest = max((len(groups[name]) for name in left), default=0)
    apart = [name for name in left if name in lone and largest > 1]
    return uses | dict.fromkeys(noise, Use.NOISE) | dict.fromkeys(apart, Use.APART)


def _are_copies(one: Csr, other: Csr) -> bool:
    sizes = one.indices.size, other.indices.size
    if min(sizes) < _COPY_OVERLAP * max(sizes):
        return False
    shared = one.to_scipy().multiply(other.to_scipy()).nnz
    return bool(shared >= _COPY_OVERLAP * max(sizes))


def _groups(
    layers: Mapping[str, SparseAdjacency], topics: Mapping[str, np.ndarray]
) -> dict[str, set[str]]:
    """For each signal, those that it agrees with, directly or through others."""
    groups = {name: {name} for name in (*layers, *topics)}

    def agreement(layer: str, signal: str) -> _Agreement:
        rows = topics[signal] if signal in topics else embedding_of(layers[signal], labels=2)
        return _agreement(layers[layer].matrix, decoded(rows))

    def join(one: str, other: str) -> None:
        groups.update(dict.fromkeys(joined := groups[one] | groups[other], joined))

    progress.report("Comparing the layers")
    tested = set()
    for one, other in combinations(groups, 2):
        ways = [pair for pair in ((one, other), (other, one)) if pair[0] in layers]
        for layer, signal in ways:
            if groups[one] is not groups[other]:
                found = agreement(layer, signal)
                tested |= set() if found.is_unknown else {one, other}
                if found.is_clear:
                    join(one, other)
    largest = max(groups, key=lambda name: len(groups[name]))
    return groups | {name: groups[largest] | {name, ""} for name in layers.keys() - tested}


def _has_groups(layer: SparseAdjacency) -> bool:
    """Whether an embedding of most of its edges predicts the rest."""
    matrix = layer.matrix
    # By the ends' signatures, so that both entries of an edge draw the same, under any ids.
    one, other = (signatures_of(layer).values[end] for end in (matrix.rows(), matrix.indices))
    hidden = (one * other + one + other) / 2.0**64 < _HIDDEN_SHARE
    shown = SparseAdjacency(keep_entries(matrix, ~hidden), symmetric=True)
    found = _agreement(keep_entries(matrix, hidden), decoded(embedding_of(shown, labels=2)))
    return found.is_clear or found.is_unknown


def _beyond_roles(plain: SparseAdjacency, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The rows less what degrees and sides explain: even noise sets a crowd around the famous.

    The sides are the signs of an eigenvector with the most negative eigenvalue.
    """
    degree = plain.strength.clip(1)

    def around(values: np.ndarray) -> np.ndarray:
        return plain.multiply(values[:, None])[:, 0] / degree

    side = log_degree = np.log(degree)
    for _ in range(_SIDE_STEPS):
        side = (side - around(side)) / 2
    roles = np.array([np.ones(degree.size), log_degree, around(log_degree), np.sign(side.round(9))])
    weighted = roles * weight
    inverse = np.linalg.pinv(np.einsum("ai,bi->ab", weighted, roles), rcond=1e-8)
    slopes = inverse @ np.einsum("ai,id->ad", weighted.astype(np.float32), rows)
    rest = single_block(*rows.shape)
    fitted = np.einsum("ai,ad->id", roles.astype(np.float32), slopes.astype(np.float32))
    return np.subtract(rows, fitted, out=rest, where=weight[:, None] > 0)


def _agreement(links: Csr, rows: np.ndarray) -> _Agreement:
    """The correlation between the rows of nodes that are linked or share a neighbour."""
    plain = SparseAdjacency(unit_weights(links), symmetric=True)

    def around(values: np.ndarray) -> np.ndarray:
        return values + plain.multiply(values[:, None])[:, 0]

    is_known = rows.any(axis=1) & (plain.strength > 0)
    members = around(is_known.astype(float))
    gain = np.divide(1, members - 1, out=np.zeros(members.size), where=members > 1)
    weight = is_known * around((members > 1).astype(float))
    if not weight.any():
        return _Agreement(0.0, np.inf)
    centred, sums = _beyond_roles(plain, rows, weight), single_block(*rows.shape)
    plain.multiply_into(centred, np.ones(members.size), sums, plus=(1.0, centred))
    squares = np.einsum("id,id->i", centred, centred).astype(float)
    total = float(np.sum(weight * squares))
    if not total:
        return _Agreement(0.0, np.inf)
    products = np.sum(gain * (np.einsum("id,id->i", sums, sums) - around(squares)))
    covariance = gram(centred, weight) / total
    variance = 2 * np.sum(gain * members) * np.square(covariance).sum()
    axes = np.linalg.eigh(covariance)[1][:, -_LEADING:]
    leading = _leading_correlation(plain, np.einsum("id,da->ia", centred, axes), weight > 0)
    return _Agreement(float(products / total), float(np.sqrt(variance) / weight.sum()), leading)


def _leading_correlation(plain: SparseAdjacency, rows: np.ndarray, is_known: np.ndarray) -> float:
    """The largest correlation along any direction, less twice the largest by chance.

    It is that between linked nodes, which no shuffle makes positive. Where few of those have rows,
    as in a layer of items, it is that between nodes that share a neighbour.
    """

    def summed(values: np.ndarray) -> np.ndarray:
        return plain.multiply(values.astype(float).reshape(len(values), -1))

    known = summed(is_known)[:, 0]
    are_linked = 4 * known[is_known].sum() > plain.strength[is_known].sum()
    gain = np.divide(1, known - 1, out=np.zeros(known.size), where=known > 1)
    weight = is_known * (known if are_linked else summed(known > 1)[:, 0])
    if not weight.any():
        return 0.0
    rows = (rows - np.einsum("i,ia->a", weight, rows) / weight.sum()) * is_known[:, None]
    others, pairs = summed(rows), weight.sum()
    if not are_linked:
        others = summed(others * gain[:, None]) - summed(gain) * rows
        pairs = weight.sum() ** 2 / np.sum(gain * known)
    values, axes = np.linalg.eigh(np.einsum("ia,ib->ab", rows * weight[:, None], rows))
    whitened = axes / np.sqrt(values.clip(0.1 * values[-1] + 1e-30))
    products = whitened.T @ np.einsum("ia,ib->ab", rows, others) @ whitened
    return float(np.linalg.eigvalsh(products)[-1] - 2 * 2 * np.sqrt(_LEADING / pairs))
