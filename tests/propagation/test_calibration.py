import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from glp_pipeline import guided_label_propagation
from glp_pipeline.propagation.refined import calibration
from glp_pipeline.propagation.refined import fitting as refined
from glp_pipeline.propagation.refined.sharpening import Sharpener
from glp_pipeline.propagation.seeds import Seeds
from tests.propagation.planted import draw, judged, planted


def seeds_of(codes):
    return Seeds(np.arange(len(codes)), np.array(codes), tuple("abcde"))


@given(st.lists(st.integers(0, 4), min_size=1, max_size=40))
def test_folds_test_each_seed_once_and_keep_every_label(codes):
    seeds = seeds_of(codes)
    masks = list(calibration.fold_masks(seeds))
    times_tested = sum(masks, np.zeros(len(codes), dtype=int))
    assert times_tested.tolist() == [int(codes.count(code) > 1) for code in codes]
    for mask in masks:
        assert set(seeds.codes[~mask]) == set(codes)


@pytest.mark.parametrize(("sharpness", "lapse"), [(0.3, 0.02), (1.5, 0.02), (1.0, 0.25)])
def test_many_seeds_recover_the_model_that_drew_their_labels(sharpness, lapse):
    rng = np.random.default_rng(0)
    log_odds = rng.normal(0, 4, (2000, 3))
    truth = (1 - lapse) * softmax(sharpness * log_odds, axis=1) + lapse / 3
    fitted = calibration.fit(log_odds, rng.multinomial(1, truth).argmax(axis=1), 3)
    assert fitted.sharpness == pytest.approx(sharpness, rel=0.25)
    assert (
        np.abs(
            calibration.probabilities(log_odds.astype(np.float32), fitted, np.ones(3)) - truth
        ).mean()
        < 0.015
    )


def test_few_seeds_move_the_fit_only_a_little():
    log_odds = np.array([[3.0, 0], [0, 3]])
    right, wrong = (calibration.fit(log_odds, np.array(codes), 2) for codes in ([0, 1], [1, 0]))
    typical = calibration.fit(np.full((2, 2), -np.inf), np.array([0, 1]), 2).sharpness
    assert typical / 2.5 < wrong.sharpness < typical < right.sharpness < typical * 1.5


@pytest.mark.parametrize(("landings", "sampled"), [([14, 13, 13], True), ([34, 3, 3], False)])
def test_seeds_that_land_evenly_are_a_sample_whatever_their_labels(landings, sampled):
    regions = np.r_[np.repeat(np.arange(3), landings), np.arange(3000) % 3]
    seeds = seeds_of([0] * 34 + [1] * 3 + [2] * 3)
    evidence = calibration.sampling_evidence(np.eye(3)[regions], seeds.nodes, seeds)
    assert evidence > 3 if sampled else evidence < -3


@pytest.mark.parametrize("mix", [0.2, 0.45, 1.0])
def test_confidence_matches_accuracy_from_clear_camps_to_none(mix):
    graph, truth = planted([1000] * 3, degree=6, mix=mix)
    table = guided_label_propagation(graph, draw(truth, [150] * 3), method="refined")
    ranked = judged(table, truth).sort("confidence")
    for third in ranked.iter_slices(len(ranked) // 3 + 1):
        assert third["confidence"].mean() == pytest.approx(third["right"].mean(), abs=0.1)


def test_a_large_network_stops_after_enough_held_out_seeds(monkeypatch):
    graph, truth = planted([300, 300])
    runs, log_odds = [], Sharpener.log_odds

    def counting(sharpener, seeds, *arguments, **options):
        runs.append(seeds.nodes.size)
        return log_odds(sharpener, seeds, *arguments, **options)

    monkeypatch.setattr(Sharpener, "log_odds", counting)
    monkeypatch.setattr(refined, "_LARGE_NETWORK", 100)
    guided_label_propagation(graph, draw(truth, [90, 90]), method="refined")
    assert runs == [120, 180]
