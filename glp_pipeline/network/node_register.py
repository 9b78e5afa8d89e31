"""Numbers for nodes that hold across slices, given as the slices come."""

import numpy as np
import polars as pl

from glp_pipeline.inputs.ids.coding import IdCoder


class NodeRegister:
    """Numbers nodes by first appearance. `frame` has their `node_id`, and any `side`, by number."""

    def __init__(self) -> None:
        self.frame = pl.DataFrame(schema={"node_id": pl.String})
        self._coder = IdCoder()

    def add(self, nodes: pl.DataFrame) -> np.ndarray:
        """The number of each of these distinct nodes."""
        keys, known = nodes["node_id"], self._coder.count
        if "side" in nodes.columns:
            keys = nodes["side"].fill_null("source").str.head(1) + keys
        numbers = self._coder.code_series(keys)
        if self._coder.count > known:
            new = nodes.filter(pl.Series(numbers >= known))
            self.frame = pl.concat([self.frame, new], how="diagonal", rechunk=True)
        return numbers
