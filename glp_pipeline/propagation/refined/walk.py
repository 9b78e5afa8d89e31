"""The walk: a long random walk from the seeds.

    F₀ = Y,    Fₜ₊₁ = d·P·Fₜ + (1 − d)·Y,    d = α^⅓

P is the row-normalized adjacency matrix, and Y has each seed's influence, scaled so that all labels
have the same total. A node's visits P·F are divided by their label's mean over the network, as in
class mass normalization (Zhu et al. 2003). Its log-odds are the logarithms of these densities.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.run_blocks import (
    LABELS,
    Expression,
    Formula,
    RunBlock,
    fill_unless,
    node_sums,
    summed,
)
from glp_pipeline.propagation.refined.model import Model, Runs, count_nodes, standardize

_SWEEPS = 12  # and more, while a run still comes to new nodes
_ALPHA_POWER = 1 / 3  # the walk goes further than the classic one
_SMOOTHING = 0.1  # added to a node's densities, as a share of their mean, before the logarithm
# Scores fall by a factor with each step, so they start near the top of single precision's range.
_LABEL_TOTAL = 1e30
_TIE = 1e-9  # a smaller relative lead is rounding noise
_CLOSEST = 1 - 1e-5  # the ratio of labels that do not tie, which single precision must keep apart


def _walk(runs: Runs, _: dict[str, RunBlock]) -> RunBlock:
    """Log-odds, with −∞ where a label has not arrived."""
    visits = _visits(runs)
    return standardize(visits, Expression(_to_log_odds(runs, visits), visits))


def log_odds_at(runs: Runs, wanted: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The same for only some nodes of each run, and not standardized. Each is nodes by labels."""
    visits = _visits(runs)
    formula, rows = _to_log_odds(runs, visits), map(runs.subgraph.rows_of, wanted)
    return [formula(visits.at(own))[run].T for run, own in enumerate(rows)]


def _visits(runs: Runs) -> RunBlock:
    """P·F, at each run's last sweep."""
    damping, cap = runs.settings.alpha**_ALPHA_POWER, runs.settings.max_iterations
    scores, following = runs.messages(), runs.messages()
    visits, last_visits = runs.zeros(), runs.zeros()
    scores[runs.seeds] = start = _seed_weights(runs)

    log, spreading, reached = runs.sweeps, np.ones(runs.count, bool), np.full(runs.count, -1)
    for sweep in range(1, cap + 1):
        progress.report(f"Walking from the seeds: sweep {sweep}")
        if sweep < min(_SWEEPS - 1, cap):
            runs.step(scores, following, damping)
        else:
            runs.step(scores, visits)
            before, reached = reached, summed(lambda v: count_nodes(v > 0), visits)
            log.made[spreading], runs.reached[spreading] = sweep, reached[spreading]
            ending = spreading & ((reached <= before) | (sweep == cap))
            spreading &= reached > before
            if ending.all():
                last_visits = visits
            elif ending.any():
                last_visits.set_runs(ending, visits)
            if not spreading.any() or sweep == cap:
                break
            following.set_multiple(damping, visits)
        following[runs.seeds] += (1 - damping) * start
        scores, following = following, scores
    log.denied += np.maximum(_SWEEPS - log.made, spreading)
    return last_visits


def _seed_weights(runs: Runs) -> np.ndarray:
    """The entries of Y."""
    nodes, run, label = runs.seeds
    influence, column = runs.subgraph.weights.influence[nodes], run * runs.labels + label
    totals = np.bincount(column, influence)[column]
    return influence * (_LABEL_TOTAL / np.where(totals > 0, totals, 1))


def _to_log_odds(runs: Runs, visits: RunBlock) -> Formula:
    means = summed(
        lambda v, share: node_sums(v * share), visits, runs.subgraph.weights.degree_share
    )
    scale = np.divide(1, means, out=np.zeros(means.shape), where=means > 0)
    return partial(_log_densities, scale, runs.other_label)


def _log_densities(scale: np.ndarray, other_label: int | None, visits: np.ndarray) -> np.ndarray:
    """log(density + smoothing), less its mean over the labels that have arrived at the node."""
    density = visits * scale
    if other_label is not None:  # densities have mean 1, so it leads where all are below that
        least = visits.any(axis=LABELS)
        density[:, other_label] = np.maximum(density[:, other_label], least)
    arrived = density > 0
    labels = np.maximum(arrived.sum(axis=LABELS, keepdims=True, dtype=np.int32), 1)
    smoothing = _SMOOTHING * density.sum(axis=LABELS, keepdims=True) / labels
    top = density.max(axis=LABELS, keepdims=True)
    leads = density > top * (1 - _TIE)
    density += smoothing
    logs = np.divide(density, np.where(top > 0, top + smoothing, 1), out=visits)
    np.minimum(logs, _CLOSEST, out=logs)
    np.maximum(logs, leads | ~arrived, out=logs)  # the logarithm is 0 for those labels
    np.log(logs, out=logs)
    logs -= logs.sum(LABELS, float, keepdims=True) / labels
    return fill_unless(logs, arrived, -np.inf)


MODEL = Model(
    "walk",
    _walk,
    "a random walk from the seeds with class mass normalization (Zhu et al., 2003)",
    scale=2.0,
    prior_penalty=4.0,  # it is seldom best, as the rounds start from it
    sweeps=_SWEEPS,
)
