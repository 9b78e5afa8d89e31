"""The refined method from start to end: run the models, mix them and calibrate the result."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import FixedWeights, Trial, output_labels
from glp_pipeline.propagation.refined import calibration
from glp_pipeline.propagation.refined.announced import Announced
from glp_pipeline.propagation.refined.batch import Subgraph, subgraph_of
from glp_pipeline.propagation.refined.held_out import (
    fold_trials,
    folds_to_calibrate,
    gather,
    probe_nodes,
)
from glp_pipeline.propagation.refined.mixing import mix, model_weights
from glp_pipeline.propagation.refined.runs import Run, run_models, runs_at_once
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
    probes = probe_nodes(reached, seeds)
    run, folds = _run_with_folds(adjacency, subgraph, reached, seeds, probes, settings)
    found, weights = _probabilities(run, seeds, folds, probes.size, settings)

    labels, rows = output_labels(seeds.labels, settings), subgraph.rows_of(seeds.nodes)
    own = found[rows]
    own[~own.any(axis=1)] = _possible(seeds, settings)
    given = seeds.codes[:, None] == np.arange(len(labels))
    own *= given if settings.clamp_seeds else np.where(given, _SEED_ODDS, 1)
    found[rows] = own / own.sum(axis=1, keepdims=True)
    if subgraph.nodes is None:
        return Scores(found, labels, reached, run.convergence, weights)
    values = np.zeros((adjacency.size, len(labels)), order="F")
    values[subgraph.nodes] = found
    return Scores(values, labels, reached, run.convergence, weights)


def score_nodes(
    adjacency: Adjacency, trials: Sequence[Trial], settings: PropagationSettings
) -> list[NodeScores]:
    """For each (seeds, nodes) trial, the scores of those nodes. Trials share their sweeps."""
    needed = adjacency.reaching(_seed_nodes(trials))
    subgraph = subgraph_of(adjacency, needed)
    probed, probes = _with_probes(adjacency, trials, needed, settings)
    runs = Announced.on(adjacency).take_runs(probed, settings) or list(
        run_models(adjacency, subgraph, probed, settings)
    )

    # A trial's folds divide its own seeds, so the nodes that it tests have no part in its fit.
    def inner_folds(seeds: Seeds, more: np.ndarray, run: Run) -> list[Trial]:
        if _learns_weights(run, settings):
            return fold_trials(seeds, more)
        if _calibrates(settings):
            return fold_trials(seeds, more)[: folds_to_calibrate(seeds, adjacency.size)]
        return []

    inner = list(map(inner_folds, (seeds for seeds, _ in trials), probes, runs))
    all_folds = run_models(adjacency, subgraph, [fold for part in inner for fold in part], settings)
    found = []
    for (seeds, nodes), more, run, part in zip(trials, probes, runs, inner, strict=True):
        folds = list(islice(all_folds, len(part)))
        scored, weights = _probabilities(run, seeds, folds, more.size, settings)
        values = np.zeros((nodes.size, scored.shape[1]), order="F")
        values[needed[nodes]] = scored
        found.append(NodeScores(values, run.convergence, weights))
    return found


def _run_with_folds(
    adjacency: Adjacency,
    subgraph: Subgraph,
    reached: np.ndarray,
    seeds: Seeds,
    probes: np.ndarray,
    settings: PropagationSettings,
) -> tuple[Run, list[Run]]:
    """The run from all seeds, and the folds that its fit needs. Announced trials run with them."""
    nodes = np.arange(adjacency.size) if subgraph.nodes is None else subgraph.nodes
    main, folded = (seeds, np.concatenate([nodes, probes])), fold_trials(seeds, probes)
    needed = folds_to_calibrate(seeds, adjacency.size)
    room = runs_at_once(nodes.size, len(output_labels(seeds.labels, settings))) - 1 - needed
    along = _announced_trials(adjacency, seeds, reached, room, settings)
    # A fold that may prove needless waits, if those trials take its place.
    own = [main, *(folded[:needed] if along and len(along) == room else folded)]
    runs = list(run_models(adjacency, subgraph, own + along, settings, counts_changes=True))
    if along:
        Announced.on(adjacency).keep(along, settings, runs[len(own) :])
    run, *folds = runs[: len(own)]
    if _learns_weights(run, settings):
        folds += run_models(adjacency, subgraph, folded[len(folds) :], settings)
    else:
        folds = folds[:needed]
    return run, folds


def _seed_nodes(trials: Sequence[Trial]) -> np.ndarray:
    return np.unique(np.concatenate([seeds.nodes for seeds, _ in trials]))


def _calibrates(settings: PropagationSettings) -> bool:
    """Whether trials need probabilities, and not only labels."""
    return settings.min_confidence > 0 and not _fixed_weights(settings)


def _with_probes(
    adjacency: Adjacency, trials: Sequence[Trial], needed: np.ndarray, settings: PropagationSettings
) -> tuple[list[Trial], list[np.ndarray]]:
    """The trials as they are run, for their `needed` nodes and any probes. Also those probes."""
    probes = [
        probe_nodes(adjacency.reaching(seeds.nodes), seeds) if _calibrates(settings) else nodes[:0]
        for seeds, nodes in trials
    ]
    probed = [
        (seeds, np.concatenate([nodes[needed[nodes]], more]))
        for (seeds, nodes), more in zip(trials, probes, strict=True)
    ]
    return probed, probes


def _announced_trials(
    adjacency: Adjacency,
    seeds: Seeds,
    reached: np.ndarray,
    room: int,
    settings: PropagationSettings,
) -> list[Trial]:
    """Those to run beside these seeds: all, if the batch has room and the subgraph is theirs."""
    trials = Announced.on(adjacency).take_trials()
    if 0 < len(trials) <= room and np.array_equal(_seed_nodes(trials), seeds.nodes):
        return _with_probes(adjacency, trials, reached, settings)[0]
    return []


def _possible(seeds: Seeds, settings: PropagationSettings) -> np.ndarray:
    """A mask of the labels that a node can get."""
    labels = output_labels(seeds.labels, settings)
    is_other = [label == settings.other_label for label in labels]
    return (np.bincount(seeds.codes, minlength=len(labels)) > 0) | is_other


def _fixed_weights(settings: PropagationSettings) -> ModelWeights:
    return settings.weights if isinstance(settings, FixedWeights) else ()


def _learns_weights(run: Run, settings: PropagationSettings) -> bool:
    return run.disagreement >= SMALL_DISAGREEMENT and not _fixed_weights(settings)


def _probabilities(
    run: Run, seeds: Seeds, folds: Sequence[Run], probes: int, settings: PropagationSettings
) -> tuple[np.ndarray, ModelWeights]:
    """The rows of a run's nodes, and the models' weights followed by the calibration.

    The run's last rows are probes, and without any it is not calibrated.
    """
    held_out = gather(seeds, [fold.log_odds for fold in folds]) if folds else None
    evidence = held_out if _learns_weights(run, settings) else None
    fixed = _fixed_weights(settings)
    weights = fixed[:-2] or tuple(model_weights(evidence).tolist())
    possible = _possible(seeds, settings)
    counts = np.bincount(seeds.codes, minlength=possible.size)

    def mixed(log_odds: np.ndarray) -> np.ndarray:
        result = mix(log_odds, np.array(weights))
        if not settings.balance_seeds:
            result += np.log(np.maximum(counts, 1))
        return result

    fitted, labels = calibration.TYPICAL, int(possible.sum())
    if fixed:
        fitted = calibration.Calibration(*fixed[-2:])
    elif held_out is not None and probes and labels > 1:
        probed, *by_fold = (mixed(each.log_odds[:, -probes:]) for each in (run, *folds))
        error = calibration.expected_error(probed, by_fold, counts[counts > 0].mean())
        prior = calibration.log_prior(probed, error, labels)
        tested = mixed(held_out.log_odds)
        fitted = calibration.fit(tested, held_out.codes, held_out.weights, labels, prior)
    wanted = run.log_odds.shape[1] - probes
    values = calibration.probabilities(mixed(run.log_odds[:, :wanted]), fitted, possible)
    return values, (*weights, *map(float, fitted))
