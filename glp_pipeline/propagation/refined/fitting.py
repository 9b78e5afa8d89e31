"""The refined method: sharpened scores, calibrated on held-out seeds. See docs/refined.md."""

from collections.abc import Sequence

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Trial, output_labels
from glp_pipeline.propagation.refined import calibration
from glp_pipeline.propagation.refined.beliefs import soften
from glp_pipeline.propagation.refined.sharpening import Sharpener
from glp_pipeline.propagation.scores import NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# A seed's given label multiplies its own odds for that label by this.
_SEED_ODDS = 20.0
# The prior log-odds that the seeds are a random sample. Where the test cannot tell, the counts
# are close to the sizes anyway, and trusting them does little harm.
_SAMPLED_LOG_ODDS = 1.0
# Log-odds beyond these settle that question, and seed counts within this ratio do not raise it.
_DECISIVE, _EVEN_COUNTS = 8.0, 1.5
# Each fold costs a whole run, so a large network stops once it has tested enough seeds.
_LARGE_NETWORK = 100_000
_ENOUGH_TESTED = 50


def propagate(adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings) -> Scores:
    """Score every node. The values are probabilities already."""
    return _score(Sharpener(adjacency, settings), seeds, calibrate=True)


def score_nodes(
    adjacency: Adjacency, trials: Sequence[Trial], settings: PropagationSettings
) -> list[NodeScores]:
    """For each (seeds, nodes) trial, the scores of those nodes."""
    sharpener, calibrate = Sharpener(adjacency, settings), settings.min_confidence > 0
    return [_score(sharpener, seeds, calibrate).of(nodes) for seeds, nodes in trials]


def _score(sharpener: Sharpener, seeds: Seeds, calibrate: bool) -> Scores:
    settings = sharpener.settings
    labels = output_labels(seeds.labels, settings)
    possible = np.bincount(seeds.codes, minlength=len(labels)) > 0
    possible |= [label == settings.other_label for label in labels]

    held_out, count_trust = _hold_out(sharpener, seeds, len(labels), calibrate)
    log_odds, convergence = sharpener.log_odds(seeds, count_trust)
    fitted = calibration.TYPICAL
    if calibrate:
        fitted = calibration.fit(held_out, seeds.codes, int(possible.sum()))
    values = calibration.probabilities(log_odds, fitted, possible)

    own = values[seeds.nodes]
    own[~own.any(axis=1)] = possible
    given = seeds.codes[:, None] == np.arange(len(labels))
    own *= given if settings.clamp_seeds else np.where(given, _SEED_ODDS, 1)
    values[seeds.nodes] = own / own.sum(axis=1, keepdims=True)
    reached = sharpener.adjacency.reaching(seeds.nodes)
    values[~reached] = 0
    return Scores(values, labels, reached, convergence)


def _hold_out(
    sharpener: Sharpener, seeds: Seeds, labels: int, calibrate: bool
) -> tuple[np.ndarray, float]:
    """The seeds' log-odds when held out, and how far their counts tell the labels' sizes.

    Without `calibrate`, only the folds that the second answer needs are run.
    """
    counts = seeds.counts()
    if not sharpener.settings.balance_seeds:
        sampled = np.inf
    elif counts.max() <= _EVEN_COUNTS * counts[counts > 0].min():
        sampled = -np.inf
    else:
        sampled = _SAMPLED_LOG_ODDS
    log_odds = np.full((seeds.nodes.size, labels), -np.inf)
    tested = 0
    for mask in calibration.fold_masks(seeds):
        undecided = abs(sampled) < _DECISIVE
        enough = sharpener.adjacency.size >= _LARGE_NETWORK and tested >= _ENOUGH_TESTED
        if enough or not (calibrate or undecided):
            break
        scores = sharpener.log_odds(seeds.where(~mask), task="Calibrating").values
        log_odds[mask] = scores[seeds.nodes[mask]]
        tested += mask.sum()
        if undecided:
            soften(scores)
            sampled += calibration.sampling_evidence(scores, seeds.nodes[mask], seeds)
        del scores  # or it would stay in memory beside the next run's
    return log_odds, 0.5 + 0.5 * np.tanh(sampled / 2)
