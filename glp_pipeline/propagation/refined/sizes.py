"""How large each label is, as a prior on the labels.

The models give all labels equal mass, so a small label takes nodes from a large one. With θ for the
logarithms of the labels' true shares, those of the shares that the models find are about

    found = ρ·θ + (1 − ρ)·γ·log(seeds) + noise.

ρ is 1 for a label that the network sets clearly apart and 0 for one of which it says nothing, and γ
is the models' bias towards labels with many seeds. What the seeds say about θ depends on how they
were chosen, so there are several Gaussian priors. The estimate is the mean of their posteriors,
each weighted by how well it explains what was found. All logarithms are up to a common constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.degrees import better_connected, total_degrees
from glp_pipeline.propagation.refined.folds import HeldOut, effective
from glp_pipeline.propagation.seeds import Seeds

_COUNT_BIAS, _COUNT_BIAS_SPREAD = 0.2, 0.25  # γ, and its standard deviation
_LEAST_NOISE, _SEED_NOISE = 0.15, 0.25  # standard deviations; the second is for a single seed
_FOLD_NOISE = 1.6  # times the variance over the folds, which share most of their seeds
_LEAST_SHARE = 1e-3  # of an equal share
_MOST_LOG_SHARE = 3.2  # the estimate levels off here, as the line above holds only near equality

# Each prior's odds against equal sizes, and its standard deviation.
_UNEVEN_ODDS, _UNEVEN_SPREAD = 0.05, 1.2  # the odds grow with the square root of the labels
_SAMPLE_ODDS, _SAMPLE_SPREAD = 0.6, 0.12
# Also how much larger a label is, as a power of its hubs' degree. A few giant hubs can belie the
# first of these, and the second then keeps what the other hubs say.
_HUB_PRIORS = ((30.0, 0.3, 2.5), (2.0, 1.0, 1.25))
_SHORTFALL, _MOST_IF_SHORT, _SHORT_SPREAD = 4, 3, 0.8

_NO_QUOTA = 0.02  # the odds that seeds are neither a sample nor filled to a quota
_HUB_SHARE = 0.08  # seeds count as hubs if about this share of the nodes has more edges


class Sample(NamedTuple):
    """What the estimate goes by. Probabilities are nodes by labels, and every label has seeds."""

    codes: np.ndarray  # of the seeds
    seed_degrees: np.ndarray  # above zero
    better_connected: float  # the chance that a node like the seeds has more edges than a seed
    probes: np.ndarray  # the probabilities of some other nodes, from all seeds
    by_fold: Sequence[np.ndarray]  # and from each fold's
    held_out: np.ndarray  # the probabilities of the seeds that the folds tested


class _Prior(NamedTuple):
    log_odds: float
    mean: np.ndarray
    variance: np.ndarray | float


def sample_of(adjacency: Adjacency, seeds: Seeds, log_odds: Sequence[np.ndarray]) -> Sample | None:
    """From the calibrated log-odds of the held-out seeds, the probes, and the probes by fold.

    None if too little was tested.
    """
    seeded, codes = np.unique(seeds.codes, return_inverse=True)
    held_out, probed, *by_fold = (_probabilities(part[:, seeded]) for part in log_odds)
    by_fold = [fold for fold in by_fold if fold.size]
    if not (seeded.size > 1 and held_out.size and probed.size and by_fold[1:]):
        return None
    own = total_degrees(adjacency)[seeds.nodes]
    own = np.maximum(own, own[own > 0].min() if own.any() else 1)
    better = better_connected(adjacency, seeds.nodes)
    return Sample(codes, own, better, probed, by_fold, held_out)


def weighted_by_size(held_out: HeldOut, probes: np.ndarray) -> HeldOut:
    """Held-out seeds count for more if their label has more of the probes, given their log-odds."""
    found = _probabilities(probes)
    if not (found.size and held_out.codes.size):
        return held_out
    weights = held_out.weights * np.sqrt(_shares(found))[held_out.codes]
    return held_out._replace(weights=effective(weights))


def _probabilities(log_odds: np.ndarray) -> np.ndarray:
    """Those of the rows that have any."""
    by_label = np.ascontiguousarray(log_odds.T)  # NumPy is slow to reduce a short last axis
    top = by_label.max(axis=0)
    odds = np.exp(by_label[:, top > -np.inf] - top[top > -np.inf])
    return (odds / odds.sum(axis=0)).T


def size_log_odds(sample: Sample) -> list[float]:
    """What to add to every node's log-probability of each label."""
    counts = np.bincount(sample.codes)
    shares, log_counts = _shares(sample.probes), _centred(np.log(counts))
    # The share of a label's variance that the probabilities explain, squared as they overstate it.
    rho = np.clip(sample.probes.var(axis=0) / (shares * (1 - shares)), 0.02, 0.98) ** 2
    found = np.log(shares) - (1 - rho) * _COUNT_BIAS * log_counts
    noise = _LEAST_NOISE**2 + _SEED_NOISE**2 * (1 - rho) / np.sqrt(counts)
    noise += _fold_variance(sample) + (_COUNT_BIAS_SPREAD * log_counts) ** 2

    # A label for which hardly any seeds were found is presumed small, as a minor party is.
    is_short = falls_short(counts)
    equal = is_short * np.log(counts / np.sort(counts)[-2])
    priors = (
        _Prior(0.0, equal, is_short * _SHORT_SPREAD**2),
        _Prior(np.log(_UNEVEN_ODDS * np.sqrt(counts.size)), equal, _UNEVEN_SPREAD**2),
        _seeds_as_sample(sample, counts, log_counts),
        *_seeds_as_hubs(sample, counts, log_counts),
    )
    log_odds, means = zip(*(_update(prior, found, rho, noise) for prior in priors), strict=True)
    theta = _centred(np.average(means, axis=0, weights=np.exp(np.array(log_odds) - max(log_odds))))
    return list(_MOST_LOG_SHARE * np.tanh(theta / _MOST_LOG_SHARE) - _COUNT_BIAS * log_counts)


