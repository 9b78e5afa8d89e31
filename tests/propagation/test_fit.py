"""What every method promises, and that `refined` takes one more model."""

import numpy as np
import pytest

from glp_pipeline import propagate_directions
from glp_pipeline.compute.blocks import single_block
from glp_pipeline.compute.shortcuts import THRESHOLDS, Shortcut
from glp_pipeline.network.linking import link_graphs
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import State, Trial
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.refined import MODELS, Refined
from glp_pipeline.propagation.refined.model import Model, standardize
from glp_pipeline.settings.linked import LinkedSettings
from tests.propagation.planted import draw, planted

METHODS = pytest.mark.parametrize("name", ["classic", "refined", "linked", "monitoring"])


def problem(name, mix=0.2, **options):
    """A method, its evidence and seeds, and the true label of each row."""
    graph, truth = planted([150, 150], mix=mix)
    evidence, node_of_row = Evidence.of(graph, "out"), np.arange(len(truth))
    if name in ("linked", "monitoring"):
        network = link_graphs({str(day): planted([150, 150], seed=day)[0] for day in range(3)})
        graph, evidence = network.nodes, Evidence.over_time(network.timeline)
        node_of_row = network.timeline.node
    seeds, settings, _ = prepare(graph, draw(truth, [12, 12]), options)
    if evidence.timeline:
        method = Linked(settings, LinkedSettings(monitoring=name == "monitoring"))
    else:
        method = method_for(settings.changed(method=name))
    return method, evidence, seeds, (graph.ids.cast(int).to_numpy() >= 150)[node_of_row]


def trials_of(evidence, seeds):
    masks = [np.arange(seeds.nodes.size) % 4 == fold for fold in range(4)]
    return [
        Trial(seeds.where(~mask), evidence.rows_of(seeds.where(mask))[0], np.arange(evidence.rows))
        for mask in masks
    ]


@METHODS
@pytest.mark.parametrize("options", [{}, {"min_confidence": 0.6}, {"mix": 0.7}])
def test_scores_and_trials_are_the_same_together_as_apart(name, options):
    method, evidence, seeds, _ = problem(name, **options)
    trials = trials_of(evidence, seeds)
    together, alone = method.fit(evidence, seeds, trials), method.fit(evidence, seeds)
    assert np.array_equal(together.scores, alone.scores)
    assert together.parameters == alone.parameters
    for one, other in zip(together.trials, method.run_trials(evidence, trials), strict=True):
        assert np.array_equal(one.scores, other.scores)
        assert np.array_equal(one.counted, other.counted)


@METHODS
def test_a_fit_and_its_trials_recover_planted_labels(name):
    method, evidence, seeds, truth = problem(name)
    trials = trials_of(evidence, seeds)
    fit = method.fit(evidence, seeds, trials)
    assert np.mean(method.decide(fit.scores, fit.convergence) == truth) > 0.8
    assert (fit.movement is None) == (evidence.timeline is None)
    for trial, found in zip(trials, fit.trials, strict=True):
        assert np.mean(found.counted == truth) > 0.75
        assert np.array_equal(found.tested, found.counted[trial.tested])


@METHODS
def test_without_seeds_nothing_is_reached(name):
    method, evidence, seeds, _ = problem(name)
    fit = method.fit(evidence, seeds.where(seeds.codes < 0))
    assert fit.scores.shape == (evidence.rows, 2)
    assert not fit.scores.any()
    assert not fit.reached.any()


@pytest.mark.parametrize("name", ["refined", "linked"])
def test_a_fit_keeps_the_parameters_that_it_starts_from(name):
    method, evidence, seeds, _ = problem(name)
    fit = method.fit(evidence, seeds)
    assert list(fit.parameters) == ["walk", "regression", "rounds", "inverse_temperature", "noise"]
    assert np.array_equal(method.fit(evidence, seeds, start=fit.state).scores, fit.scores)
    doubtful = State({**fit.parameters, "noise": 0.9})
    again = method.fit(evidence, seeds, start=doubtful)
    assert again.parameters == doubtful.parameters
    assert again.scores.max(axis=1).mean() < fit.scores.max(axis=1).mean() - 0.1


def test_one_more_model_gains_weight_where_the_edges_say_nothing():
    def nearest_mean(runs, _):
        means = [
            np.array([features[seeds.nodes[seeds.codes == k]].mean(axis=0) for k in (0, 1)]).T
            for seeds in runs.seed_sets
        ]
        return standardize(runs.zeros().set_product(runs.subgraph.from_whole(features), means))

    class WithFeatures(Refined):
        models = (*MODELS, Model("features", nearest_mean, "the nearest mean", scale=4.0))

    plain, edges, seeds, truth = problem("refined", mix=1)
    features = single_block(edges.rows, 8)
    features[:] = np.random.default_rng(0).normal(2.0 * truth[:, None] - 1, 1, features.shape)
    before, after = (m.fit(edges, seeds) for m in (plain, WithFeatures(plain.settings)))
    assert np.mean(before.scores.argmax(axis=1) == truth) < 0.7
    assert np.mean(after.scores.argmax(axis=1) == truth) > 0.9
    assert after.parameters["features"] > after.parameters["regression"]


def test_a_result_records_the_shortcuts_that_its_size_allowed(monkeypatch):
    def result(method):
        graph, truth = planted([300, 300], mix=0.1)
        return propagate_directions(graph, draw(truth, [80, 80]), method=method)["undirected"]

    exact = result("refined")
    monkeypatch.setitem(THRESHOLDS, Shortcut.FEWER_CALIBRATION_FOLDS, (500, 0))
    quick = result("refined")
    assert (exact.shortcuts, quick.shortcuts) == ((), ("fewer_calibration_folds",))
    assert result("classic").shortcuts == ()
    assert quick.table["dominant_label"].equals(exact.table["dominant_label"])
    assert 0 < (quick.table["confidence"] - exact.table["confidence"]).abs().mean() < 0.02
