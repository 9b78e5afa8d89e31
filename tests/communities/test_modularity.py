"""Modularity and the gain of a move, against NetworkX and printed values."""

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError, detect_communities, modularity, modularity_gain
from tests.communities.support import graph_of, groups, random_graphs
from tests.support import tiny_graph

DIRECTED_EXAMPLE = (
    "1>2:10 1>4:20 1>5:20 1>6:5 1>7:15 2>3:5 2>4:10 3>2:15 3>4:5 3>3:10 4>5:10 5>6:5 7>6:10 8>1:5 "
    "8>2:20 8>7:5 9>2:15 9>8:20 9>0:10 0>2:5 0>3:15"
)
seeded = st.randoms(use_true_random=False)


def random_partition(peer, random):
    return list(nx.utils.groups({node: random.randrange(3) for node in peer}).values())


def test_gains_in_a_directed_graph():
    assert modularity_gain(tiny_graph(DIRECTED_EXAMPLE), 2, {1}) == pytest.approx(
        -0.0411951109, abs=1e-10
    )
    assert modularity_gain(tiny_graph(DIRECTED_EXAMPLE), 3, {1, 2}) == pytest.approx(
        0.0009053871, abs=1e-10
    )


@pytest.mark.parametrize("seed", range(5))
def test_louvain_finds_the_optimum_of_d1(seed):
    found = detect_communities(tiny_graph(DIRECTED_EXAMPLE), random_seed=seed)
    assert groups(found) == [[0, 2, 3, 8, 9], [1, 4, 5, 6, 7]]
    assert found.summary["modularity"] == pytest.approx(0.3449524672, abs=1e-10)


@given(random_graphs(), seeded, st.sampled_from([0.5, 1, 2]), st.booleans())
def test_modularity_agrees_with_networkx(peer, random, resolution, weighted):
    parts = random_partition(peer, random)
    expected = nx.community.modularity(peer, parts, "weight" if weighted else None, resolution)
    actual = modularity(graph_of(peer), parts, resolution=resolution, weighted=weighted)
    assert actual == pytest.approx(expected, abs=1e-12)


@given(random_graphs(), seeded)
def test_the_gain_of_a_move_is_the_change_in_networkx_modularity(peer, random):
    parts = random_partition(peer, random)
    old, new = random.choice(parts), random.choice(parts)
    node = min(old)
    after = [part | {node} if part is new else part - {node} for part in parts]
    before_q, after_q = (nx.community.modularity(peer, p, resolution=1.5) for p in (parts, after))
    gain = modularity_gain(graph_of(peer), node, new, leaving=old, resolution=1.5)
    assert gain == pytest.approx(after_q - before_q, abs=1e-12)


@given(random_graphs(), seeded)
def test_extended_modularity_follows_its_definition(peer, random):
    cover = [{node for node in peer if random.random() < 0.4} for _ in range(3)]
    alone = [{node} for node in set(peer).difference(*cover)]
    member = np.array([[node in part for part in cover + alone] for node in peer], dtype=float)
    member /= member.sum(axis=1, keepdims=True)
    matrix = nx.to_numpy_array(peer)
    if not peer.is_directed():
        matrix += np.diag(np.diag(matrix))
    matrix /= matrix.sum()
    surplus = matrix - np.outer(matrix.sum(axis=1), matrix.sum(axis=0))
    expected = np.trace(member.T @ surplus @ member)
    assert modularity(graph_of(peer), cover) == pytest.approx(expected, abs=1e-12)


def test_every_form_of_partition_is_read():
    graph = tiny_graph("1-2 3-4")
    frame = pl.DataFrame({"node_id": [1, 2, 3, 4], "community": list("xxyy")})
    for form in (frame, dict(frame.rows()), [[1, 2], ["3", "4"]], detect_communities(graph)):
        assert modularity(graph, form) == 0.5


@pytest.mark.parametrize(
    ("communities", "message"),
    [([{1, 9}], "no node '9'"), ([0, 0], "set or a list of nodes"), ("12", "a dict from")],
)
def test_bad_partitions_are_refused(communities, message):
    with pytest.raises(InputError, match=message):
        modularity(tiny_graph("1-2"), communities)