def _update(
    prior: _Prior, found: np.ndarray, rho: np.ndarray, noise: np.ndarray
) -> tuple[float, np.ndarray]:
    """A prior's log posterior odds, and the mean of θ under it."""
    variance, residuals = rho**2 * prior.variance + noise, found - rho * prior.mean
    residuals -= np.average(residuals, weights=1 / variance)
    deviance = (residuals**2 / variance + np.log(variance)).sum() + np.log((1 / variance).sum())
    return prior.log_odds - deviance / 2, prior.mean + prior.variance * rho * residuals / variance


def _seeds_as_sample(sample: Sample, counts: np.ndarray, log_counts: np.ndarray) -> _Prior:
    """The seeds are a random sample of the nodes, so a label with more seeds is larger.

    Held-out seeds then lean no more to the labels with many seeds than other nodes do.
    """
    held_out, probes = sample.held_out @ log_counts, np.concatenate(sample.by_fold) @ log_counts
    z = (held_out.mean() - probes.mean()) / np.sqrt(probes.var() / held_out.size + 1e-9)
    otherwise = np.logaddexp(_quota_log_odds(counts), np.log(_NO_QUOTA))
    log_odds = np.log(_SAMPLE_ODDS) - otherwise - max(z, 0) ** 2 / 2
    return _Prior(log_odds, log_counts, _SAMPLE_SPREAD**2 + 1 / counts)


def falls_short(counts: np.ndarray) -> np.ndarray:
    """A mask of the labels with hardly any seeds, where two or more all have far more."""
    ample = counts[counts > _MOST_IF_SHORT]
    least = ample.min() if ample.size > 1 else 0
    return (counts > 0) & (counts <= _MOST_IF_SHORT) & (_SHORTFALL * counts <= least)


def _quota_log_odds(counts: np.ndarray) -> float:
    """How much likelier these counts are if each label has an even chance of a common quota.

    By chance alone, counts are taken to be geometric, and so are seldom equal.
    """
    log_chance = -counts / counts.mean() - np.log1p(counts.mean())
    others = (counts[:, None] == counts).sum(axis=1) - 1
    by_quota = others * np.logaddexp(0, -log_chance) - (counts.size - 1) * np.log(2)
    return float(np.logaddexp.reduce(by_quota) - np.log(counts.size))


def _seeds_as_hubs(sample: Sample, counts: np.ndarray, log_counts: np.ndarray) -> list[_Prior]:
    """The seeds are each label's best-connected nodes, so a label with larger hubs is larger.

    Taking more hubs lowers their mean degree. Taking more of the merely prominent nodes does not,
    so the counts get half their due, and as much doubt.
    """
    log_degrees = np.log(sample.seed_degrees)
    means = np.bincount(sample.codes, log_degrees) / counts
    errors = np.var(log_degrees - means[sample.codes]) / counts
    misfit = (sample.better_connected / _HUB_SHARE) ** 2
    return [
        _Prior(
            np.log(odds) - misfit,
            power * _centred(means) + log_counts / 2,
            spread**2 + power * errors + (log_counts / 2) ** 2,
        )
        for odds, spread, power in _HUB_PRIORS
    ]


def _fold_variance(sample: Sample) -> np.ndarray:
    """The log shares' variance over the folds. Three say little of one label, so it is pooled."""
    log_shares = np.array([_centred(np.log(_shares(fold))) for fold in sample.by_fold])
    variance = log_shares.var(axis=0) / (1 - 1 / log_shares.shape[1])
    return _FOLD_NOISE * (variance + variance.mean()) / 2


def _shares(probabilities: np.ndarray) -> np.ndarray:
    return (1 - _LEAST_SHARE) * probabilities.mean(axis=0) + _LEAST_SHARE / probabilities.shape[1]


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean()
