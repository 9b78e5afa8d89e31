"""What a model of the refined method is, and what it works with.

A run is one set of seeds. A model solves several at once, since a product with the matrix takes
hardly longer for 32 columns than for 4. No run may affect another.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.run_blocks import (
    LABELS,
    NODES,
    Expression,
    RunBlock,
    fill_unless,
    leaders,
    node_sums,
)
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.method import output_labels
from glp_pipeline.propagation.refined.subgraph import Subgraph
from glp_pipeline.propagation.scores import NO_LABEL, Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


class Model(NamedTuple):
    """One kind of evidence for the labels."""

    name: str  # also that of its weight among the fit's parameters
    # Given the earlier models' log-odds by name. It may pop one of them, to reuse its memory.
    log_odds: Callable[["Runs", dict[str, RunBlock]], RunBlock]
    description: str  # for the methods paragraph
    scale: float  # brings its log-odds to the size of the other models'
    prior_penalty: float = 0.0  # a mix's log prior falls by this times the model's share in it
    sweeps: int = 0  # the fewest that it takes of `max_iterations`


class SweepLog:
    """The sweeps that each run has made, and those that `max_iterations` denied it."""

    def __init__(self, runs: int, nodes: int, counts_changes: bool) -> None:
        self.made, self.denied = np.zeros((2, runs), dtype=int)
        self._leaders = np.full(nodes, NO_LABEL, dtype=np.int32) if counts_changes else None
        self._changes: dict[int, list[int]] = {}

    def noting_labels(self, log_odds: Expression) -> Expression:
        """The same values. Using them counts the first run's new labels, for its last sweep."""
        if self._leaders is None:
            return log_odds
        changes = self._changes.setdefault(int(self.made[0]), [])

        def note(log_odds: np.ndarray, known: np.ndarray) -> np.ndarray:
            (now,) = leaders(log_odds[:1])
            changes.append(int(np.count_nonzero(now != known)))
            known[:] = now
            return log_odds

        return Expression(note, log_odds, self._leaders)

    def convergence(self, run: int) -> Convergence:
        """The sweeps are fixed in number, so the only error is the share that was denied."""
        made, denied = int(self.made[run]), int(self.denied[run])
        sweeps = range(1, made + 1) if self._changes and not run else ()
        changes = [sum(self._changes.get(sweep, ())) for sweep in sweeps]
        return Convergence(made, denied / (denied + made), not denied, changes)


class Runs:
    """The runs that a model is to solve. Its blocks have a row for each node of the subgraph."""

    def __init__(
        self,
        evidence: Evidence,
        subgraph: Subgraph,
        seed_sets: Sequence[Seeds],
        settings: PropagationSettings,
        counts_changes: bool,
    ) -> None:
        self.evidence, self.subgraph, self.settings = evidence, subgraph, settings
        self.seed_sets, self.count = seed_sets, len(seed_sets)
        names, other = output_labels(seed_sets[0].labels, settings), settings.added_label
        self.labels, self.other_label = len(names), None if other is None else names.index(other)
        # The node, run and label of each seed of each run: its entry in a block.
        self.seeds = (
            subgraph.rows_of(np.concatenate([seeds.nodes for seeds in seed_sets])),
            np.repeat(np.arange(self.count), [seeds.nodes.size for seeds in seed_sets]),
            np.concatenate([seeds.codes for seeds in seed_sets]),
        )
        self.sweeps = SweepLog(self.count, subgraph.nodes.size, counts_changes)
        self.reached = np.zeros(self.count, dtype=int)  # the first model counts each run's nodes

    def zeros(self) -> RunBlock:
        """A new block."""
        rows = single_block(self.subgraph.nodes.size, self.count * self.labels)
        return RunBlock(rows, self.count, self.labels)

    def messages(self) -> RunBlock:
        """A new block, for values that are sent along the edges. It may be less precise."""
        rows = self.subgraph.adjacency.new_operand(self.count * self.labels)
        return RunBlock(rows, self.count, self.labels)

    def step(
        self,
        messages: RunBlock,
        out: RunBlock,
        factor: float = 1.0,
        plus: tuple[float, RunBlock] | None = None,
    ) -> RunBlock:
        """out = factor·P·messages, `plus` a multiple of a block. P is the row-normalized matrix."""
        inverse_degree = self.subgraph.weights.inverse_degree
        gain = inverse_degree if factor == 1 else factor * inverse_degree
        added = plus and (plus[0], plus[1].rows)
        self.subgraph.adjacency.multiply_into(messages.rows, gain, out.rows, added)
        return out


def by_run(values: np.ndarray) -> np.ndarray:
    """One value for each run, shaped for a formula."""
    return values.reshape(-1, 1, 1)


def choose_runs(mask: np.ndarray, these: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A formula's values from `these` for the runs of a mask, and from `others` for the rest."""
    return np.where(by_run(mask), these, others)


def count_nodes(mask: np.ndarray) -> np.ndarray:
    """For each run, how many nodes a formula's mask has for any label."""
    return np.array([np.count_nonzero(run.any(axis=0)) for run in mask])


def standardize(log_odds: RunBlock, values: Expression | None = None) -> RunBlock:
    """Scale each run so that its nodes' finite log-odds have a root-mean-square length of 1.

    The block first takes the `values`, if any are given.
    """

    def squares_and_nodes(x: np.ndarray) -> np.ndarray:
        finite = x > -np.inf
        squares = node_sums(fill_unless(np.square(x, out=x), finite, 0.0))
        return np.array([squares.sum(axis=(LABELS, NODES)), count_nodes(finite)])

    squares, nodes = log_odds.set_and_sum(values or log_odds, squares_and_nodes)
    scale = np.sqrt(np.divide(nodes, squares, out=np.ones(nodes.size), where=squares > 1e-30))
    return log_odds.scale(scale)
