"""A value for each node, run and label, and formulas over such values.

A formula is a plain NumPy function. It is called on a few thousand nodes at a time, on all cores,
and gets each `RunBlock` as an array of runs by labels by nodes and each vector as those nodes'
entries. The arrays of blocks are copies, so it may overwrite them. Nodes come last because a loop
over a node's few labels cannot use SIMD, whereas the sparse products need a row per node.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from glp_pipeline.compute.dense import by_rows, transform
from glp_pipeline.compute.half_precision import decoded, encoded, scale_rows
from glp_pipeline.compute.jit import kernel, summing_kernel
from glp_pipeline.compute.transposing import columns_of, set_columns

LABELS, NODES = 1, 2  # axes of a formula's arrays
Formula = Callable[..., np.ndarray]
Entries = tuple[np.ndarray, np.ndarray, np.ndarray | slice]  # nodes, runs and labels
# An odd number of cache lines, or all labels would compete for the same places in the cache.
_NODES_AT_ONCE = 2**13 + 16
_NO_FACTORS = np.empty(0)


class Expression:
    """A formula's values, as an argument of another formula. That spares a pass over memory.

    They are computed whenever they are used, from what the arguments hold by then.
    """

    def __init__(self, formula: Formula, *arguments: "Argument") -> None:
        self._formula, self._arguments = formula, arguments

    def at(self, nodes: slice) -> np.ndarray:
        """The values for a range of the nodes."""
        given = (a[nodes] if isinstance(a, np.ndarray) else a.at(nodes) for a in self._arguments)
        return self._formula(*given)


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
        self, formula: Formula, *arguments: "Argument", times: np.ndarray = _NO_FACTORS
    ) -> "RunBlock":
        """Become `formula(*arguments)`, `times` a factor per node. It may be an argument itself."""
        values = Expression(formula, *arguments)

        def task(nodes: slice) -> None:
            self._store(nodes, values.at(nodes), times)

        _for_nodes(task, len(self.rows))
        return self

    def set_and_sum(self, values: "RunBlock | Expression", formula: Formula) -> np.ndarray:
        """Become these values, and return `summed(formula, self)`, in one pass."""

        def task(nodes: slice) -> np.ndarray:
            return formula(self._store(nodes, values.at(nodes), _NO_FACTORS))

        return np.sum(_for_nodes(task, len(self.rows)), axis=0)

    def set_multiple(self, factor: float, other: "RunBlock") -> None:
        """Become a multiple of another block."""
        by_rows(scale_rows, (other.rows, np.full(len(self.rows), factor), self.rows))

    def set_runs(self, runs: np.ndarray, other: "RunBlock") -> None:
        """Take the runs of a mask from a block of the same precision."""
        by_rows(_copy_columns, (other.rows, self.rows), np.flatnonzero(runs.repeat(self.labels)))

    def scale(self, factors: np.ndarray) -> "RunBlock":
        """Multiply each run of a `single_block` by its factor."""
        by_column = np.zeros(self.rows.shape[1], np.float32)
        by_column[: self.runs * self.labels] = factors.repeat(self.labels)
        by_rows(_scale_columns, (self.rows,), by_column)
        return self

    def values(self) -> np.ndarray:
        """A copy, as a formula would get it for all nodes at once."""
        return self.at(slice(None))

    def set_values(self, values: np.ndarray) -> "RunBlock":
        """The reverse."""
        return self.set(lambda by_node: by_node.transpose(1, 2, 0), values.transpose(2, 0, 1))

    def set_product(self, features: np.ndarray, coefficients: list[np.ndarray]) -> "RunBlock":
        """Become features·coefficients, with a matrix of dimensions by labels for each run."""
        transform(features, np.hstack(coefficients), self.rows)
        return self

    def at(self, nodes: slice | np.ndarray) -> np.ndarray:
        """A copy of some nodes' values, as a formula gets it."""
        rows = self.rows[nodes]
        return columns_of(rows, self.runs * self.labels).reshape(self.runs, self.labels, len(rows))

    def _store(self, nodes: slice, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        values, rows = np.ascontiguousarray(values, np.float32), self.rows[nodes]
        set_columns(rows, values.reshape(self.runs * self.labels, len(rows)), times[nodes])
        return values


Argument = RunBlock | Expression | np.ndarray


def summed(formula: Formula, block: RunBlock, *arguments: Argument) -> np.ndarray:
    """The total over all nodes, of a formula that sums over those that it is given."""
    return np.sum(_for_nodes(Expression(formula, block, *arguments).at, len(block.rows)), axis=0)


def _for_nodes(task: Callable[[slice], Any], size: int) -> list[Any]:
    def run(numbers: range) -> Any:
        # −∞ and 0 mark labels that have not arrived. Formulas mask what those give.
        with np.errstate(divide="ignore", invalid="ignore"):
            return task(slice(numbers.start, numbers.stop))

    return by_rows(run, (range(size),), rows_at_once=_NODES_AT_ONCE)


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


@kernel
def fill_unless(values: np.ndarray, kept: np.ndarray, filling: float) -> np.ndarray:
    """`np.where(kept, values, filling)` in place, and without NumPy's branch for each entry."""
    flat, mask, other = values.reshape(-1), kept.reshape(-1), np.float32(filling)
    for at in range(flat.size):
        flat[at] = flat[at] if mask[at] else other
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
def _copy_columns(source: np.ndarray, out: np.ndarray, columns: np.ndarray) -> None:
    for row in range(len(out)):
        for column in columns:
            out[row, column] = source[row, column]


@kernel
def _scale_columns(rows: np.ndarray, factors: np.ndarray) -> None:
    for row in range(len(rows)):
        for column in range(factors.size):
            rows[row, column] *= factors[column]


@kernel
def _copy_rows(nodes: np.ndarray, out: np.ndarray, rows: np.ndarray, first: int) -> None:
    for place in range(nodes.size):
        for label in range(out.shape[1]):
            out[place, label] = rows[nodes[place], first + label]
