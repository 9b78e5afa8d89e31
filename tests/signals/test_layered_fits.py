"""The refined and the linked method on several signals."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph, detect_communities, explain_node, propagate_over_time
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.method import method_for
from tests.signals.support import ACCOUNTS, SEEDS, accuracy, layer, posts, refined, texts

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")
LAYERS = {
    "retweets": {"target": "retweeted_user"},
    "replies": {"target": "reply_to_user"},
    **{kind: {"target": "text", "extract": kind} for kind in ("hashtags", "domains", "words")},
}
OF_POSTS = {"source": "author", "layers": LAYERS, "fold_ids": True, "population": "authors"}


def layered(*layers, **options):
    return build_graph(pl.concat(layers), layer="kind", **options)


def test_signals_together_beat_each_alone():
    edges, words = layer("follows", 900, stray=0.2), texts(stray=0.38)
    alone = [build_graph(edges.drop("kind")), layered(edges.head(1), texts=words)]
    best = max(accuracy(refined(graph)) for graph in alone)
    assert accuracy(refined(layered(edges, texts=words))) > best + 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_layer_of_noise_or_a_copy_changes_nothing(seed):
    edges = layer("follows", 2500, stray=0.15, seed=seed)
    expected = refined(build_graph(edges.drop("kind")))["L_prob"].to_numpy()
    for extra in (
        layer("noise", 6000, stray=0.5, seed=seed),
        edges.with_columns(kind=pl.lit("again")),
    ):
        assert refined(layered(edges, extra))["L_prob"].to_numpy() == pytest.approx(expected)


def test_items_stay_items_beside_a_copy_of_their_layer():
    shelves = [
        layer(kind, 2500, stray=0.2, seed=seed).with_columns(target=kind + pl.col("target"))
        for seed, kind in enumerate(("books", "films"))
    ]
    copy = shelves[0].with_columns(kind=pl.lit("more books"))
    plain, copied = (Evidence.of(layered(*shelves, *more), "out") for more in ([], [copy]))
    assert plain.spoken_of.sum() == ACCOUNTS
    np.testing.assert_array_equal(copied.spoken_of, plain.spoken_of)


def test_a_layer_that_follows_another_divide_does_not_take_over():
    towns = layer("towns", 8000, stray=0.02).with_columns(
        (
            "u" + (n := pl.col(end).str.slice(1).cast(int)).floordiv(2).add(n % 2 * 200).cast(str)
        ).alias(end)
        for end in ("source", "target")
    )
    good = [layer("follows", 1500, stray=0.15), layer("retweets", 1500, stray=0.15)]
    assert accuracy(refined(build_graph(pl.concat([*good, towns]).drop("kind")))) < 0.9
    assert accuracy(refined(layered(*good, towns))) > 0.97


@pytest.mark.parametrize("kind", ["texts", "features"])
def test_an_account_without_an_edge_is_labelled_by_its_content(kind):
    vectors = np.random.default_rng(0).normal(size=(ACCOUNTS, 6)) * [1, 1, 1, 1, 1, 1000]
    vectors[1::2, :3] += 3
    content = {"texts": texts(0.2), "features": {f"u{n}": row for n, row in enumerate(vectors)}}
    table = refined(layered(layer("follows", 400, 0.1, among=100), **{kind: content[kind]}))
    assert len(table) == ACCOUNTS
    assert accuracy(table.filter(pl.col("node_id").str.slice(1).cast(int) >= 100)) > 0.95


def test_renaming_the_accounts_changes_no_label():
    edges, words = pl.concat([layer("a", 700, 0.2), layer("b", 700, 0.25)]), texts(0.38)
    backwards = edges.with_columns(pl.col("source", "target").str.reverse())
    graph = layered(backwards, texts={node[::-1]: text for node, text in words.items()})
    renamed = refined(graph, {node[::-1]: label for node, label in SEEDS.items()})
    both = refined(layered(edges, texts=words)).join(
        renamed.with_columns(pl.col("node_id").str.reverse()), "node_id"
    )
    assert (both["dominant_label"] != both["dominant_label_right"]).sum() == 0


def test_trials_affect_neither_each_other_nor_the_scores():
    graph = layered(layer("a", 700, 0.2), layer("b", 700, 0.25), texts=texts())
    seeds, settings, _ = prepare(graph, SEEDS, {"method": "refined"})
    method, evidence = method_for(settings), Evidence.of(graph, "undirected")
    trials = [Trial(seeds.where(np.arange(16) % 4 != n), np.arange(50)) for n in range(4)]
    together = method.fit(evidence, seeds, trials)
    np.testing.assert_array_equal(together.scores, method.fit(evidence, seeds).scores)
    (alone,) = method.run_trials(evidence, trials[2:3])
    np.testing.assert_array_equal(together.trials[2].scores, alone.scores)


def test_an_author_is_labelled_by_what_it_posts_and_not_by_its_foes():
    export = posts()
    foes = export.filter(pl.col("author").str.slice(1).cast(int) % 2 == 1).with_columns(
        reply_to_user=pl.lit("U100")
    )
    graph = build_graph(pl.concat([export, foes]), directed=True, **OF_POSTS)
    assert refined(graph).filter(node_id="u100")["dominant_label"].item() == "L"


def test_outsiders_are_found_among_the_authors():
    export = posts(per_day=1500)
    strangers = export.with_columns(
        pl.col("author", "retweeted_user", "reply_to_user").str.replace("U", "X"),
        pl.col("text").str.replace_all("w", "v").str.replace("tag", "x").str.replace("site", "x"),
    )
    strangers = strangers.with_columns(
        text=pl.when(pl.int_range(pl.len()) % 12 == 0).then(export["text"]).otherwise("text")
    )
    seeds = {f"u{n}": "LR"[n % 2] for n in range(30)}
    table = refined(build_graph(pl.concat([export, strangers]), **OF_POSTS), seeds, outside="auto")
    assert accuracy(table) > 0.9
    assert (
        table.filter(pl.col("node_id").str.starts_with("x"))["dominant_label"] == "other"
    ).mean() > 0.9


@pytest.mark.parametrize("monitoring", [False, True])
@pytest.mark.parametrize("layers", [LAYERS, {"words": LAYERS["words"]}], ids=["all", "words"])
def test_linked_slices_find_who_moved_and_nobody_else(layers, monitoring):
    moved = {f"u{n}" for n in range(100, 120, 2)}
    export = posts(
        8, 1400, lambda account, day: (account + (f"u{account}" in moved and day > 3)) % 2
    )
    options = OF_POSTS | {"layers": layers, "monitoring": monitoring}
    found = propagate_over_time(export, SEEDS, "day", timestamp="created_at", **options)
    listed = set(found.movers["node_id"])
    assert len(listed & moved) >= 9
    assert len(listed - moved) <= 1
    assert accuracy(found.table.filter("in_population", slice="2024-03-03")) > 0.97


def test_communities_use_only_the_layers_between_accounts():
    export = posts()
    found = detect_communities(build_graph(export, **OF_POSTS))
    plain = build_graph(
        export, source="author", target=["retweeted_user", "reply_to_user"], fold_ids=True
    )
    assert found.summary["layers"] == ["replies", "retweets"]
    assert found.table.equals(detect_communities(plain).table)


def test_an_explanation_says_what_each_signal_holds():
    export = posts()
    why = explain_node(build_graph(export, **OF_POSTS), SEEDS, "u51", method="refined")
    rows = why.signals.rows_by_key("signal", named=True, unique=True)
    own = export.filter(author="U51")["text"]
    assert rows["hashtags"]["items"] == own.str.extract(r"#(\w+)").n_unique()
    assert {row["leans_to"] for row in rows.values()} == {"R"}
    assert all(
        int(word[1:]) % 2 and own.str.contains(word).any() for word in rows["words"]["strongest"]
    )
