from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.analysis.trends import SLICE_TABLES, trend_tables
from tests.analysis.support import movement_of


def follow(paths, comparable=None, margin=1.0):
    """Paths such as {"x": "AA.B"}: a label per slice, and a dot where the node is absent."""
    keys = [str(time) for time in range(len(next(iter(paths.values()))))]
    schema = {"node_id": pl.String, "dominant_label": pl.String, "margin": pl.Float32}
    nodes = {
        key: pl.DataFrame(
            [(node, path[time], margin) for node, path in paths.items() if path[time] != "."],
            schema,
            orient="row",
        )
        for time, key in enumerate(keys)
    }
    return movement_of({key: nodes[key] for key in comparable or keys}, "ABC")


@given(st.lists(st.text("ABC.", min_size=4, max_size=4), min_size=1, max_size=12))
def test_flows_count_the_nodes_labelled_in_both_slices(paths):
    expected = Counter(
        (str(time), str(time + 1), *step)
        for path in paths
        for time, step in enumerate(pairwise(path))
        if "." not in step
    )
    flows = follow({f"n{i}": path for i, path in enumerate(paths)})["flows"].drop("direction")
    assert {row[:-1]: row[-1] for row in flows.rows()} == expected


def test_a_lasting_change_outranks_a_late_one_and_a_blip_is_none():
    paths = {"blip": "AAABAA", "late": "CCCCCA", "lasting": "AAABBB", "steady": "BB.BBB"}
    tables = follow(paths)
    columns = ("node_id", "from_label", "to_label", "slice", "shift", "score")
    assert tables["movers"].select(columns).rows() == [
        ("lasting", "A", "B", "3", 1, pytest.approx(np.sqrt(3 * 3 / 6))),
        ("late", "C", "A", "5", 1, pytest.approx(np.sqrt(5 * 1 / 6))),
    ]
    assert "".join(tables["mover_paths"].filter(node_id="late")["label"]) == "CCCCCA"


def test_with_two_labels_the_shift_is_the_change_in_probability():
    # A margin of 0.2 is 60% against 40%.
    assert follow({"x": "AB"}, margin=0.2)["movers"]["shift"].to_list() == [pytest.approx(0.2)]


def test_a_marked_slice_is_stepped_over():
    tables = follow({"x": "ABA", "y": "AAB"}, comparable=["0", "2"])
    assert tables["flows"].drop("direction").rows() == [
        ("0", "2", "A", "A", 1),
        ("0", "2", "A", "B", 1),
    ]
    assert tables["movers"]["node_id"].to_list() == ["y"]


def test_the_two_sides_of_one_id_are_two_nodes():
    def sides(*labels):
        columns = {"node_id": "7", "side": ["source", "target"], "margin": 1.0}
        return pl.DataFrame({**columns, "dominant_label": labels})

    nodes = {"0": sides("A", "B"), "1": sides("A", "A")}
    movers = movement_of(nodes, "AB")["movers"]
    assert movers.select("node_id", "side", "from_label").rows() == [("7", "target", "B")]


def test_slices_with_missing_seeds_or_poor_coverage_are_marked():
    usual = [(60, 10), (30, 10), (0, 0)]  # per label, its nodes and seeds; C has no seed anywhere
    counts = {
        **{f"usual {n}": usual for n in range(4)},
        "empty": [(0, 0)] * 3,
        "seedless": [(0, 0)] * 3,
        "one-sided": [(90, 10), (0, 0), (0, 0)],
        "few": [(60, 2), (30, 2), (0, 0)],
        "unreached": [(15, 10), (15, 10), (0, 0)],
        "outside": [(30, 10), (30, 10), (0, 0), (30, 0)],
    }
    rows = [
        ("out", label, *figures, key)
        for key, each in counts.items()
        for label, figures in zip([*"ABC", "other"], each, strict=False)
    ]
    schemas = {name: {**schema, "slice": pl.String} for name, schema in SLICE_TABLES.items()}
    tables = {name: pl.DataFrame(schema=schema) for name, schema in schemas.items()}
    tables["label_counts"] = pl.DataFrame(
        rows, ["direction", "label", "nodes", "seeds", "slice"], orient="row"
    ).with_columns(mean_probability=0.5, sampling_offset=0.0)
    sizes = {**dict.fromkeys(counts, 100), "empty": 0, "failed": None}
    found = trend_tables(sizes, ["out"], tables)
    assert dict(found["trends"].filter(comparable=False).select("slice", "reason").rows()) == {
        "empty": "no edges",
        "seedless": "no seeds",
        "one-sided": "no seed of 'B'",
        "few": "few seeds (4, against 20 in a typical slice)",
        "unreached": "poor coverage (30.0% of the nodes are labelled)",
        "outside": "accounts outside the camps were found, unlike in most slices",
        "failed": "no result",
    }
    assert found["shares"].filter(slice="usual 0")["share"].to_list() == [2 / 3, 1 / 3, 0]
    assert found["shares"].filter(slice="empty")["share"].to_list() == [None] * 3
