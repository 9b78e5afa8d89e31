import numpy as np
import pytest

from glp_pipeline.compute.columns import columns_of, store_columns


@pytest.mark.parametrize("height", [0, 1, 7, 8, 31, 64])
@pytest.mark.parametrize("width", [8, 24])
def test_columns_are_the_transpose_followed_by_zeros(height, width):
    rows = np.random.default_rng(0).random((height, width), np.float32)
    columns, back = columns_of(rows), np.empty_like(rows)
    assert np.array_equal(columns[:, :height], rows.T)
    assert not columns[:, height:].any()
    store_columns(columns, back)
    assert np.array_equal(back, rows)
