"""The first model: a long random walk from the seeds.

Each label gets the same total mass, as in class mass normalization (Zhu et al. 2003).
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.half_precision import decoded, encoded, scale_rows
from glp_pipeline.compute.jit import kernel
from glp_pipeline.propagation.refined.batch import Batch
from glp_pipeline.propagation.refined.dense import by_rows, sum_by_rows
from glp_pipeline.settings.propagation import PropagationSettings

WALK_SWEEPS = 12
_ALPHA_POWER = 1 / 3  # the walk goes further than the classic one
_SMOOTHING = 0.1  # added to a node's densities, as a share of their mean, before the logarithm
# Scores fall by a factor with each step, so they start near the top of single precision's range.
_START = 1e30
_TIE = 1e-9
_CLOSEST = 1 - 1e-5  # the ratio of labels that do not tie, which single precision must keep apart


class Walk(NamedTuple):
    """Standardized log-odds, with −∞ where a label has not arrived, and an entry per run."""

    log_odds: np.ndarray
    sweeps: np.ndarray
    finished: np.ndarray  # whether its last sweep came to no new node
    scored: np.ndarray  # how many nodes it came to


def walk(batch: Batch, other: int | None, settings: PropagationSettings) -> Walk:
    """Sweep until a run comes to no new node. `other` is the other label's position, if any."""
    adjacency, _, weights = batch.subgraph
    damping = settings.alpha**_ALPHA_POWER
    gain = damping * weights.inverse_degree
    seeds = batch.seed_rows, batch.seed_columns
    source = weights.influence[batch.seed_rows]
    totals = np.bincount(batch.seed_columns, source)[batch.seed_columns]
    source *= _START / np.where(totals > 0, totals, 1)
    current, following = batch.new_operand(), batch.new_operand()
    visits, result = batch.new_block(), batch.new_block()
    current[seeds] = encoded(source, current)
    source *= 1 - damping

    runs = len(batch.runs)
    sweeps, finished, scored = np.zeros(runs, int), np.zeros(runs, bool), np.full(runs, -1)
    for sweep in range(1, settings.max_iterations + 1):
        progress.report(f"Walking from the seeds: sweep {sweep}")
        last = sweep == settings.max_iterations
        if sweep < WALK_SWEEPS - 1 and not last:
            adjacency.multiply_into(current, gain, following)
        else:
            adjacency.multiply_into(current, weights.inverse_degree, visits)
            now = sum_by_rows(_count_scored, (visits,), (runs,), batch.labels).astype(int)
            going = ~finished
            finished = finished | (now <= scored)
            sweeps[going], scored[going] = sweep, now[going]
            ending = going & (finished | last)
            if ending.any():
                _write_log_odds(batch, visits, np.flatnonzero(ending), other, result)
            if finished.all():
                break
            by_rows(scale_rows, (visits, np.full(len(visits), damping), following))
        following[seeds] = encoded(decoded(following[seeds]) + source, following)
        current, following = following, current
    batch.standardize(result)
    return Walk(result, sweeps, finished, scored)


def _write_log_odds(
    batch: Batch, visits: np.ndarray, runs: np.ndarray, other: int | None, out: np.ndarray
) -> None:
    share = batch.subgraph.weights.degree_share
    means = sum_by_rows(_add_weighted, (visits, share), (batch.columns,))
    scale = np.divide(1, means, out=np.zeros(means.size), where=means > 0)
    # Every label's density has mean 1, so the other label leads where all are below that.
    floor = (np.arange(batch.labels) == other).astype(float)

    def convert(visits: np.ndarray, out: np.ndarray) -> None:
        _log_densities(visits, out, runs, scale, floor)

    by_rows(convert, (visits, out))


@kernel
def _count_scored(visits: np.ndarray, labels: int, counts: np.ndarray) -> None:
    for row in range(len(visits)):
        for run in range(counts.size):
            total = 0.0
            for column in range(np.uint64(run * labels), np.uint64((run + 1) * labels)):
                total += visits[row, column]
            counts[run] += total > 0


@kernel
def _add_weighted(visits: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(visits)):
        for column in range(sums.size):
            sums[column] += weights[row] * visits[row, column]


@kernel
def _log_densities(
    visits: np.ndarray, out: np.ndarray, runs: np.ndarray, scale: np.ndarray, floor: np.ndarray
) -> None:
    """The logarithms of each row's smoothed densities, less their mean."""
    labels = floor.size
    density, logs = np.empty(labels), np.empty(labels)
    for row in range(len(visits)):
        for run in runs:
            first = run * labels
            visited = total = top = arrived = 0.0
            for label in range(labels):
                visited += visits[row, first + label]
                density[label] = max(
                    visits[row, first + label] * scale[first + label], floor[label]
                )
                total += density[label]
                top = max(top, density[label])
                arrived += density[label] > 0
            smoothing, mean = _SMOOTHING * total / arrived, 0.0
            per_top = 1 / (top + smoothing)
            for label in range(labels):
                # Rounding noise must not become a lead.
                tied = density[label] > top * (1 - _TIE)
                ratio = 1.0 if tied else min((density[label] + smoothing) * per_top, _CLOSEST)
                logs[label] = np.log(np.float32(ratio))
                mean += logs[label] if density[label] > 0 else 0.0
            mean /= arrived
            for label in range(labels):
                scored = visited > 0 and density[label] > 0
                out[row, first + label] = logs[label] - mean if scored else -np.inf
