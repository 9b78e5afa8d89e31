import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from glp_pipeline import guided_label_propagation
from glp_pipeline.propagation.refined import calibration
from glp_pipeline.propagation.refined.folds import fold_masks
from glp_pipeline.propagation.seeds import Seeds
from tests.propagation.planted import draw, judged, planted


def seeds_of(codes):
    return Seeds(np.arange(len(codes)), np.array(codes), tuple("abcde"))


@given(st.lists(st.integers(0, 4), min_size=1, max_size=40))
def test_folds_test_each_seed_once_and_keep_every_label(codes):
    seeds = seeds_of(codes)
    masks = list(fold_masks(seeds))
    times_tested = sum(masks, np.zeros(len(codes), dtype=int))
    assert times_tested.tolist() == [int(codes.count(code) > 1) for code in codes]
    for mask in masks:
        assert set(seeds.codes[~mask]) == set(codes)


def fit(log_odds, codes, nodes, error):
    labels = log_odds.shape[1]
    prior = calibration.log_prior(nodes, error, labels)
    return calibration.fit(log_odds, np.array(codes), np.ones(len(codes)), labels, prior)


@pytest.mark.parametrize(("factor", "noise"), [(0.3, 0.02), (1.5, 0.02), (1.0, 0.25)])
def test_many_seeds_recover_the_model_that_drew_their_labels(factor, noise):
    rng = np.random.default_rng(0)
    log_odds = rng.normal(0, 4, (2000, 3))
    truth = (1 - noise) * softmax(factor * log_odds, axis=1) + noise / 3
    fitted = fit(log_odds, rng.multinomial(1, truth).argmax(axis=1), log_odds, error=0.2)
    assert fitted.inverse_temperature == pytest.approx(factor, rel=0.25)
    found = calibration.probabilities(log_odds, fitted, np.ones(3))
    assert np.abs(found - truth).mean() < 0.015


@pytest.mark.parametrize("error", [0.03, 0.1, 0.2])
def test_with_few_seeds_the_confidence_stays_near_the_expected_error(error):
    nodes, seeds = np.random.default_rng(0).normal(0, 4, (500, 2)), np.eye(2)
    right, wrong = (fit(seeds, codes, nodes, error) for codes in ([0, 1], [1, 0]))
    assert wrong.inverse_temperature < right.inverse_temperature
    doubt = softmax(right.inverse_temperature * nodes, axis=1).min(axis=1).mean()
    assert doubt == pytest.approx(error, rel=0.3)


def test_shuffled_labels_get_a_confidence_near_chance():
    graph, truth = planted([300] * 3)
    seeds = draw(truth, [30] * 3)
    shuffled = dict(
        zip(seeds, np.random.default_rng(0).permutation(list(seeds.values())).tolist(), strict=True)
    )
    clear, unclear = (
        judged(guided_label_propagation(graph, given, method="refined"), truth)["confidence"].mean()
        for given in (seeds, shuffled)
    )
    assert clear > 0.9
    assert unclear < 1 / 3 + 0.05


@pytest.mark.parametrize("mix", [0.2, 0.45, 1.0])
def test_confidence_matches_accuracy_from_clear_camps_to_none(mix):
    graph, truth = planted([1000] * 3, degree=6, mix=mix)
    table = guided_label_propagation(graph, draw(truth, [150] * 3), method="refined")
    ranked = judged(table, truth).sort("confidence")
    for third in ranked.iter_slices(len(ranked) // 3 + 1):
        assert third["confidence"].mean() == pytest.approx(third["right"].mean(), abs=0.1)
