"""The classic folds of a large network start in single precision. Tried here on small ones."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph
from glp_pipeline.compute.shortcuts import THRESHOLDS, Shortcut
from glp_pipeline.network.matrix import sparse
from glp_pipeline.propagation.classic import Classic
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings
from tests.propagation.planted import planted
from tests.support import direct_solve

LABELS = ("a", "b", "c")


@pytest.fixture(autouse=True)
def precisions(monkeypatch):
    """The type of the scores in each sweep."""
    seen, sweep = [], sparse.SparseAdjacency.sweep

    def recording(self, scores, *rest):
        seen.append(scores.dtype.name)
        sweep(self, scores, *rest)

    monkeypatch.setitem(THRESHOLDS, Shortcut.SINGLE_PRECISION_TRIALS, (0, 0))
    monkeypatch.setitem(THRESHOLDS, Shortcut.BANDED_SWEEPS, (0, 0))
    monkeypatch.setattr(sparse.SparseAdjacency, "sweep", recording)
    return seen


def scored(graph, seed_sets, wanted, **options):
    """Each set has a seed per label. Returns the method's scores, and those of a direct solve."""
    settings = PropagationSettings(**options)
    trials = [Trial(Seeds(np.array(nodes), np.arange(3), LABELS), wanted) for nodes in seed_sets]
    found = Classic(settings).run_trials(Evidence.of(graph, "out"), trials)
    starts = np.eye(graph.number_of_nodes())
    exact = [
        direct_solve(graph.get_adjacency_matrix(), starts[:, nodes])[wanted] for nodes in seed_sets
    ]
    return found, exact


def shares(values):
    return values / values.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("threshold", "last"), [(1e-3, "float32"), (1e-10, "float64")])
def test_the_folds_are_as_exact_as_was_asked(precisions, threshold, last):
    graph, _ = planted([100, 100, 100], degree=20)
    seed_sets = [[first, first + 100, first + 200] for first in range(4)]
    found, exact = scored(graph, seed_sets, np.arange(10, 20), convergence_threshold=threshold)
    assert (precisions[0], precisions[-1]) == ("float32", last)
    for part, expected in zip(found, exact, strict=True):
        assert part.scores.dtype == np.float64
        assert np.allclose(shares(part.scores), shares(expected), rtol=0, atol=3 * threshold)


def test_scores_too_faint_for_single_precision_still_arrive():
    # Each node of a chain gives nearly all its weight to a dead end.
    chain = [(f"n{i + 1:02}", f"n{i:02}", 1.0) for i in range(2, 15)]
    leaks = [(source, "sink", 1e8) for source, _, _ in chain]
    rest = [("n02", "n00", 2.0), ("n02", "n01", 1.0), ("z", "sink", 1.0)]
    rows = pl.DataFrame(chain + leaks + rest, ["source", "target", "weight"], orient="row")
    graph = build_graph(rows, directed=True)
    found, exact = scored(graph, [[0, 1, 17]] * 4, np.array([15]), convergence_threshold=1e-3)
    assert 0 < exact[0].sum() < 1e-100
    assert np.allclose(shares(found[0].scores), [[2 / 3, 1 / 3, 0]])


def test_a_tie_stays_a_tie():
    path = build_graph([("n0", "n3"), ("n3", "n4"), ("n4", "n5"), ("n5", "n1"), ("n2", "z")])
    found, _ = scored(path, [[0, 1, 2]] * 4, np.array([4]), convergence_threshold=1e-3)
    assert found[0].tested.tolist() == [NO_LABEL]
