"""Log-odds as arrays of runs by labels by nodes, and the probabilities that they stand for."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.run_blocks import LABELS, NODES, RunBlock, node_sums, softmax
from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.network.matrix.sparse import multiply
from glp_pipeline.propagation.refined.model import Runs
from glp_pipeline.propagation.seeds import Seeds

_HEARSAY = 0.2  # what is left of the log-odds of a node that is mostly spoken about
SCALE = 2.0  # of every model here, whose log-odds are `standardized`


class Given(NamedTuple):
    """The signals, and some runs' seeds."""

    signals: Signals
    seeds: tuple[np.ndarray, np.ndarray, np.ndarray]  # the run, label and node of each
    possible: np.ndarray  # runs by labels by 1: whether the label has a seed

    @classmethod
    def of(cls, signals: Signals, seed_sets: Sequence[Seeds]) -> "Given":
        entries = [(np.full(s.nodes.size, n), s.codes, s.nodes) for n, s in enumerate(seed_sets)]
        run, label, node = map(np.concatenate, zip(*entries, strict=True))
        possible = np.array([seeds.counts() > 0 for seeds in seed_sets])
        return cls(signals, (run, label, node), possible[:, :, None])

    @classmethod
    def in_runs(cls, runs: Runs) -> "Given":
        assert runs.evidence.signals
        return cls.of(runs.evidence.signals, runs.seed_sets)

    def centred(self, log_odds: np.ndarray) -> np.ndarray:
        """With a mean of 0 over each node's possible labels, and 0 for the others. In place."""
        log_odds *= self.possible
        count = self.possible.sum(axis=LABELS, keepdims=True, dtype=np.float32)
        log_odds -= log_odds.sum(axis=LABELS, keepdims=True) / count
        log_odds *= self.possible
        return log_odds

    def standardized(self, log_odds: np.ndarray) -> np.ndarray:
        """Centred, and with a root-mean-square length of 1 over the nodes that lean any way."""
        squares = np.square(self.centred(log_odds)).sum(axis=LABELS, keepdims=True)
        nodes = np.count_nonzero(squares, axis=NODES, keepdims=True)
        log_odds *= np.sqrt(nodes / node_sums(squares).clip(1e-30)).astype(np.float32)
        return log_odds

    def beliefs(self, log_odds: np.ndarray, sharpness: float) -> np.ndarray:
        """Probabilities: zeros for a node that leans no way, and certain for the seeds."""
        labels = self.possible.sum(axis=LABELS, keepdims=True, dtype=np.float32)
        scaled = self.standardized(log_odds) * (sharpness * np.sqrt(labels / 2))
        is_open = self.possible & scaled.any(axis=LABELS, keepdims=True)
        return self.with_seeds(softmax(np.where(is_open, scaled, -np.inf)))

    def with_seeds(self, probabilities: np.ndarray) -> np.ndarray:
        """In place."""
        run, _, node = self.seeds
        probabilities[run, :, node] = 0
        probabilities[self.seeds] = 1
        return probabilities


def product(times: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply a matrix along the last axis. `times` takes and gives a row for each node."""
    rows = times(values.reshape(-1, values.shape[NODES]).T)
    return np.ascontiguousarray(rows.T, np.float32).reshape(*values.shape[:NODES], -1)


def values_of(block: RunBlock) -> np.ndarray:
    """A model's log-odds with 0 in place of −∞."""
    values = block.values()
    values[values == -np.inf] = 0
    return values


def as_block(runs: Runs, log_odds: np.ndarray, is_open: np.ndarray) -> RunBlock:
    """Standardized, and with −∞ where a label cannot reach a node."""
    given = Given.in_runs(runs)
    values = given.standardized(np.where(is_open, log_odds, 0))
    nodes, own_edges = given.signals.spoken_about
    if nodes.size:
        chosen = product(partial(multiply, own_edges), values)
        values[:, :, nodes] = chosen + _HEARSAY * values[:, :, nodes]
    return runs.zeros().set_values(np.where(is_open, values, -np.inf))


def like_regression(runs: Runs, log_odds: np.ndarray, earlier: dict[str, RunBlock]) -> RunBlock:
    """`as_block`, open where the first model is."""
    return as_block(runs, log_odds, earlier["regression"].values() > -np.inf)
