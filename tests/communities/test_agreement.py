"""Comparing communities with labels, and carrying their ids from slice to slice."""

import igraph
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.communities.agreement import compare_with_labels
from glp_pipeline.communities.tracking import carry_over_ids


def memberships(communities):
    """A table from a dict of community id to one-letter nodes."""
    rows = [(node, number, 1.0) for number, nodes in communities.items() for node in nodes]
    schema = {"node_id": pl.String, "community": pl.Int64, "membership": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from("abc")), min_size=1, max_size=40))
def test_nmi_and_ari_agree_with_igraph(pairs):
    frame = pl.DataFrame(pairs, ["community", "label"], orient="row").with_row_index("node_id")
    result = compare_with_labels(frame.with_columns(membership=1.0), frame)
    both = frame["community"].to_list(), ["abc".index(label) for label in frame["label"]]
    if len(set(pairs)) == len(set(both[0])) == len(set(both[1])):  # igraph may divide 0 by 0
        assert (result.nmi, result.ari) == pytest.approx((1, 1), abs=1e-12)
    else:
        expected = [igraph.compare_communities(*both, way) for way in ("nmi", "adjusted_rand")]
        assert [result.nmi, result.ari] == pytest.approx(expected, abs=1e-12)
    assert 0 <= result.nmi <= 1


def test_scores_count_each_labelled_node_in_its_strongest_community():
    table = memberships({0: "abcd", 1: "ce"}).with_columns(
        membership=pl.Series([1, 1, 0.4, 1, 0.6, 1], dtype=pl.Float64)
    )
    scores = pl.DataFrame({"node_id": [*"abcdez"], "dominant_label": [*"LRR", None, *"RL"]})
    result = compare_with_labels(table, scores)
    assert result.table.rows() == [(0, "L", 1, 0.5), (0, "R", 1, 0.5), (1, "R", 2, 1)]
    assert result.nodes == 4


def test_two_sides_with_one_id_stay_apart():
    sides = pl.Series(["source", "target"])
    table = memberships({0: "a", 1: "a"}).with_columns(side=sides)
    scores = pl.DataFrame({"node_id": ["a", "a"], "side": sides, "dominant_label": ["L", "R"]})
    assert compare_with_labels(table, scores).table.rows() == [(0, "L", 1, 1), (1, "R", 1, 1)]


@pytest.mark.parametrize(
    ("before", "now", "expected", "next_id"),
    [
        ({4: "abc", 7: "de"}, {0: "dex", 1: "ab"}, {7: "dex", 4: "ab"}, 10),
        ({4: "abcde"}, {0: "abxy", 1: "cde"}, {10: "abxy", 4: "cde"}, 11),  # a split
        ({4: "ab", 7: "cde"}, {0: "abcde"}, {7: "abcde"}, 10),  # a merger
        ({4: "abxyz", 7: "cd"}, {0: "abcd"}, {7: "abcd"}, 10),  # a tie
        ({4: "ab"}, {0: "xyz", 1: "uv"}, {10: "xyz", 11: "uv"}, 12),
        ({}, {0: "ab"}, {10: "ab"}, 11),
        ({4: "ab"}, {}, {}, 10),
        ({4: "ab", None: "c"}, {0: "ac", None: "b"}, {4: "ac", None: "b"}, 10),
    ],
)
def test_ids_follow_the_best_overlap(before, now, expected, next_id):
    table, free = carry_over_ids(memberships(now), memberships(before), 10)
    assert table.equals(memberships(expected))
    assert free == next_id


def test_the_first_slice_keeps_its_numbers():
    first = memberships({0: "abc", 1: "de"})
    table, free = carry_over_ids(first, None)
    assert table.equals(first)
    assert free == 2
