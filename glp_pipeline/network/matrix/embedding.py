"""A regularized spectral embedding of the nodes (Qin and Rohe 2013), which no seed affects.

With D and D′ the row and column sums of A, it is made of the leading singular vectors of
(D + τ)^−½·A·(D′ + τ)^−½. The left ones describe whom a node points to, and the right ones serve the
opposite direction. Nodes with the same neighbours lie close together even if they are not linked.
"""

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.dense import by_rows, gram, transform
from glp_pipeline.compute.half_precision import decoded, scale_rows
from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.network.matrix.adjacency import Adjacency

_DIMENSIONS = 32
_REGULARIZATION = 0.2  # τ, as a share of the mean degree
_HOMOPHILY = 0.25  # from 0 to 1: how far positive eigenvalues are favoured over negative ones
_CYCLES, _FEWER_CYCLES = 8, 4
# The roots of the second Chebyshev polynomial on [0, 1]. As shifts, they make two steps of the
# iteration separate close singular values about as well as eight plain ones.
_SHIFTS = (0.5 + 0.5**1.5, 0.5 - 0.5**1.5)
# Each component has a leading singular vector of its own, so small ones would use them all up.
_SMALLEST_COMPONENT = 0.01
_ROUNDING = 1e-12  # relative eigenvalues of a Gram matrix under this are noise


def dimensions_for(labels: int) -> int:
    """How many singular vectors are taken."""
    return _DIMENSIONS if 2 * labels <= _DIMENSIONS else 2 * _DIMENSIONS


def embedding_of(adjacency: Adjacency, labels: int) -> np.ndarray:
    """A row of length 1 for each node, or of zeros where it has no edges to go by.

    It is computed once for a matrix and its transpose, and has the type of `new_operand`.
    """
    dimensions = dimensions_for(labels)

    def compute() -> tuple[np.ndarray, np.ndarray]:
        # Always from the same side, so that it does not matter which direction asks first.
        pair = adjacency, adjacency.transposed()
        forwards, backwards = reversed(pair) if adjacency.is_transpose else pair
        return _embed(forwards, backwards, dimensions)

    return adjacency.cache.get(("embedding", dimensions), compute)[adjacency.is_transpose]


def _embed(
    forwards: Adjacency, backwards: Adjacency, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Subspace iteration with a Chebyshev filter.

    The vectors are held divided by (D + τ)^½, which spares a pass in each product. Inner products
    are therefore weighted by D + τ, and scaling the rows to length 1 removes the factor.
    """
    mean_degree = forwards.strength.mean() or 1.0
    left_weights, right_weights = (
        side.strength / mean_degree + _REGULARIZATION for side in (forwards, backwards)
    )
    left_gain, right_gain = 1 / (mean_degree * left_weights), 1 / (mean_degree * right_weights)
    left, right = (forwards.new_operand(dimensions) for _ in range(2))
    _fill_at_random(right)
    right[_in_small_component(forwards)] = 0
    forwards.multiply_into(right, left_gain, left)

    cycles = _FEWER_CYCLES if Shortcut.FEWER_EMBEDDING_CYCLES in forwards.shortcuts else _CYCLES
    for cycle in range(cycles + 1):
        progress.report(f"Embedding the network: step {cycle + 1} of {cycles + 1}")
        transform(left, _orthonormalizer(gram(left, left_weights)), left)
        backwards.multiply_into(left, right_gain, right)
        squares, rotation = np.linalg.eigh(gram(right, right_weights))
        if cycle == cycles:
            break
        forwards.multiply_into(right, left_gain, left, (-_SHIFTS[0] * squares[0], left))
        backwards.multiply_into(left, right_gain, right)
        forwards.multiply_into(right, left_gain, left, (-_SHIFTS[1] * squares[0], left))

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


def _fill_at_random(block: np.ndarray) -> None:
    """One stream of numbers, which each range of rows enters at its own place."""

    def fill(rows: np.ndarray, numbers: np.ndarray) -> None:
        stream = np.random.PCG64(0).advance(int(numbers[0]) * rows.shape[1] // 2)  # two per step
        drawn = np.random.Generator(stream).random(rows.shape, np.float32)
        scale_rows(drawn - 0.5, np.ones(len(rows)), rows)

    by_rows(fill, (block, np.arange(len(block))))


def _add_other_side(rows: np.ndarray, other: np.ndarray) -> None:
    scale_rows(decoded(rows) + _HOMOPHILY * decoded(other), np.ones(len(rows)), rows)


def _orthonormalizer(products: np.ndarray) -> np.ndarray:
    """The matrix that makes vectors with these inner products orthonormal, less dependent ones."""
    values, vectors = np.linalg.eigh(products)
    kept = values > _ROUNDING * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _in_small_component(adjacency: Adjacency) -> np.ndarray:
    components = adjacency.components()
    sizes = np.bincount(components)
    return sizes[components] < _SMALLEST_COMPONENT * sizes.max()


def _unit_rows(block: np.ndarray) -> np.ndarray:
    def scale(rows: np.ndarray) -> None:
        values = decoded(rows)
        lengths = np.sqrt(np.einsum("ij,ij->i", values, values), dtype=float)
        scale_rows(rows, 1 / np.where(lengths > 0, lengths, np.inf), rows)

    by_rows(scale, (block,))
    return block
