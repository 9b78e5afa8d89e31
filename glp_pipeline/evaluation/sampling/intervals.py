"""Estimates from a stratified random sample, with 95% intervals.

The estimates and standard errors are the textbook ones (Cochran 1977, chapters 5 and 6). An
interval of ±2 standard errors is too narrow when mistakes are rare, because a stratum in which none
was seen adds no variance. So each stratum gets a Wilson score interval, and these are combined by
the method of variance estimates recovery (Zou, Huang and Zhang 2009). Over three or more strata,
the result is widened to hold the logit interval of the standard error too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Z = 1.959964
_BISECTIONS = 30


class Estimate(NamedTuple):
    """A proportion with its 95% interval."""

    estimate: float
    standard_error: float
    low: float
    high: float


class StratumCounts(NamedTuple):
    """The counts behind the ratio of hits to a domain, such as recall. One entry per stratum."""

    sizes: np.ndarray  # its accounts
    coded: np.ndarray  # those of them that were coded: at least one
    domain: np.ndarray  # the coded ones that count for the denominator
    hits: np.ndarray  # those of the domain that count for the numerator
    # Whether a proportion can vary. It cannot if it follows from the prediction alone, and all of
    # the stratum has the same prediction.
    domain_varies: np.ndarray
    hits_vary: np.ndarray


def estimate_ratio(tally: StratumCounts) -> Estimate | None:
    """The population's hits over its domain, or None if no coded account is in the domain."""
    if not tally.domain.any():
        return None
    weights, unseen = tally.sizes / tally.sizes.sum(), 1 - tally.coded / tally.sizes
    inside, rate = tally.domain / tally.coded, tally.hits / np.maximum(tally.domain, 1)
    ratio = float(weights @ (inside * rate) / (weights @ inside))
    # Each proportion's distance to its lower and to its upper limit.
    inside_margins = _wilson_margins(inside, tally.coded, unseen) * tally.domain_varies
    rate_margins = _wilson_margins(rate, np.maximum(tally.domain, 1), unseen) * tally.hits_vary

    def is_plausible(value: float) -> bool:
        """Whether zero lies in the interval of hits − value·domain."""
        total = weights @ (inside * (rate - value))
        side = 0 if total > 0 else 1
        by_inside = (rate - value) * np.where(rate > value, *inside_margins[[side, 1 - side]])
        by_rate = inside * rate_margins[side]
        return bool(total**2 <= weights**2 @ (by_inside**2 + by_rate**2))

    residuals = inside * (rate * (1 - ratio) ** 2 + (1 - rate) * ratio**2)
    residuals -= (inside * (rate - ratio)) ** 2
    variance = (weights**2 * unseen) @ (residuals / np.maximum(tally.coded - 1, 1))
    error = float(np.sqrt(max(variance, 0)) / (weights @ inside))
    low, high = _limit(is_plausible, ratio, 0), _limit(is_plausible, ratio, 1)
    # Combined margins are too short for a few cases that are scattered over many strata.
    if np.count_nonzero(tally.domain) > 2 and 0 < ratio < 1:
        odds, factor = ratio / (1 - ratio), np.exp(Z * error / (ratio * (1 - ratio)))
        low, high = min(low, odds / (odds + factor)), max(high, odds / (odds + 1 / factor))
    return Estimate(ratio, error, low, high)


def _wilson_margins(share: np.ndarray, count: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """Two rows: how far below and how far above `share` the truth may lie (Wilson 1927)."""
    slack = Z**2 * unseen / count
    centre = (share + slack / 2) / (1 + slack)
    half = np.sqrt(slack * share * (1 - share) + slack**2 / 4) / (1 + slack)
    return np.array([share - centre + half, centre + half - share])


def _limit(is_plausible: Callable[[float], bool], inner: float, outer: float) -> float:
    if is_plausible(outer):
        return float(outer)
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if is_plausible(middle) else (inner, middle)
    return inner
