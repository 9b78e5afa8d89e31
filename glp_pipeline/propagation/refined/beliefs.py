"""The state that the refined method works on, and the passes over it.

`beliefs` holds what each node takes itself to be, and `field` what its neighbours tell it. Every
step treats all nodes at once, and beliefs are kept in single precision, which drops the rounding
noise of the sums. So nodes that mirror each other stay exactly alike, and a tie stays a tie.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import block_width, zero_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.matrix.adjacency import Adjacency

# Rows per task. Fixed, so that sums do not depend on the number of threads.
_CHUNK = 2**15


def by_rows(task: Callable[..., Any], arrays: tuple[np.ndarray, ...], *shared: Any) -> list[Any]:
    """Call `task(*arrays, *shared)` on successive ranges of rows, side by side."""
    size = len(arrays[0])
    if size <= _CHUNK:
        return [task(*arrays, *shared)]
    return run_ranges(
        lambda start, stop: task(*(array[start:stop] for array in arrays), *shared),
        np.append(np.arange(0, size, _CHUNK), size),
    )


class GroupShares(NamedTuple):
    """One entry per label. A share is the square root of the label's part of a node's field."""

    sizes: np.ndarray
    inside: np.ndarray  # the mean share among the label's members
    outside: np.ndarray  # and among all other nodes


class Beliefs:
    """Two arrays of nodes by labels; all else is at most a block of columns wide."""

    def __init__(self, adjacency: Adjacency, labels: int) -> None:
        self.adjacency = adjacency
        self.beliefs = np.zeros((adjacency.size, labels), dtype=np.float32)
        self.field = zero_block(adjacency.size, labels)  # not yet divided by the strength
        strength = adjacency.strength
        self.per_strength = np.divide(1, strength, out=np.zeros(strength.size), where=strength > 0)
        self._leaders = np.full(adjacency.size, -1, dtype=np.int32)

    def hold(self, nodes: np.ndarray, codes: np.ndarray) -> None:
        """Make `nodes` certain of their labels."""
        self.beliefs[nodes] = 0
        self.beliefs[nodes, codes] = 1

    def step(self, voice: np.ndarray, alpha: float) -> None:
        """One sweep of field ← P·(α·field + (1 − α)·voice·beliefs)."""
        size, columns = self.field.shape
        width = block_width(size)
        for first in range(0, columns, width):
            block = np.ascontiguousarray(self.field[:, first : first + width])
            by_rows(_mix, (block, self.per_strength, self.beliefs, voice), alpha, first)
            if columns <= width:
                self.field = np.ascontiguousarray(self.adjacency.multiply(block))
            else:
                self.field[:, first : first + width] = self.adjacency.multiply(block)

    def heard(self) -> np.ndarray:
        """A mask of the nodes that any label has come to."""
        return np.einsum("ij->i", self.field) > 0

    def field_means(self, weights: np.ndarray) -> np.ndarray:
        """Each label's mean field under `weights`, which sum to 1."""
        means = np.einsum("i,ij->j", weights * self.per_strength, self.field)
        return means[: self.beliefs.shape[1]]

    def score_by_density(self, scale: np.ndarray, floor: np.ndarray, sharpness: float) -> None:
        """Replace beliefs by max(scale·field, floor), stretched in each row to [0, sharpness]."""
        arrays = (self.beliefs, self.field, self.per_strength)
        by_rows(_stretch, arrays, scale, floor, sharpness)

    def group_shares(self, nodes: np.ndarray | slice = slice(None)) -> GroupShares:
        """What the members of each label hear, and what the others do, among `nodes`."""

        def add_up(beliefs: np.ndarray, field: np.ndarray) -> np.ndarray:
            sums = np.zeros((3, beliefs.shape[1]))
            _sum_shares(beliefs, field, sums)
            return sums

        sums = by_rows(add_up, (self.beliefs[nodes], self.field[nodes]))
        sizes, inside, overall = np.sum(sums, axis=0)
        rest = sizes.sum() - sizes
        return GroupShares(
            sizes,
            np.divide(inside, sizes, out=np.zeros(sizes.size), where=sizes > 0),
            np.divide(overall - inside, rest, out=np.zeros(sizes.size), where=rest > 0),
        )

    def score_by_share(
        self, evidence: np.ndarray, slope: np.ndarray, base: np.ndarray, prior: np.ndarray
    ) -> None:
        """Replace beliefs by evidence·slope·(share − base) + prior. Only evidence is by node."""
        by_rows(_score_shares, (self.beliefs, self.field, evidence), slope, base, prior)

    def count_label_changes(self) -> int:
        """After scoring: how many nodes have a new top label."""
        return sum(by_rows(_update_leaders, (self.beliefs, self._leaders)))


