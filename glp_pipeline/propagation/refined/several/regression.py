"""The regression: a Gaussian process over the views Uᵥ of all signals.

    K = Σᵥ wᵥ·Uᵥ·Uᵥᵀ + w₀·I

The weights w maximize the marginal likelihood of the seeds' labels, under a log-normal prior. Some
of the walk on the pooled layers is added, since an embedding says nothing of a small component.
"""

import numpy as np

from glp_pipeline.compute.run_blocks import LABELS, RunBlock
from glp_pipeline.network.layers.signals import Views
from glp_pipeline.propagation.refined import walk
from glp_pipeline.propagation.refined.folds import thinned
from glp_pipeline.propagation.refined.model import Model, Runs
from glp_pipeline.propagation.refined.several.beliefs import SCALE, Given, as_block
from glp_pipeline.propagation.seeds import Seeds

_NOISE, _PRIOR_WIDTH = 0.3, 1.0  # the prior's median of w₀, and its deviation of each log w
_STEPS = 6
_MOST_SEEDS = 150  # for the weights, whose fit takes time in the cube of this
_WALK_SHARE = 0.15
_BEHIND = 0.5  # how far a label that the walk has not brought to a node lies behind the last other


def _regression(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    given = Given.in_runs(runs)
    reached = np.array([given.signals.reaching(seeds.nodes) for seeds in runs.seed_sets])
    is_open = given.possible & reached[:, None]
    walked = _completed(walk.MODEL.log_odds(runs, {}).values())
    earlier["walk"] = as_block(runs, walked, is_open)
    runs.reached = reached.sum(axis=1)

    views = given.signals.views(runs.labels)
    coefficients = [_coefficients(views, seeds) for seeds in runs.seed_sets]
    fitted = given.standardized(runs.zeros().set_product(views.rows, coefficients).values())
    return as_block(runs, fitted + _WALK_SHARE * given.standardized(walked), is_open)


def _completed(walked: np.ndarray) -> np.ndarray:
    arrived = walked > -np.inf
    last = walked.min(axis=LABELS, keepdims=True, where=arrived, initial=np.inf)
    return np.where(arrived, walked, np.where(last < np.inf, last - _BEHIND, 0))


def _coefficients(views: Views, seeds: Seeds) -> np.ndarray:
    """Dimensions by labels: the posterior mean. Each label's seeds have the same total weight."""
    counts, rows = seeds.counts(), views.rows[seeds.nodes].astype(float)
    labels = int(np.count_nonzero(counts))
    if labels < 2:
        return np.zeros((rows.shape[1], counts.size))
    targets = (
        (np.eye(counts.size)[seeds.codes] - (counts > 0) / labels) * labels / (labels - 1) ** 0.5
    )
    some = np.sort(thinned(np.argsort(seeds.codes, kind="stable"), _MOST_SEEDS))
    *weights, noise = _view_weights(rows[some], views.columns, targets[some], labels)

    by_column = np.repeat(weights, [own.stop - own.start for own in views.columns])
    balance = seeds.nodes.size / labels / counts[seeds.codes]
    if len(rows) < rows.shape[1]:
        kernel = np.einsum("sd,td->st", rows * by_column, rows) + np.diag(noise / balance)
        return by_column[:, None] * np.einsum("sd,sl->dl", rows, np.linalg.solve(kernel, targets))
    weighted = rows * balance[:, None]
    precision = np.einsum("sd,se->de", weighted, rows) + np.diag(noise / by_column)
    return np.linalg.solve(precision, np.einsum("sd,sl->dl", weighted, targets))


def _view_weights(
    rows: np.ndarray, columns: list[slice], targets: np.ndarray, labels: int
) -> np.ndarray:
    """Each view's w and then w₀, by Fisher scoring on their logarithms."""
    kernels = [np.einsum("sd,td->st", rows[:, own], rows[:, own]) for own in columns]
    parts = np.array([*kernels, _NOISE * np.eye(len(rows))])
    logs, prior = np.zeros(len(parts)), _PRIOR_WIDTH**-2
    for _ in range(_STEPS):
        scaled = np.exp(logs)[:, None, None] * parts
        inverse = np.linalg.inv(scaled.sum(axis=0))
        dual, solved = inverse @ targets, inverse @ scaled
        fit = np.einsum("vst,st->v", scaled, dual @ dual.T) / labels
        gradient = (labels - 1) / 2 * (fit - np.einsum("vss->v", solved)) - prior * logs
        fisher = (labels - 1) / 2 * np.einsum("vst,wts->vw", solved, solved)
        logs += np.linalg.solve(fisher + prior * np.eye(logs.size), gradient).clip(-1, 1)
    return np.exp(logs) * np.append(np.ones(len(columns)), _NOISE)


MODEL = Model(
    "regression",
    _regression,
    "a Gaussian process regression over spectral embeddings of the layers and latent semantic "
    "analysis of any text, weighted by marginal likelihood",
    SCALE,
    prior_penalty=2.0,
)
WALK = Model(
    "walk",
    lambda _, earlier: earlier["walk"],
    "a random walk from the seeds on the pooled layers",
    SCALE,
    prior_penalty=2.0,
    sweeps=walk.MODEL.sweeps,
)
