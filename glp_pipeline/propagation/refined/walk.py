"""The first model: a long random walk from the seeds.

Each label gets the same total mass, as in class mass normalization (Zhu et al. 2003).
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.columns import columns_of, store_columns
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
        columns, written = columns_of(visits), columns_of(out)
        for first in (runs * batch.labels).tolist():
            own = slice(first, first + batch.labels)
            ratios = _density_ratios(columns[own], scale[own], floor)
            with np.errstate(divide="ignore"):
                _centre(np.log(ratios, out=ratios), written[own])
        store_columns(written, out)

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
def _density_ratios(visits: np.ndarray, scale: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """By label and node, the smoothed density over the node's largest; 0 if it has not arrived."""
    labels, rows = visits.shape
    visited, total, top, arrived = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    for label in range(labels):
        column, factor, least = visits[label], scale[label], floor[label]
        for row in range(rows):
            density = max(column[row] * factor, least)
            visited[row] += column[row]
            total[row] += density
            top[row] = max(top[row], density)
            arrived[row] += 1.0 if density > 0 else 0.0
    ratios = np.empty((labels, rows), dtype=np.float32)
    for label in range(labels):
        column, factor, least, out = visits[label], scale[label], floor[label], ratios[label]
        for row in range(rows):
            density, smoothing = (
                max(column[row] * factor, least),
                _SMOOTHING * total[row] / arrived[row],
            )
            ratio = min((density + smoothing) / (top[row] + smoothing), _CLOSEST)
            # Rounding noise must not become a lead.
            ratio = 1.0 if density > top[row] * (1 - _TIE) else ratio
            out[row] = ratio if (visited[row] > 0) & (density > 0) else 0.0
    return ratios


@kernel
def _centre(logs: np.ndarray, out: np.ndarray) -> None:
    """Subtract each node's mean over its finite entries."""
    labels, rows = logs.shape
    total, count = np.zeros(rows), np.zeros(rows)
    for label in range(labels):
        column = logs[label]
        for row in range(rows):
            total[row] += column[row] if column[row] > -np.inf else 0.0
            count[row] += 1.0 if column[row] > -np.inf else 0.0
    for label in range(labels):
        column, centred = logs[label], out[label]
        for row in range(rows):
            centred[row] = column[row] - total[row] / max(count[row], 1.0)
