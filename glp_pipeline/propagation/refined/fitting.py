"""The refined method from start to end: run the models, mix them and calibrate the result."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import FixedWeights, Trial, output_labels
from glp_pipeline.propagation.refined import calibration
from glp_pipeline.propagation.refined.batch import subgraph_of
from glp_pipeline.propagation.refined.held_out import HeldOut, fold_masks, tested_seeds
from glp_pipeline.propagation.refined.mixing import mix, model_weights
from glp_pipeline.propagation.refined.runs import Run, run_models
from glp_pipeline.propagation.scores import ModelWeights, NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# A seed's given label multiplies its own odds for that label by this.
_SEED_ODDS = 20.0
# Where the models disagree on fewer nodes than this, their weights hardly matter. The prior's are
# then used, which spares a trial its folds.
SMALL_DISAGREEMENT = 0.1


def propagate(adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings) -> Scores:
    """Score every node. The values are probabilities already."""
    reached = adjacency.reaching(seeds.nodes)
    subgraph = subgraph_of(adjacency, reached)
    nodes = np.arange(adjacency.size) if subgraph.nodes is None else subgraph.nodes
    run, *folds = run_models(adjacency, subgraph, [(seeds, nodes), *_folds(seeds)], settings)
    held_out = _held_out(seeds, folds)
    weights = _weights(run, held_out, settings)
    found = _probabilities(run, seeds, held_out, weights, settings, calibrate=True)

    labels, rows = output_labels(seeds.labels, settings), subgraph.rows_of(seeds.nodes)
    own = found[rows]
    own[~own.any(axis=1)] = _possible(seeds, settings)
    given = seeds.codes[:, None] == np.arange(len(labels))
    own *= given if settings.clamp_seeds else np.where(given, _SEED_ODDS, 1)
    found[rows] = own / own.sum(axis=1, keepdims=True)
    if subgraph.nodes is None:
        return Scores(found, labels, reached, run.convergence, weights)
    values = np.zeros((adjacency.size, len(labels)), order="F")
    values[nodes] = found
    return Scores(values, labels, reached, run.convergence, weights)


def score_nodes(
    adjacency: Adjacency, trials: Sequence[Trial], settings: PropagationSettings
) -> list[NodeScores]:
    """For each (seeds, nodes) trial, the scores of those nodes. Trials share their sweeps."""
    needed = adjacency.reaching(np.unique(np.concatenate([seeds.nodes for seeds, _ in trials])))
    for _, nodes in trials:
        needed[nodes] = True
    subgraph = subgraph_of(adjacency, needed)
    runs = list(run_models(adjacency, subgraph, trials, settings))

    # A trial's folds divide its own seeds, so the nodes that it tests have no part in its fit.
    calibrate = settings.min_confidence > 0
    inner = [
        _folds(seeds) if calibrate or _learns_weights(run, settings) else []
        for (seeds, _), run in zip(trials, runs, strict=True)
    ]
    folds = run_models(adjacency, subgraph, [fold for part in inner for fold in part], settings)
    found = []
    for (seeds, _), run, part in zip(trials, runs, inner, strict=True):
        held_out = _held_out(seeds, list(islice(folds, len(part))))
        weights = _weights(run, held_out, settings)
        values = _probabilities(run, seeds, held_out, weights, settings, calibrate)
        found.append(NodeScores(values, run.convergence, weights))
    return found


def _folds(seeds: Seeds) -> list[Trial]:
    return [(seeds.where(~mask), seeds.nodes[mask]) for mask in fold_masks(seeds)]


def _held_out(seeds: Seeds, folds: Sequence[Run]) -> HeldOut | None:
    if not folds:
        return None
    codes = np.concatenate([seeds.codes[mask] for mask in fold_masks(seeds)])
    return tested_seeds(np.concatenate([fold.log_odds for fold in folds], axis=1), codes)


def _possible(seeds: Seeds, settings: PropagationSettings) -> np.ndarray:
    """A mask of the labels that a node can get."""
    labels = output_labels(seeds.labels, settings)
    is_other = [label == settings.other_label for label in labels]
    return (np.bincount(seeds.codes, minlength=len(labels)) > 0) | is_other


def _fixed_weights(settings: PropagationSettings) -> ModelWeights:
    return settings.weights if isinstance(settings, FixedWeights) else ()


def _learns_weights(run: Run, settings: PropagationSettings) -> bool:
    return run.disagreement >= SMALL_DISAGREEMENT and not _fixed_weights(settings)


def _weights(run: Run, held_out: HeldOut | None, settings: PropagationSettings) -> ModelWeights:
    evidence = held_out if _learns_weights(run, settings) else None
    return _fixed_weights(settings) or tuple(model_weights(evidence).tolist())


def _probabilities(
    run: Run,
    seeds: Seeds,
    held_out: HeldOut | None,
    weights: ModelWeights,
    settings: PropagationSettings,
    calibrate: bool,
) -> np.ndarray:
    possible = _possible(seeds, settings)
    log_prior = np.zeros(possible.size)
    if not settings.balance_seeds:
        log_prior = np.log(np.maximum(np.bincount(seeds.codes, minlength=possible.size), 1))

    fitted = calibration.TYPICAL
    if calibrate and held_out is not None:
        tested = mix(held_out.log_odds, np.array(weights)) + log_prior
        fitted = calibration.fit(tested, held_out.codes, held_out.weights, int(possible.sum()))
    log_odds = mix(run.log_odds, np.array(weights))
    log_odds += log_prior
    return calibration.probabilities(log_odds, fitted, possible)
