"""The rounds: mean-field inference in a planted partition.

Each node sends its probabilities times its influence, and a seed its given label. What a node
receives is α³·P²·sent + (1 − α³)·P·sent. Its log-odds for a label then become

    β·r·(s − b)/(a − b) + κ·(the regression's log-odds),

where s is the square root of the label's share of what it received, a and b are the means of s
inside and outside the label, and r grows with the node's degree. Left alone, the rounds drift to
the network's strongest partition, so the first ones are tied to the regression.
"""

from functools import partial

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.run_blocks import (
    LABELS,
    Expression,
    RunBlock,
    fill_unless,
    node_sums,
    shares,
    softmax,
    summed,
)
from glp_pipeline.propagation.refined.model import Model, Runs, choose_runs

_ROUNDS = ((3.0, 1.0),) * 2 + ((5.0, 0.0),) * 4  # β and κ
_SWEEPS_PER_ROUND = 2
_START_WEIGHT = 2.0  # of the walk and of the regression, in the log-odds before the first round
_ALPHA_POWER = 3
_SEED_INFLUENCE = 3.0  # how many ordinary nodes a seed counts for
_LEAST_GAP = 0.3  # of the widest a − b, so that a label without cohesion cannot feed on noise


def _rounds(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    block, regression, log = earlier.pop("walk"), earlier["regression"], runs.sweeps
    log_odds = log.noting_labels(Expression(_start, block, regression))
    sent, passed_on = runs.messages(), runs.messages()
    for number, (beta, kappa) in enumerate(_ROUNDS, start=1):
        progress.report(f"Refining: round {number} of {len(_ROUNDS)}")
        going = log.made + _SWEEPS_PER_ROUND <= runs.settings.max_iterations
        log.made[going] += _SWEEPS_PER_ROUND
        log.denied[~going] += _SWEEPS_PER_ROUND
        if not going.any():
            continue
        before = None if going.all() else runs.zeros().set(_unchanged, log_odds)
        _send(runs, log_odds, sent)
        received = _receive(runs, sent, passed_on, out=block)
        log_odds = _score(runs, received, sent, regression, beta, kappa)
        if before:  # the runs that `max_iterations` has stopped keep what they had
            log_odds = Expression(partial(choose_runs, going), log_odds, before)
        log_odds = log.noting_labels(log_odds)
    return block.set(_unchanged, log_odds)


def _unchanged(values: np.ndarray) -> np.ndarray:
    return values


def _start(walk: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    walk += fitted
    walk *= _START_WEIGHT
    return walk


def _send(runs: Runs, log_odds: Expression, sent: RunBlock) -> None:
    # No node hears one without influence, but `_totals` needs the probabilities that it sends.
    influence = np.where(runs.subgraph.weights.influence > 0, runs.subgraph.weights.influence, 1)
    sent.set(softmax, log_odds, times=influence)
    nodes, run, _ = runs.seeds
    sent[nodes, run, :] = 0
    sent[runs.seeds] = _SEED_INFLUENCE * influence[nodes]


def _receive(runs: Runs, sent: RunBlock, passed_on: RunBlock, out: RunBlock) -> RunBlock:
    far = runs.settings.alpha**_ALPHA_POWER
    return runs.step(runs.step(sent, passed_on, far, plus=(1 - far, sent)), out)


def _score(
    runs: Runs, received: RunBlock, sent: RunBlock, regression: RunBlock, beta: float, kappa: float
) -> Expression:
    """The log-odds that follow from what was received."""
    members, inside, overall = summed(_totals, received, sent)
    others = members.sum(axis=LABELS, keepdims=True) - members
    a, b = inside / np.maximum(members, 1e-9), (overall - inside) / np.maximum(others, 1e-9)
    least_gap = np.maximum(_LEAST_GAP * (a - b).max(axis=LABELS, keepdims=True), 1e-3)
    # Single precision halves the time of the pass below.
    slope, b = (x.astype(np.float32) for x in (beta / np.maximum(a - b, least_gap), b))

    def log_odds(received: np.ndarray, fitted: np.ndarray, r: np.ndarray) -> np.ndarray:
        x = np.sqrt(shares(received), out=received)
        x -= b
        x *= slope
        x *= r.astype(np.float32)
        has_path = fitted > -np.inf
        x += np.multiply(fitted, kappa, out=fitted)
        return fill_unless(x, has_path, -np.inf)

    return Expression(log_odds, received, regression, runs.subgraph.weights.reliability)


def _totals(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Of the nodes that received anything: each label's size, its members' s, and everyone's s."""
    s, membership = np.sqrt(shares(received), out=received), shares(sent)
    membership *= np.sign(s.max(axis=LABELS, keepdims=True))
    members, overall = node_sums(membership), node_sums(s)
    return np.array([members, node_sums(np.multiply(membership, s, out=s)), overall])


MODEL = Model(
    "rounds",
    _rounds,
    f"{len(_ROUNDS)} rounds of mean-field inference in a planted partition that start from those "
    "two",
    scale=0.5,
    prior_penalty=0.3,  # they can drift far from the seeds, which few held-out ones may not show
    sweeps=_SWEEPS_PER_ROUND * len(_ROUNDS),
)
