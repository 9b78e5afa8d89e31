"""The third model: rounds of mean-field inference in a planted partition.

In each round a node's log-odds for a label become

    β·r·(s − b)/(a − b) + κ·(the regression's log-odds),

where s is the square root of the label's share of the node's neighbourhood, a and b are the means
of s inside and outside the label, and r grows with the node's degree. Left alone, the rounds drift
to the network's strongest partition, so the first ones are tied to the regression.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.columns import columns_of, store_columns
from glp_pipeline.compute.half_precision import decoded, encoded, scale_rows
from glp_pipeline.compute.jit import kernel, summing_kernel
from glp_pipeline.propagation.refined.batch import Batch
from glp_pipeline.propagation.refined.dense import by_rows, sum_by_rows


class Round(NamedTuple):
    """The weights of a round's terms."""

    neighbours: float  # β
    regression: float  # κ


ROUNDS = (Round(3.0, 1.0),) * 2 + (Round(5.0, 0.0),) * 4
SWEEPS_PER_ROUND = 2
_START_WEIGHT = 2.0  # of the walk and of the regression, in the log-odds before the first round
_ALPHA_POWER = 3  # α to this power is the weight of the neighbours two steps away
_SEED_INFLUENCE = 3.0  # how many ordinary nodes a seed counts for
_LEAST_GAP = 0.3  # of the widest a − b, so that a label without cohesion cannot feed on noise


class MeanField:
    """The state of the rounds. It takes over the walk's block, which becomes `log_odds`."""

    def __init__(
        self, batch: Batch, walked: np.ndarray, regressed: np.ndarray, alpha: float
    ) -> None:
        self.log_odds = walked
        by_rows(_start, (walked, regressed))
        self._batch, self._regressed = batch, regressed
        self._far_weight = alpha**_ALPHA_POWER
        self._sent, self._passed_on = batch.new_operand(), batch.new_operand()
        # No node hears one without influence, but `_add_shares` needs what it would send.
        influence = batch.subgraph.weights.influence
        self._influence = np.where(influence > 0, influence, 1)

    def advance(self, number: int) -> None:
        """Run the round at this position in ROUNDS."""
        progress.report(f"Refining: round {number + 1} of {len(ROUNDS)}")
        batch, step = self._batch, ROUNDS[number]
        self._send_probabilities()
        shares = self._average_neighbourhoods()
        sizes, inside, overall = sum_by_rows(_add_shares, (self._sent, shares), (3, *batch.shape))
        outside = _mean(overall - inside, sizes.sum(axis=1, keepdims=True) - sizes)
        gaps = _mean(inside, sizes) - outside
        least = np.maximum(_LEAST_GAP * gaps.max(axis=1, keepdims=True), 1e-3)
        slope = step.neighbours / np.maximum(gaps, least)
        by_rows(
            _score,
            (shares, self._regressed, batch.subgraph.weights.reliability),
            slope.ravel(),
            outside.ravel(),
            step.regression,
        )

    def _send_probabilities(self) -> None:
        """Each node sends its probabilities times its influence, and a seed its given label."""
        batch, sent = self._batch, self._sent

        def softmax(log_odds: np.ndarray, influence: np.ndarray, sent: np.ndarray) -> None:
            columns = columns_of(log_odds)
            odds = columns[: batch.columns]
            _subtract_top(odds, batch.labels)
            np.exp(odds, out=odds)  # NumPy's is vectorized, Numba's is not
            _normalize(odds, batch.labels)
            store_columns(columns, log_odds)
            scale_rows(log_odds, influence, sent)

        by_rows(softmax, (self.log_odds, self._influence, sent))
        batch.by_run(sent)[batch.seed_rows, batch.seed_runs] = 0
        given = _SEED_INFLUENCE * self._influence[batch.seed_rows]
        sent[batch.seed_rows, batch.seed_columns] = encoded(given, sent)

    def _average_neighbourhoods(self) -> np.ndarray:
        """What arrives over one and two steps. It takes the place of `log_odds`."""
        adjacency, _, weights = self._batch.subgraph
        near = 1 - self._far_weight, self._sent
        gain = self._far_weight * weights.inverse_degree
        adjacency.multiply_into(self._sent, gain, self._passed_on, plus=near)
        adjacency.multiply_into(self._passed_on, weights.inverse_degree, self.log_odds)
        return self.log_odds


def _start(walked: np.ndarray, regressed: np.ndarray) -> None:
    walked += regressed
    walked *= _START_WEIGHT


def _mean(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return sums / np.maximum(counts, 1e-9)


def _add_shares(sent: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> None:
    """Turn `shares` into s, and sum each label's size, its members' s and everyone's s."""
    used, labels = sums[0].size, sums.shape[2]
    probabilities, columns = columns_of(decoded(sent))[:used], columns_of(shares)
    _normalize(probabilities, labels)
    _normalize(columns[:used], labels)
    _add_roots(probabilities, columns[:used], labels, sums.reshape(3, used))
    store_columns(columns, shares)


@kernel
def _subtract_top(columns: np.ndarray, labels: int) -> None:
    top = np.empty(columns.shape[1], dtype=np.float32)
    for first in range(0, len(columns), labels):
        top[:] = -1e30  # finite, so that a row of −∞ stays −∞
        for place in range(first, first + labels):
            column = columns[place]
            for row in range(top.size):
                top[row] = column[row] if column[row] > top[row] else top[row]
        for place in range(first, first + labels):
            column = columns[place]
            for row in range(top.size):
                column[row] -= top[row]


@kernel
def _normalize(columns: np.ndarray, labels: int) -> None:
    """Scale each run's values to sum 1, unless all are 0."""
    scale = np.empty(columns.shape[1])
    for first in range(0, len(columns), labels):
        scale[:] = 0
        for place in range(first, first + labels):
            column = columns[place]
            for row in range(scale.size):
                scale[row] += column[row]
        for row in range(scale.size):
            scale[row] = 1 / scale[row] if scale[row] > 0 else 0.0
        for place in range(first, first + labels):
            column = columns[place]
            for row in range(scale.size):
                column[row] *= scale[row]


@summing_kernel
def _add_roots(
    probabilities: np.ndarray, shares: np.ndarray, labels: int, sums: np.ndarray
) -> None:
    has_heard = np.empty(shares.shape[1], dtype=np.bool_)
    for first in range(0, len(shares), labels):
        has_heard[:] = False
        for place in range(first, first + labels):
            column = shares[place]
            for row in range(column.size):
                has_heard[row] |= column[row] > 0
        for place in range(first, first + labels):
            column, own = shares[place], probabilities[place]
            size = inside = overall = 0.0
            for row in range(column.size):
                column[row] = root = np.sqrt(column[row])
                size += own[row] * np.float32(has_heard[row])
                inside += own[row] * root
                overall += root
            sums[0, place] += size
            sums[1, place] += inside
            sums[2, place] += overall


@kernel
def _score(
    shares: np.ndarray,
    regressed: np.ndarray,
    reliability: np.ndarray,
    slope: np.ndarray,
    outside: np.ndarray,
    regression_weight: float,
) -> None:
    """Turn s into log-odds."""
    for row in range(len(shares)):
        for column in range(slope.size):
            evidence = reliability[row] * slope[column] * (shares[row, column] - outside[column])
            fitted = regressed[row, column]
            score = evidence + regression_weight * fitted
            shares[row, column] = score if fitted > -np.inf else -np.inf
