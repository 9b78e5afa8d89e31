"""`propagate_over_time` on networks whose camps and movers were planted."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from glp_pipeline import GlpWarning, InputError, propagate_over_time
from glp_pipeline.workspace.synthetic import retweet_network
from tests.propagation.dated import camp_of, dated_edges, day, first_seeds, share_right

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")
MOVERS = range(60, 120, 3)  # all go from amber to blue
CHANGES = pl.col("from_label") != pl.col("to_label")


def linked(edges, seeds=None, **options):
    return propagate_over_time(edges, seeds or first_seeds(), every="day", **options)


@pytest.mark.parametrize("directed", [True, False])
def test_planted_movers_are_found_with_their_labels_and_their_day(directed):
    found = linked(dated_edges(movers=MOVERS), directed=directed)
    assert share_right(found.table, MOVERS) > 0.99
    assert set(found.movers["node_id"]) == {f"u{account}" for account in MOVERS}
    changes = found.movers.select("from_label", "to_label", "slice").unique().rows()
    assert changes == [("amber", "blue", day(4))]
    assert (found.table.filter("is_seed")["confidence"] == 1).all()
    assert found.movers["probability"].is_sorted(descending=True)
    moves = found.flows.filter(CHANGES)
    assert moves.filter(slice=day(4))["nodes"].sum() == pytest.approx(len(MOVERS), abs=1)
    assert moves.filter(pl.col("slice") != day(4))["nodes"].sum() < 1


def test_sparse_slices_borrow_from_each_other_and_show_no_movement():
    edges = dated_edges(days=30, rows=100)
    found = linked(edges, directed=True)
    assert share_right(found.table) > 0.99
    assert found.movers.is_empty()
    assert found.flows.filter(CHANGES)["nodes"].sum() < 2
    ends = edges.unpivot(index="timestamp").select("timestamp", "value").unique()
    assert sorted(found.table.select("slice", "node_id").rows()) == sorted(ends.rows())
    sums = found.table.select(pl.sum_horizontal(pl.selectors.ends_with("_prob")))
    np.testing.assert_allclose(sums, 1)


def test_edges_that_ignore_the_labels_give_no_movers():
    assert linked(dated_edges(stray=1)).movers.is_empty()


def test_the_demo_has_its_drift_and_still_weeks():
    network = retweet_network()
    found = propagate_over_time(network["retweets"], network["retweet_seeds"], directed=True)
    drifters = set(
        network["retweets"]["source"].filter(network["retweets"]["source"].str.starts_with("drift"))
    )
    assert len(drifters ^ set(found.movers["node_id"])) <= 0.02 * len(drifters)
    moves = found.flows.filter(CHANGES)
    there, back = (moves.filter(to_label=camp)["nodes"].sum() for camp in ("summit", "meadow"))
    assert there - back == pytest.approx(len(drifters), rel=0.1)
    assert moves.filter(pl.col("slice").is_in(["2025-01-13", "2025-01-20"]))["nodes"].sum() < 2


@pytest.mark.parametrize("project", ["bipartite", "count", "temporal"])
def test_accounts_are_followed_through_the_items_that_they_share(project):
    found = linked(dated_edges(items=90, rows=1500, movers=MOVERS), project=project)
    assert share_right(found.table, MOVERS) > 0.99
    assert set(found.movers["node_id"]) == {f"u{account}" for account in MOVERS}
    has_items = found.table["node_id"].str.starts_with("i").any()
    assert has_items == ("side" in found.table.columns) == (project == "bipartite")
    followed = found.flows.filter(slice=day(4))["nodes"].sum()
    assert followed == pytest.approx(390 if has_items else 300, abs=1)


def test_items_can_be_the_seeds_and_the_side_that_is_scored():
    seeds = {f"i{item}": camp_of(item) for item in range(30)}
    edges = dated_edges(items=90)
    assert share_right(linked(edges, seeds, project="bipartite").table) > 0.99
    items = linked(edges, seeds, project="count", project_onto="target").table
    assert all(
        camp_of(int(node[1:])) == label for node, label in items["node_id", "dominant_label"].rows()
    )
    assert items["node_id"].str.starts_with("i").all()


def test_empty_slices_are_stepped_over_and_slices_without_seeds_are_labelled():
    seeded = pl.any_horizontal(pl.col("source", "target").is_in(list(first_seeds())))
    edges = dated_edges().filter(
        pl.col("timestamp") != day(2), ~seeded | (pl.col("timestamp") < day(5))
    )
    found = linked(edges)
    late = found.table.filter(pl.col("slice") >= day(5))
    assert not late["is_seed"].any()
    assert share_right(late) > 0.99
    assert found.flows.filter(slice=day(3))["from_slice"].unique().to_list() == [day(1)]


def test_a_slice_whose_edges_ignore_the_labels_changes_nobody():
    noise = dated_edges(days=1, rows=3000, stray=1, seed=1).with_columns(timestamp=pl.lit(day(8)))
    found = linked(pl.concat([dated_edges(), noise]))
    assert share_right(found.table.filter(slice=day(8))) > 0.99
    assert found.movers.is_empty()


def test_nodes_without_a_path_to_a_seed_get_no_label():
    island = pl.DataFrame({"source": "x", "target": "y", "timestamp": [day(0), day(1)]})
    with pytest.warns(GlpWarning, match="2 of 302 nodes stay unlabelled"):
        table = linked(pl.concat([dated_edges(days=2), island])).table
    rows = table.filter(node_id="x").select("dominant_label", "reached", "amber_prob").rows()
    assert rows == [(None, False, pytest.approx(1 / 3))] * 2


def test_a_camp_without_seeds_gets_the_other_label():
    seeds = {node: label for node, label in first_seeds().items() if label != "coral"}
    table = linked(dated_edges(), seeds, other_label="coral").table
    assert share_right(table) > 0.95


def test_a_label_without_seeds_gets_a_column_but_no_node():
    table = linked(dated_edges(days=2), labels=["none", "coral", "blue", "amber"]).table
    assert table.columns[2:6] == ["none_prob", "coral_prob", "blue_prob", "amber_prob"]
    assert "none" not in table["dominant_label"]
    assert share_right(table) > 0.98


def test_filters_hold_in_every_slice():
    heavy = dated_edges(days=3).with_columns(weight=5)
    light = pl.DataFrame({"source": "x", "target": "u1", "timestamp": day(1), "weight": 1})
    table = linked(pl.concat([heavy, light], how="vertical_relaxed"), min_weight=2).table
    assert "x" not in table["node_id"]
    assert "u1" in table["node_id"]


def test_the_order_of_the_rows_changes_nothing():
    edges = dated_edges(movers=MOVERS)
    one, two = linked(edges), linked(edges.sample(fraction=1, shuffle=True, seed=1))
    assert_frame_equal(one.table, two.table, check_exact=True)
    assert_frame_equal(one.movers, two.movers, check_exact=True)


@pytest.mark.parametrize("days", [1, 6, 7, 10])
def test_monitoring_never_revises_a_figure(days):
    edges = dated_edges(accounts=600, days=12, rows=1000, movers=MOVERS)
    whole = linked(edges, monitoring=True)
    early = linked(edges.filter(pl.col("timestamp") < day(days)), monitoring=True)
    for name in ("table", "movers", "flows"):
        published = getattr(whole, name).filter(pl.col("slice") < day(days))
        assert_frame_equal(published, getattr(early, name), check_exact=True)


def test_monitoring_finds_the_movers_soon_after_they_move():
    found = linked(dated_edges(days=12, movers=MOVERS, turn=6), monitoring=True)
    assert share_right(found.table, MOVERS, turn=6) > 0.98
    assert len(set(found.movers["node_id"]) ^ {f"u{account}" for account in MOVERS}) <= 1
    assert found.movers["slice"].is_in([day(6), day(7), day(8)]).mean() > 0.9
    moved = found.flows.filter(from_label="amber", to_label="blue")["nodes"].sum()
    assert moved == pytest.approx(len(MOVERS), rel=0.2)


def test_the_default_revises_the_past():
    """Until the second day, nothing connects x and y to a seed."""
    rows = {"source": "x", "target": ["y", "u1"], "timestamp": [day(0), day(1)]}
    edges = pl.concat([dated_edges(days=2), pl.DataFrame(rows)])
    for monitoring, label in ((False, "blue"), (True, None)):
        table = linked(edges, monitoring=monitoring).table
        assert table.filter(node_id="x", slice=day(0))["dominant_label"].item() == label


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "whole"}, "Linking needs time slices"),
        ({"window": "cumulative"}, "`window` has no effect"),
        ({"monitor": True}, "Did you mean 'monitoring'"),
        ({"start": "2030-01-01"}, "No seed is in the graph"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        propagate_over_time(dated_edges(days=1), first_seeds(), **options)


def test_a_refit_of_recent_slices_keeps_a_label_whose_seeds_have_fallen_silent():
    edges = dated_edges(days=10, rows=1500)
    is_silent = pl.any_horizontal(
        pl.col("source", "target").is_in([f"u{n}" for n in range(0, 30, 3)])
    )
    edges = edges.filter(~is_silent | (pl.col("timestamp") < day(2)))
    newcomers = dated_edges(accounts=450, days=10, rows=1500, seed=1)
    newcomers = newcomers.filter(
        pl.all_horizontal(pl.col("source", "target").str.slice(1).cast(int) >= 30),
        pl.col("timestamp") >= day(7),
    )
    table = linked(pl.concat([edges, newcomers]), monitoring=True, refit_edges=3000).table
    assert share_right(table.filter(slice=day(9))) > 0.97


def test_a_label_that_appears_after_the_window_has_moved_on_finds_its_camp():
    edges = dated_edges(days=8, rows=1500)
    is_coral = pl.any_horizontal(pl.col("source", "target").str.slice(1).cast(int) % 3 == 2)
    edges = edges.filter(~is_coral | (pl.col("timestamp") >= day(5)))
    found = linked(edges, monitoring=True, refit_edges=2000)
    assert share_right(found.table) > 0.97
    assert len(found.movers) <= 3
