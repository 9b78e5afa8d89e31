"""Real differences are kept, and those that noise explains are not."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph
from glp_pipeline.analysis.beyond_chance import (
    LIKELY,
    differing_probabilities,
)
from glp_pipeline.analysis.trends import leading_direction
from tests.analysis.support import movement_of

NODES = 1000


@pytest.mark.parametrize("planted", [0, 1, 40])
def test_only_nodes_that_really_listen_to_another_camp_are_likely_to_differ(planted):
    rng = np.random.default_rng(planted)
    source = np.append(rng.integers(NODES, size=5 * NODES), np.repeat(np.arange(planted), 12))
    camp = (source + (source < planted) + (rng.random(source.size) < 0.07)) % 2
    target = 2 * rng.integers(NODES // 2, size=source.size) + camp
    fans = np.repeat(np.arange(planted), 12)
    source = np.append(source, 2 * rng.integers(50, NODES // 2, size=fans.size) + fans % 2)
    graph = build_graph(pl.DataFrame({"source": source, "target": np.append(target, fans)}), True)
    numbers = graph.ids.cast(int).to_numpy()
    likely = numbers[differing_probabilities(graph, numbers % 2, 2) >= LIKELY]
    assert len(set(likely) ^ set(range(planted))) <= 0.1 * planted


@pytest.mark.parametrize("planted", [0, 50])
def test_only_lasting_changes_are_likely_whatever_the_scale_of_the_margins(planted):
    rng = np.random.default_rng(1)
    truth = np.zeros((NODES, 10), dtype=np.int32)
    truth[:planted, 5:] = 1
    codes = truth ^ (rng.random(truth.shape) < 0.05)
    for margin in (0.2, 0.99):
        nodes = pl.DataFrame({"node_id": map(str, range(NODES)), "margin": np.float32(margin)})
        slices = {
            str(time): nodes.with_columns(dominant_label=np.array(["A", "B"])[own])
            for time, own in enumerate(codes.T)
        }
        likely = movement_of(slices, "AB")["movers"].filter(pl.col("probability") >= LIKELY)
        assert len(set(likely["node_id"].cast(int)) ^ set(range(planted))) <= 0.15 * planted


@pytest.mark.parametrize(
    ("coverage", "right", "leader"),
    [
        ((0.2, 0.9), (1.0, 0.95), "in"),
        ((1.0, 1.0), (0.9, 0.7), "out"),
        ((0.5, 0.6), (None, None), "in"),
    ],
)
def test_the_leading_direction_labels_most_nodes_rightly(coverage, right, leader):
    columns = {"direction": ["out", "in"], "coverage": coverage, "nodes": 100, "tested": 20}
    right = pl.Series(right, dtype=pl.Float64)
    trends = pl.DataFrame(columns).with_columns(accuracy=right, labelled_accuracy=right)
    assert leading_direction(trends) == leader
