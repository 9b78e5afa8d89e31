"""Turning log-odds into honest probabilities, by temperature scaling on held-out seeds.

See Guo et al., "On calibration of modern neural networks" (2017). A handful of seeds cannot fix
a temperature, so the prior draws on the unlabelled nodes: the more of them change their label when
some seeds are left out, the more of them are wrong.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.dense import by_rows


class Calibration(NamedTuple):
    """p = (1 − noise)·softmax(inverse_temperature·log-odds) + noise/labels."""

    inverse_temperature: float
    noise: float  # the share of nodes whose edges say nothing about their label


class LabelPrior(NamedTuple):
    """Factors for calibrated probabilities, which take all labels as equally common."""

    odds: np.ndarray  # by label
    applies: np.ndarray  # a mask of the rows


TYPICAL = Calibration(inverse_temperature=1.5, noise=0.005)  # used where no seed can be held out
# Bounds on the prior chance that the labels follow the edges only in part, or not at all.
_UNRELATED_LABELS = (0.05, 0.5)
_LOG_ERROR_SPREAD, _NOISE_LOG_ODDS_SPREAD = 0.35, 0.8  # the priors' standard deviations

# The grid of the fit. The last axis is the share of seeds that were given a wrong label, which
# makes held-out seeds look worse than the other nodes will fare.
_INVERSE_TEMPERATURES = np.geomspace(0.1, 10, 21)
_NOISE_LOG_ODDS = np.linspace(-6, 5, 16)
_NOISES = 1 / (1 + np.exp(-_NOISE_LOG_ODDS))
_WRONG_SEEDS = np.array([0, 0.03, 0.1])


def expected_error(log_odds: np.ndarray, by_fold: Sequence[np.ndarray], seeds_each: float) -> float:
    """The share of wrong labels that the folds' changes to some nodes suggest: an empirical rule.

    `seeds_each` is the mean number of seeds per label. With more, a fold changes less.
    """
    changed = []
    for fold in by_fold:
        scored = np.isfinite(fold).any(axis=1)
        changed.append(1 - (_leaders(log_odds[scored]) * _leaders(fold[scored])).sum(axis=1))
    shares = np.concatenate(changed)
    return 0.01 + 1.6 * seeds_each**0.2 * (float(shares.mean()) if shares.size else 1.0)


def _leaders(log_odds: np.ndarray) -> np.ndarray:
    """1 for each row's top label, shared out in a tie."""
    top = log_odds == log_odds.max(axis=1, keepdims=True)
    return top / top.sum(axis=1, keepdims=True)


def log_prior(log_odds: np.ndarray, error: float, labels: int) -> np.ndarray:
    """Temperatures by noises, from some nodes' log-odds and their `expected_error`."""
    guessing = 1 - 1 / labels
    noises = _noise_prior(np.clip((error / guessing) ** 4, *_UNRELATED_LABELS))
    return _log_temperature_prior(log_odds, error, guessing)[:, None] + np.log(noises)


def _log_temperature_prior(log_odds: np.ndarray, error: float, guessing: float) -> np.ndarray:
    """Highest where the nodes' mean doubt matches `error`. `guessing` is the error by chance."""
    behind = _behind_leader(log_odds[np.isfinite(log_odds).any(axis=1)])
    if not behind.size:
        return -(np.log(_INVERSE_TEMPERATURES / TYPICAL.inverse_temperature) ** 2)
    confidence = np.array(
        [(1 / np.exp(t * behind).sum(axis=0)).mean() for t in _INVERSE_TEMPERATURES]
    )
    # Doubt cannot exceed that of guessing, so it is compared on a scale that has no upper end.
    doubt = -np.log1p(-np.clip((1 - confidence) / guessing, 1e-6, 1 - 1e-6))
    return -0.5 * (np.log(doubt * guessing / error) / _LOG_ERROR_SPREAD) ** 2


