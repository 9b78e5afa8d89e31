import numpy as np
import pytest

from glp_pipeline.compute.products import add_outer_products, multiply, widened


@pytest.mark.parametrize(("rows", "labels"), [(1, 1), (3, 4), (8, 16), (9, 17), (30, 50)])
def test_the_products_equal_numpys_at_every_size(rows, labels):
    rng = np.random.default_rng(labels)
    left, other = rng.random((2, rows, labels), dtype=np.float32)
    matrix, out = rng.random((labels, labels)), np.empty((rows, labels), dtype=np.float32)
    multiply(left, widened(matrix), out)
    np.testing.assert_allclose(out, left @ matrix, rtol=1e-5)
    sums = matrix.copy()
    add_outer_products(left, widened(other), sums)
    np.testing.assert_allclose(sums, matrix + left.T @ other, rtol=1e-5)
