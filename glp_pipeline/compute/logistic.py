"""Multinomial logistic regression on a few rows.

A study fits thousands, on which a library would spend far longer setting up than solving. Nor are
the products left to BLAS, whose rounding can depend on its number of threads.
"""

import numpy as np

from glp_pipeline.compute.dense import gram
from glp_pipeline.compute.jit import summing_kernel


def logistic_regression(
    rows: np.ndarray, codes: np.ndarray, weights: np.ndarray, penalty: float, steps: int
) -> np.ndarray:
    """The W, labels by dimensions, that minimizes the weighted cross-entropy + penalty/2·‖W‖².

    It takes Newton's steps, with a fixed bound in place of the Hessian, which is inverted only
    once. `rows` are as for `gram`, and no longer than 1.
    """
    inverse = np.linalg.inv(gram(rows, weights) / 2 + penalty * np.eye(rows.shape[1]))
    coefficients, gradient = np.zeros((2, codes.max() + 1, rows.shape[1]))
    data, odds = (rows.astype(float), codes, weights), np.empty(len(gradient))
    for _ in range(steps):
        np.multiply(penalty, coefficients, out=gradient)
        _step(data, inverse, coefficients, gradient, odds)
    return coefficients


@summing_kernel
def _step(
    data: tuple[np.ndarray, ...],
    inverse: np.ndarray,
    coefficients: np.ndarray,
    gradient: np.ndarray,
    odds: np.ndarray,
) -> None:
    """`gradient` starts as that of the penalty, and `odds` has room for each label."""
    (rows, codes, weights), (labels, dimensions) = data, coefficients.shape
    for row in range(codes.size):
        total = 0.0
        for label in range(labels):
            score = 0.0
            for at in range(dimensions):
                score += coefficients[label, at] * rows[row, at]
            odds[label] = np.exp(score)  # the penalty keeps it finite
            total += odds[label]
        for label in range(labels):
            residual = weights[row] * (odds[label] / total - (label == codes[row]))
            for at in range(dimensions):
                gradient[label, at] += residual * rows[row, at]
    for label in range(labels):
        for other in range(dimensions):
            for at in range(dimensions):
                coefficients[label, at] -= gradient[label, other] * inverse[other, at]