def soften(scores: np.ndarray) -> None:
    """Turn each row of log-odds into probabilities, in place. A row of −∞ becomes zeros."""

    def soften_rows(rows: np.ndarray) -> None:
        _subtract_top(rows)
        np.exp(rows, out=rows)  # NumPy's is vectorized, Numba's is not
        _divide_by_sum(rows)

    by_rows(soften_rows, (scores,))


@kernel
def _mix(
    block: np.ndarray,
    per_strength: np.ndarray,
    beliefs: np.ndarray,
    voice: np.ndarray,
    alpha: float,
    first: int,
) -> None:
    columns = min(block.shape[1], beliefs.shape[1] - first)
    for row in range(len(block)):
        passed_on, own = alpha * per_strength[row], (1 - alpha) * voice[row]
        for column in range(columns):
            belief = beliefs[row, np.uint64(first + column)]
            block[row, column] = passed_on * block[row, column] + own * belief


@kernel
def _stretch(
    scores: np.ndarray,
    field: np.ndarray,
    per_strength: np.ndarray,
    scale: np.ndarray,
    floor: np.ndarray,
    sharpness: float,
) -> None:
    density = np.empty(scores.shape[1])
    for row in range(len(scores)):
        low, high, total = np.inf, 0.0, 0.0
        for label in range(density.size):
            total += field[row, label]
            density[label] = max(field[row, label] * per_strength[row] * scale[label], floor[label])
            if scale[label] > 0 or floor[label] > 0:
                low, high = min(low, density[label]), max(high, density[label])
        # A spread of mere rounding noise must not be stretched into a lead.
        gain = sharpness / (high - low) if high - low > 1e-11 * high else 0.0
        for label in range(density.size):
            heard = total > 0 and density[label] > 0
            scores[row, label] = gain * (density[label] - low) if heard else -np.inf


@kernel
def _sum_shares(beliefs: np.ndarray, field: np.ndarray, sums: np.ndarray) -> None:
    labels = beliefs.shape[1]
    for row in range(len(beliefs)):
        total = believed = 0.0
        for label in range(labels):
            total += field[row, label]
            believed += beliefs[row, label]
        if total > 0:
            per_total = 1 / total
            for label in range(labels):
                share = np.sqrt(max(field[row, label] * per_total, 0.0))
                sums[0, label] += beliefs[row, label]
                sums[1, label] += beliefs[row, label] * share
                sums[2, label] += believed * share


@kernel
def _score_shares(
    scores: np.ndarray,
    field: np.ndarray,
    evidence: np.ndarray,
    slope: np.ndarray,
    base: np.ndarray,
    prior: np.ndarray,
) -> None:
    for row in range(len(scores)):
        total = 0.0
        for label in range(scores.shape[1]):
            total += field[row, label]
        per_total = 1 / total
        for label in range(scores.shape[1]):
            share = np.sqrt(max(field[row, label] * per_total, 0.0))
            score = evidence[row] * slope[label] * (share - base[label]) + prior[label]
            scores[row, label] = score if total > 0 and share > 0 else -np.inf


@kernel
def _update_leaders(scores: np.ndarray, leaders: np.ndarray) -> int:
    moved = 0
    for row in range(len(scores)):
        leader, best = -1, -np.inf
        for label in range(scores.shape[1]):
            leader = label if scores[row, label] > best else leader
            best = max(best, scores[row, label])
        moved += leader != leaders[row]
        leaders[row] = leader
    return moved


@kernel
def _subtract_top(scores: np.ndarray) -> None:
    for row in range(len(scores)):
        top = -1e30  # finite, so that a row of −∞ stays −∞
        for label in range(scores.shape[1]):
            top = max(top, scores[row, label])
        for label in range(scores.shape[1]):
            scores[row, label] -= top


@kernel
def _divide_by_sum(values: np.ndarray) -> None:
    for row in range(len(values)):
        total = 0.0
        for label in range(values.shape[1]):
            total += values[row, label]
        per_total = 1 / total if total > 0 else 0.0
        for label in range(values.shape[1]):
            values[row, label] *= per_total