def fit(
    log_odds: np.ndarray, codes: np.ndarray, weights: np.ndarray, labels: int, prior: np.ndarray
) -> Calibration:
    """The posterior means, given held-out seeds' log-odds and labels, and the `log_prior`.

    `weights` say how much each seed counts, and `labels` how many are possible: two or more.
    """
    behind = _behind_leader(log_odds)
    odds = (np.exp(t * behind) for t in _INVERSE_TEMPERATURES)
    softmax = np.array([each[codes, np.arange(codes.size)] / each.sum(axis=0) for each in odds])
    noise, wrong = _NOISES[:, None, None], _WRONG_SEEDS[:, None]
    true = (1 - noise) * softmax[:, None, None] + noise / labels
    given = (1 - wrong) * true + wrong * (1 - true) / (labels - 1)
    log_posterior = np.einsum("tnws,s->tnw", np.log(given), weights) + prior[:, :, None]
    posterior = np.exp(log_posterior - log_posterior.max()).sum(axis=2)
    # A temperature counts as far as it is in use, which under pure noise it is not.
    in_use = (posterior * (1 - _NOISES)).sum(axis=1)
    return Calibration(
        float(np.exp(np.average(np.log(_INVERSE_TEMPERATURES), weights=in_use))),
        float(np.average(_NOISES, weights=posterior.sum(axis=0))),
    )


def _noise_prior(unrelated: float) -> np.ndarray:
    usual_log_odds = np.log(TYPICAL.noise / (1 - TYPICAL.noise))
    usual = np.exp(-0.5 * ((_NOISE_LOG_ODDS - usual_log_odds) / _NOISE_LOG_ODDS_SPREAD) ** 2)
    # Half of the unusual cases are spread evenly from 0 to 1, and half are pure noise.
    unusual = _NOISES * (1 - _NOISES)
    unusual[-1] += unusual.sum()
    usual *= (1 - unrelated) / usual.sum()
    return usual + unrelated * unusual / unusual.sum()


def _behind_leader(log_odds: np.ndarray) -> np.ndarray:
    """Labels by nodes, since NumPy is slow to reduce a short last axis."""
    by_label = np.ascontiguousarray(log_odds.T)
    return by_label - by_label.max(axis=0)


def probabilities(
    log_odds: np.ndarray, fitted: Calibration, possible: np.ndarray, prior: LabelPrior | None = None
) -> np.ndarray:
    """Calibrated rows, or zeros for a row of −∞. Overwrites `log_odds`, to save memory.

    The noise is spread over the `possible` labels.
    """
    noise = fitted.noise * possible / max(possible.sum(), 1)

    def convert(rows: np.ndarray, applies: np.ndarray | None = None) -> None:
        by_column = np.asfortranarray(rows)  # NumPy is slow to reduce a short last axis
        top = by_column.max(axis=1, keepdims=True)
        scored = np.isfinite(top)
        odds = np.exp(fitted.inverse_temperature * (by_column - np.where(scored, top, 0)))
        total = np.where(scored, odds.sum(axis=1, keepdims=True), 1)
        found = np.where(scored, (1 - fitted.noise) * odds / total + noise, 0)
        if prior is not None and applies is not None:
            np.multiply(
                found, _prior_odds(by_column, top, prior.odds), found, where=applies[:, None]
            )
            found /= np.where(scored, found.sum(axis=1, keepdims=True), 1)
        rows[:] = found

    by_rows(convert, (log_odds,) if prior is None else (log_odds, prior.applies))
    return log_odds


def _prior_odds(log_odds: np.ndarray, top: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """By row. They break no tie, and give no label a node without a path to its seeds."""
    leads = np.asfortranarray(log_odds == top)
    leading = (leads * odds).sum(axis=1, keepdims=True) / leads.sum(axis=1, keepdims=True)
    return np.where(leads | ((log_odds == -np.inf) & (odds > leading)), leading, odds)
