"""Turning log-odds into honest probabilities, by temperature scaling on held-out seeds.

See Guo et al., "On calibration of modern neural networks" (2017).
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.refined.dense import by_rows


class Calibration(NamedTuple):
    """p = (1 − noise)·softmax(inverse_temperature·log-odds) + noise/labels."""

    inverse_temperature: float
    noise: float  # the share of nodes whose edges say nothing about their label


# With no held-out seed the fit gives about these values, and with few it stays near them.
TYPICAL = Calibration(inverse_temperature=1.7, noise=0.015)
_LOG_TEMPERATURE_SPREAD = 0.5
_NOISE_LOG_ODDS_SPREAD = 1.5
_UNRELATED_LABELS = 0.1  # the prior chance that labels follow the edges in part or not at all

_INVERSE_TEMPERATURES = np.geomspace(0.1, 10, 21)
_NOISE_LOG_ODDS = np.linspace(-6, 5, 23)
_NOISES = 1 / (1 + np.exp(-_NOISE_LOG_ODDS))


def _log_prior() -> np.ndarray:
    """Temperatures by noises."""
    steps = np.log(_INVERSE_TEMPERATURES / TYPICAL.inverse_temperature) / _LOG_TEMPERATURE_SPREAD
    typical = np.log(TYPICAL.noise / (1 - TYPICAL.noise))
    usual = np.exp(-0.5 * ((_NOISE_LOG_ODDS - typical) / _NOISE_LOG_ODDS_SPREAD) ** 2)
    # Half of the unusual cases are spread evenly from 0 to 1, and half are pure noise.
    unusual = _NOISES * (1 - _NOISES)
    unusual[-1] += unusual.sum()
    noise = (1 - _UNRELATED_LABELS) * usual / usual.sum()
    noise += _UNRELATED_LABELS * unusual / unusual.sum()
    return -0.5 * steps[:, None] ** 2 + np.log(noise)


_LOG_PRIOR = _log_prior()


def fit(log_odds: np.ndarray, codes: np.ndarray, weights: np.ndarray, labels: int) -> Calibration:
    """The posterior means, given held-out seeds' log-odds and labels.

    `weights` say how much each seed counts, and `labels` how many are possible.
    """
    if labels < 2 or not codes.size:
        return TYPICAL
    behind = (log_odds - log_odds.max(axis=1, keepdims=True)).T
    own = behind[codes, np.arange(codes.size)]
    given = np.array(
        [np.exp(t * own) / np.exp(t * behind).sum(axis=0) for t in _INVERSE_TEMPERATURES]
    )
    likelihoods = (1 - _NOISES[:, None]) * given[:, None] + _NOISES[:, None] / labels
    log_posterior = _LOG_PRIOR + np.einsum("tns,s->tn", np.log(likelihoods), weights)
    posterior = np.exp(log_posterior - log_posterior.max())
    noise = np.average(_NOISES, weights=posterior.sum(axis=0))
    # A temperature counts as far as it is in use, which under pure noise it is not.
    in_use = (posterior * (1 - _NOISES)).sum(axis=1)
    log_factor = np.average(np.log(_INVERSE_TEMPERATURES), weights=in_use)
    return Calibration(float(np.exp(log_factor)), float(noise))


def probabilities(log_odds: np.ndarray, fitted: Calibration, possible: np.ndarray) -> np.ndarray:
    """Calibrated rows, or zeros for a row of −∞. Overwrites `log_odds`, to save memory.

    The noise is spread over the `possible` labels.
    """
    noise = fitted.noise * possible / max(possible.sum(), 1)

    def convert(rows: np.ndarray) -> None:
        top = rows.max(axis=1, keepdims=True)
        scored = np.isfinite(top)
        odds = np.exp(fitted.inverse_temperature * (rows - np.where(scored, top, 0)))
        total = np.where(scored, odds.sum(axis=1, keepdims=True), 1)
        rows[:] = np.where(scored, (1 - fitted.noise) * odds / total + noise, 0)

    by_rows(convert, (log_odds,))
    return log_odds
