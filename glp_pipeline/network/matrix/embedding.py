"""A regularized spectral embedding of the nodes (Qin and Rohe 2013), which no seed affects.

With D and D′ the row and column sums of A, it is made of the leading singular vectors of
(D + τ)^−½·A·(D′ + τ)^−½. The left ones describe whom a node points to, and the right ones serve the
opposite direction. Nodes with the same neighbours lie close together even if they are not linked.
"""

from math import ceil

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.dense import by_rows, gram, transform
from glp_pipeline.compute.half_precision import decoded, scale_rows
from glp_pipeline.compute.hashing import random_bytes
from glp_pipeline.compute.shortcuts import embedding_cycles
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.main_part import geometric_mean, main_part, typical_strength
from glp_pipeline.network.matrix.signatures import Signatures, local_signatures, signatures_of

_DIMENSIONS = 32
_REGULARIZATION = 0.2  # τ, as a share of the mean degree
_HEAVY = 3  # from this many times the usual weight, a node's edges count as heavy
_HOMOPHILY = 0.25  # from 0 to 1: how far positive eigenvalues are favoured over negative ones
_FEWEST_DRAWS = 256  # nodes with a start of their own: several times the dimensions
# The roots of the second Chebyshev polynomial on [0, 1]. As shifts, they make two steps of the
# iteration separate close singular values about as well as eight plain ones.
_SHIFTS = (0.5 + 0.5**1.5, 0.5 - 0.5**1.5)
_ROUNDING = 1e-12  # relative eigenvalues of a Gram matrix under this are noise


def dimensions_for(labels: int) -> int:
    """How many singular vectors are taken."""
    return _DIMENSIONS if 2 * labels <= _DIMENSIONS else 2 * _DIMENSIONS


def embedding_of(adjacency: Adjacency, labels: int) -> np.ndarray:
    """A row of length 1 for each node, or of zeros where it has no edges to go by.

    It is computed once for a matrix and its transpose, and has the type of `new_operand`.
    """
    dimensions = dimensions_for(labels)

    sides = adjacency.cache.get(
        ("embedding", dimensions), lambda: _embed(*adjacency.both_directions(), dimensions)
    )
    return sides[adjacency.is_transpose]


def _embed(
    forwards: Adjacency, backwards: Adjacency, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Subspace iteration with a Chebyshev filter.

    The vectors are held divided by (D + τ)^½, which spares a pass in each product. Inner products
    are therefore weighted by D + τ, and scaling the rows to length 1 removes the factor.
    """
    unit, main = typical_strength(forwards), np.flatnonzero(main_part(forwards))
    left, right = (forwards.new_operand(dimensions) for _ in range(2))
    if forwards is not backwards:
        right_weights = _regularized(backwards, left, right) / unit
    left_weights = _regularized(forwards, right, left) / unit
    if forwards is backwards:
        right_weights = left_weights
    left_gain, right_gain = 1 / (unit * left_weights), 1 / (unit * right_weights)
    by_rows(scale_rows, (left, forwards.strength * left_gain, left))

    cycles = ceil(work := embedding_cycles(main.size))
    for cycle in range(cycles + 1):
        progress.report(f"Embedding the network: step {cycle + 1} of {cycles + 1}")
        transform(left, _orthonormalizer(gram(left, left_weights, main)), left)
        backwards.multiply_into(left, right_gain, right)
        squares, rotation = np.linalg.eigh(gram(right, right_weights, main))
        if cycle == cycles:
            break
        # Part of a cycle adds so much of the old vectors that they change less.
        first, second = (np.array(_SHIFTS) + 1 - 1 / min(work - cycle, 1)) * squares[0]
        forwards.multiply_into(right, left_gain, left, (-first, left))
        backwards.multiply_into(left, right_gain, right)
        forwards.multiply_into(right, left_gain, left, (-second, left))

    # A vector is weighted by √(σ² − σ²ₗₐₛₜ): those near the cut, which are mostly noise, fade out.
    # `right` already has the factor σ.
    kept = squares > _ROUNDING * squares[-1]
    taper = np.sqrt(1 - max(squares[0], 0) / squares[kept])
    transform(right, rotation[:, kept] * taper, right)
    forwards.multiply_into(right, left_gain, left)
    transform(left, np.eye(dimensions, taper.size) / np.sqrt(squares[kept]), left)
    if forwards is not backwards:
        return _unit_rows(left), _unit_rows(right)
    # The two sides of a symmetric matrix differ only in the sign of vectors with a negative
    # eigenvalue. Adding them favours the others, along which linked nodes are alike. Without
    # this, the seeds on one side of a bipartite network would say nothing about the other.
    by_rows(_add_other_side, (right, left))
    both = _unit_rows(right)
    return both, both


def _regularized(side: Adjacency, start: np.ndarray, product: np.ndarray) -> np.ndarray:
    """D + τ. On the way, `start` is filled at random and `product` with D⁻¹·A times that.

    With one τ for all, each heavy edge would have a leading singular vector of its own. So a node
    with heavy edges gets a τ in proportion to its Σw²/Σw. The product's rows estimate Σw², even of
    a projection that is never built.
    """
    signatures, is_main, degrees = _start_signatures(side), main_part(side), side.strength
    # Tiny components get zeros. Each has a leading singular vector, so they would use all up.
    by_rows(_fill_at_random, (start, signatures.values, is_main / np.sqrt(signatures.counts)))
    side.multiply_into(start, 1 / np.where(degrees > 0, degrees, 1), product)
    usual = degrees * np.concatenate(by_rows(_squared_lengths, (product,)))
    heaviness = usual / geometric_mean(usual)
    heaviness[heaviness < _HEAVY] = 1
    mean_degree = (degrees / heaviness)[is_main].mean() or 1.0
    return degrees + _REGULARIZATION * mean_degree * heaviness


def _start_signatures(adjacency: Adjacency) -> Signatures:
    """Local ones if they are varied enough, so that a small edit changes little of the start."""
    local = local_signatures(adjacency)
    is_varied = np.count_nonzero(local.counts[main_part(adjacency)] == 1) >= _FEWEST_DRAWS
    return local if is_varied else signatures_of(adjacency)


def _fill_at_random(rows: np.ndarray, signatures: np.ndarray, sizes: np.ndarray) -> None:
    scale_rows(random_bytes(signatures, rows.shape[1]).astype(np.float32), sizes / 128, rows)


def _squared_lengths(rows: np.ndarray) -> np.ndarray:
    values = decoded(rows)
    return np.einsum("ij,ij->i", values, values).astype(float)


def _add_other_side(rows: np.ndarray, other: np.ndarray) -> None:
    scale_rows(decoded(rows) + _HOMOPHILY * decoded(other), np.ones(len(rows)), rows)


def _orthonormalizer(products: np.ndarray) -> np.ndarray:
    """The matrix that makes vectors with these inner products orthonormal, less dependent ones."""
    values, vectors = np.linalg.eigh(products)
    kept = values > _ROUNDING * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _unit_rows(block: np.ndarray) -> np.ndarray:
    def scale(rows: np.ndarray) -> None:
        lengths = np.sqrt(_squared_lengths(rows))
        scale_rows(rows, 1 / np.where(lengths > 0, lengths, np.inf), rows)

    by_rows(scale, (block,))
    return block
