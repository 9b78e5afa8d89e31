"""On a large network validation's folds run beside the scores. Tried here on a small one."""

import numpy as np
import pytest

from glp_pipeline.propagation import refined
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.refined import held_out, runs
from glp_pipeline.propagation.seeds import Seeds
from tests.propagation.planted import draw, planted
from tests.workspaces import DAYS, all_tables, compute_all, make_workspace


@pytest.fixture
def batches(monkeypatch):
    """The number of runs in each batch."""
    sizes, walk = [], runs.walk
    monkeypatch.setattr(
        runs, "walk", lambda batch, *rest: sizes.append(len(batch.runs)) or walk(batch, *rest)
    )
    return sizes


@pytest.mark.parametrize("min_confidence", [0.0, 0.6])
def test_sharing_saves_batches_and_changes_no_result(
    tmp_path, monkeypatch, batches, min_confidence
):
    propagation = {"method": "refined", "min_confidence": min_confidence}

    def tables(name):
        batches.clear()
        workspace = make_workspace(tmp_path / name, DAYS[:1], propagation=propagation)
        compute_all(workspace)
        return all_tables(workspace)

    apart = tables("apart")
    assert batches[:2] == [4, 4]
    count = len(batches)
    monkeypatch.setattr(refined, "LARGE_NETWORK", 0)
    assert tables("together") == apart
    assert batches[:2] == [4 + 5, 4 + 5]
    assert len(batches) == count - 2


@pytest.mark.parametrize(
    ("nodes", "seeds", "folds"), [(2**17 - 1, 150, 3), (2**17, 148, 3), (2**17, 150, 2)]
)
def test_a_large_network_skips_a_fold_only_if_a_hundred_seeds_are_tested(nodes, seeds, folds):
    given = Seeds(np.arange(seeds), np.arange(seeds) % 2, ("a", "b"))
    assert held_out.folds_to_calibrate(given, nodes) == folds


@pytest.mark.parametrize(("mix", "later"), [(0.1, []), (0.7, [1])])
def test_the_last_fold_makes_room_and_runs_later_if_the_weights_need_it(
    monkeypatch, batches, mix, later
):
    graph, truth = planted([300, 300], degree=8, mix=mix)
    seeds, settings, _ = prepare(graph, draw(truth, [80, 80]), {"method": "refined"})
    adjacency, method = graph.adjacency("out"), refined.METHOD
    with_all_folds = method.propagate(adjacency, seeds, settings)
    for module in (refined, held_out):
        monkeypatch.setattr(module, "LARGE_NETWORK", 0)
    monkeypatch.setattr(runs, "MOST_SHARED_COLUMNS", 2 * 16)
    alone = method.propagate(adjacency, seeds, settings)

    batches.clear()
    trials = [(seeds.where(np.arange(160) != left), seeds.nodes[[left]]) for left in range(13)]
    method.announce(adjacency, lambda: trials)
    shared = method.propagate(adjacency, seeds, settings)
    assert batches == [1 + 2 + 13, *later]
    assert np.array_equal(shared.values, alone.values)
    assert shared.weights[:3] == with_all_folds.weights[:3]
