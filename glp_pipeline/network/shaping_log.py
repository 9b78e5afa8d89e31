"""The record of what each step removes while a graph is shaped."""

from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.network.node_index import NodeIndex


class ShapingLog:
    """A node index while the graph is being shaped, and what each step has removed."""

    def __init__(self, node_index: NodeIndex, seeds: pl.DataFrame | None = None) -> None:
        """No step may remove these `seeds`."""
        self.node_index = node_index
        self.steps: list[dict[str, Any]] = []
        self._seeds = seeds

    def branch(self) -> "ShapingLog":
        """A log of its own for steps that start from the same nodes."""
        return ShapingLog(self.node_index, self._seeds)

    def protected(self) -> np.ndarray:
        """A mask of the nodes that the next step must keep."""
        if self._seeds is None:
            return np.zeros(len(self.node_index.present), dtype=bool)
        return self.node_index.covered(self._seeds)

    def record(
        self, step: str, value: Any, kept: np.ndarray | None, edges: int | None, **facts: Any
    ) -> None:
        """Note a step that left the nodes of the mask `kept` and removed this many edges."""
        nodes = 0 if kept is None else kept.size - int(np.count_nonzero(kept))
        if kept is not None:
            self.node_index = self.node_index.keeping(kept, step)
        removed = {"nodes_removed": nodes, "edges_removed": edges}
        self.steps.append({"step": step, "value": value, **removed, **facts})
