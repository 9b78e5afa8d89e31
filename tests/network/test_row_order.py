import numpy as np
import polars as pl
import pytest

from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.row_order import in_canonical_order


@pytest.mark.parametrize("weights", [[1], [1, 2, 7], [0.5, 1, 2.25], [1, 2**53], [3, 1e300]])
@pytest.mark.parametrize("nodes", [1, 8, 300])
def test_rows_come_in_the_order_of_their_tuples(weights, nodes):
    random = np.random.default_rng(nodes)
    source, target = random.integers(nodes, size=(2, 500), dtype=np.int32)
    weight = random.choice(weights, 500).astype(float)
    table = EdgeTable(pl.Series(range(nodes)).cast(pl.String), source, target, weight, True, None)
    chosen = np.flatnonzero(random.random(500) < 0.8)

    expected = sorted(zip(source[chosen], target[chosen], weight[chosen], strict=True))
    assert in_canonical_order(table, chosen).rows() == expected
