"""A value for each node, run and label, and formulas over such values.

A formula is a plain NumPy function. It is called on a few thousand nodes at a time, on all cores,
and gets each `RunBlock` as an array of runs by labels by nodes and each vector as those nodes'
entries. The arrays of blocks are copies, so it may overwrite them. Nodes come last because a loop
over a node's few labels cannot use SIMD, whereas the sparse products need a row per node.
"""

from collections.abc import Callable

import numpy as np

from glp_pipeline.compute.dense import by_rows, transform
from glp_pipeline.compute.half_precision import decoded, encoded, scale_rows
from glp_pipeline.compute.jit import kernel, summing_kernel
from glp_pipeline.compute.transposing import transpose_into

LABELS, NODES = 1, 2  # axes of a formula's arrays
Formula = Callable[..., np.ndarray]
Entries = tuple[np.ndarray, np.ndarray, np.ndarray | slice]  # nodes, runs and labels
# An odd number of cache lines, or all labels would compete for the same places in the cache.
_NODES_AT_ONCE = 2**13 + 16


class RunBlock:
    """Runs side by side, as the columns of `rows`: a `single_block` or a `half_block`."""

    def __init__(self, rows: np.ndarray, runs: int, labels: int) -> None:
        self.rows, self.runs, self.labels = rows, runs, labels
        self._unpadded = rows[:, : runs * labels].reshape(len(rows), runs, labels)

    def __getitem__(self, entries: Entries) -> np.ndarray:
        return decoded(self._unpadded[entries])

    def __setitem__(self, entries: Entries, values: np.ndarray | float) -> None:
        self._unpadded[entries] = encoded(np.asarray(values), self.rows)

    def take(self, nodes: np.ndarray, run: int, out: np.ndarray) -> None:
        """Copy some nodes' values in one run into `out`, which is nodes by labels."""
        by_rows(_copy_rows, (nodes, out), self.rows, run * self.labels)

    def set(
        self, formula: Formula, *arguments: "RunBlock | np.ndarray", times: np.ndarray | None = None
    ) -> "RunBlock":
        """Become `formula(*arguments)`, `times` a factor per node. It may be an argument itself."""

        def store(nodes: slice, values: np.ndarray) -> None:
            out = self.rows[nodes]
            columns = np.ascontiguousarray(values, np.float32).reshape(-1, len(out))
            if times is None and out.dtype == np.float32:
                transpose_into(columns, out, *columns.shape)
                return
            rows = np.zeros(out.shape, np.float32)
            transpose_into(columns, rows, *columns.shape)
            scale_rows(rows, np.ones(len(out)) if times is None else times[nodes], out)

        _evaluate(formula, arguments, len(self.rows), store)
        return self

    def values(self) -> np.ndarray:
        """A copy, as a formula would get it for all nodes at once."""
        return self._argument(slice(None))

    def set_values(self, values: np.ndarray) -> "RunBlock":
        """The reverse."""
        return self.set(lambda by_node: by_node.transpose(1, 2, 0), values.transpose(2, 0, 1))

    def set_product(self, features: np.ndarray, coefficients: list[np.ndarray]) -> "RunBlock":
        """Become features·coefficients, with a matrix of dimensions by labels for each run."""
        transform(features, np.hstack(coefficients), self.rows)
        return self

    def _argument(self, nodes: slice) -> np.ndarray:
        rows = decoded(self.rows[nodes])
        columns = np.empty((rows.shape[1], len(rows)), np.float32)
        transpose_into(rows, columns, *rows.shape)
        return columns[: self.runs * self.labels].reshape(self.runs, self.labels, len(rows))


def summed(formula: Formula, block: RunBlock, *arguments: RunBlock | np.ndarray) -> np.ndarray:
    """The total over all nodes, of a formula that sums over those that it is given."""
    parts = _evaluate(formula, (block, *arguments), len(block.rows), lambda _, sums: sums)
    return np.sum(parts, axis=0)


def _evaluate(
    formula: Formula,
    arguments: tuple[RunBlock | np.ndarray, ...],
    size: int,
    finish: Callable[[slice, np.ndarray], np.ndarray | None],
) -> list[np.ndarray]:
    def task(numbers: range) -> np.ndarray | None:
        nodes = slice(numbers.start, numbers.stop)
        given = (a._argument(nodes) if isinstance(a, RunBlock) else a[nodes] for a in arguments)
        # −∞ and 0 mark labels that have not arrived. Formulas mask what those give.
        with np.errstate(divide="ignore", invalid="ignore"):
            return finish(nodes, formula(*given))

    return by_rows(task, (range(size),), rows_at_once=_NODES_AT_ONCE)


def softmax(log_odds: np.ndarray) -> np.ndarray:
    """Probabilities over the labels, in place. A node with −∞ for every label gets zeros."""
    log_odds -= log_odds.max(axis=LABELS, keepdims=True, initial=-1e30)
    return shares(np.exp(log_odds, out=log_odds))


@kernel
def shares(values: np.ndarray) -> np.ndarray:
    """Scale each node's values to sum to 1 over the labels, in place. Zeros stay zeros."""
    runs, labels, nodes = values.shape
    scale = np.empty(nodes)
    for run in range(runs):
        scale[:] = 0
        for label in range(labels):
            column = values[run, label]
            for node in range(nodes):
                scale[node] += column[node]
        for node in range(nodes):
            scale[node] = 1 / scale[node] if scale[node] > 0 else 0.0
        for label in range(labels):
            column = values[run, label]
            for node in range(nodes):
                column[node] *= scale[node]
    return values


@summing_kernel
def node_sums(values: np.ndarray) -> np.ndarray:
    """The sum over the nodes in double precision, with that axis kept."""
    runs, labels, nodes = values.shape
    sums = np.empty((runs, labels, 1))
    for run in range(runs):
        for label in range(labels):
            column, total = values[run, label], 0.0
            for node in range(nodes):
                total += column[node]
            sums[run, label, 0] = total
    return sums


@kernel
def leaders(log_odds: np.ndarray) -> np.ndarray:
    """Runs by nodes: the first label with the largest value, or −1 if all have −∞."""
    runs, labels, nodes = log_odds.shape
    found, best = np.full((runs, nodes), -1, np.int32), np.empty(nodes, np.float32)
    for run in range(runs):
        best[:], leader = -np.inf, found[run]
        for label in range(labels):
            column = log_odds[run, label]
            for node in range(nodes):
                leader[node] = label if column[node] > best[node] else leader[node]
                best[node] = column[node] if column[node] > best[node] else best[node]
    return found


@kernel
def _copy_rows(nodes: np.ndarray, out: np.ndarray, rows: np.ndarray, first: int) -> None:
    for place in range(nodes.size):
        for label in range(out.shape[1]):
            out[place, label] = rows[nodes[place], first + label]
