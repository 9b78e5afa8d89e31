"""The refined method finds out how large each label is."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from glp_pipeline.compute.logistic import logistic_regression
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import State
from glp_pipeline.propagation.refined import Refined, calibration
from glp_pipeline.propagation.refined.sizes import Sample, size_log_odds
from tests.propagation.planted import draw, planted

UNEVEN = [1600, 700, 300, 150, 80]


def with_and_without_sizes(graph, truth, given):
    """The accuracy and the error of the mean probabilities, by a fit and with equal sizes."""
    seeds, settings, _ = prepare(graph, given, {"method": "refined"})
    method, evidence = Refined(settings), Evidence.of(graph, "undirected")
    fit = method.fit(evidence, seeds)
    assert np.array_equal(method.fit(evidence, seeds, start=fit.state).scores, fit.scores)
    equal = method.fit(evidence, seeds, start=State(fit.parameters))
    assert np.allclose(fit.scores[seeds.nodes], equal.scores[seeds.nodes])
    codes = np.array([int(truth[node][1:]) for node in graph.ids])[fit.reached]
    shares = np.bincount(codes) / codes.size
    return [
        (np.mean(scores.argmax(axis=1) == codes), np.abs(scores.mean(axis=0) - shares).sum() / 2)
        for scores in (fit.scores[fit.reached], equal.scores[fit.reached])
    ]


@pytest.mark.parametrize("counts", [[20] * 5, [48, 21, 9, 4, 2]])
def test_uneven_labels_get_better_labels_and_shares(counts):
    graph, truth = planted(UNEVEN, degree=5, mix=0.35)
    sized, equal = with_and_without_sizes(graph, truth, draw(truth, counts))
    assert sized[0] > equal[0] + 0.01
    assert sized[1] < 0.7 * equal[1]


def test_a_minor_party_with_one_seed_takes_fewer_nodes():
    graph, truth = planted([900, 900, 12], degree=5, mix=0.25)
    sized, equal = with_and_without_sizes(graph, truth, draw(truth, [10, 10, 1]))
    assert sized[0] > equal[0]
    assert sized[1] < 0.7 * equal[1]


@pytest.mark.parametrize("counts", [[8] * 4, [40, 4, 4, 4], [30, 15, 8, 4]])
def test_even_labels_stay_even_whatever_their_numbers_of_seeds(counts):
    graph, truth = planted([600] * 4, degree=5, mix=0.35)
    sized, equal = with_and_without_sizes(graph, truth, draw(truth, counts))
    assert sized[0] > equal[0] - 0.01
    assert sized[1] < equal[1] + 0.02


def uninformed(counts, degrees=None, better_connected=0.5):
    """The estimate where the network says next to nothing, so that only the seeds can."""
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(len(counts)), counts)
    probes, *folds = softmax(rng.normal(0, 0.3, (4, 1000, len(counts))), axis=2)
    by_seed = np.ones(codes.size) if degrees is None else np.array(degrees, float)[codes]
    sample = Sample(codes, by_seed, better_connected, probes, folds, probes[: codes.size])
    return np.array(size_log_odds(sample))


def test_counts_of_seeds_stand_for_sizes_unless_they_fill_a_quota():
    counts = [40, 17, 9, 6, 4, 3]
    assert np.corrcoef(uninformed(counts), np.log(counts))[0, 1] > 0.99
    assert np.ptp(uninformed(counts)) > 1
    assert uninformed([40, 5, 5, 5, 5, 5]).argmax() > 0


def test_degrees_of_seeds_stand_for_sizes_only_if_they_are_hubs():
    degrees = [200, 100, 50]
    assert np.all(np.diff(uninformed([5] * 3, degrees, better_connected=0.01)) < -0.5)
    assert np.ptp(uninformed([5] * 3, degrees)) < 0.01


def test_a_prior_follows_bayes_but_breaks_no_tie_and_needs_a_path():
    log_odds = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 0], [0, -np.inf, -1], [-np.inf] * 3])
    prior = calibration.LabelPrior(np.array([1, 100, 1.0]), np.arange(5) > 0)
    plain, fitted = 0.7 * softmax(log_odds[0]) + 0.1, calibration.Calibration(1.0, 0.3)
    seed, other, tie, cut_off, unreached = calibration.probabilities(
        log_odds, fitted, np.ones(3), prior
    )
    assert seed == pytest.approx(plain)
    assert other == pytest.approx(plain * prior.odds / (plain @ prior.odds))
    assert tie[0] == tie[1]
    assert cut_off.argmax() == 0
    assert not unreached.any()


def test_the_logistic_regression_matches_scikit_learn():
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 0.15, (50, 32)).astype(np.float32)
    codes, weights = rng.integers(3, size=50), rng.random(50)
    theirs = LogisticRegression(C=4, fit_intercept=False, tol=1e-9)
    theirs.fit(rows.astype(float), codes, sample_weight=weights)
    ours = logistic_regression(rows, codes, weights, penalty=0.25, steps=50)
    assert np.allclose(ours, theirs.coef_, atol=1e-4)
