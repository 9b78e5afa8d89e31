"""Reading layers, words, texts and features into a graph."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import GlpWarning, InputError, build_graph, guided_label_propagation
from glp_pipeline.network.layers import word_counts
from tests.support import direct_solve, glp

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")


def words_in(text):
    posts = pl.DataFrame({"author": ["ana"], "text": [text]})
    graph = build_graph(posts, source="author", target="text", extract="words", project="bipartite")
    return set(graph.ids) - {"ana"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("The VOTE, the vote!", "the vote"),
        ("RT @bo: see https://a.example/b?c=d #tag @cy.bsky.social now", "see now"),
        ("read apnews.com/article/x &amp; u/bo", "read"),
        ('<p>Grüß <a href="https://a.example/x">a.example/x</a> dich</p>', "grüß dich"),
        ("cafe\u0301 नमस्ते שלום", "café नमस्ते שלום"),
        ("我支持电车 ok", "我支 支持 持电 电车 ok"),
        ("猫。@nhk_newsより", "猫 より"),
    ],
)
def test_words_are_plain_and_lack_what_has_a_layer_of_its_own(text, expected):
    assert words_in(text) == set(expected.split())


POSTS = pl.DataFrame(
    {
        "author": ["Ana", "vote", "Cy", "Di"],
        "text": ["RT @vote: #vote vote https://a.example/1", "#vote vote", "@Bo", None],
    }
)
KINDS = ("retweets", "mentions", "hashtags", "domains", "words")
LAYERS = {kind: {"extract": kind} for kind in KINDS}


def test_a_hashtag_a_word_and_an_account_of_one_name_are_three_things():
    graph = build_graph(POSTS, source="author", target="text", layers=LAYERS, population="authors")
    assert list(graph.ids) == ["ana", "bo", "cy", "di", "domain:a.example", "hashtag:vote", "vote"]
    assert graph.layers.words["words"].words.to_list() == ["vote"]
    table = guided_label_propagation(
        graph, {"#Vote": "L", "https://www.a.example/": "R", "@Bo": "R"}
    )
    assert table.filter("is_seed")["node_id"].to_list() == [
        "bo",
        "domain:a.example",
        "hashtag:vote",
    ]
    assert table.filter("in_population")["node_id"].to_list() == ["ana", "cy", "di", "vote"]


def test_a_repeated_extract_gives_a_layer_each(tmp_path):
    POSTS.write_csv(tmp_path / "posts.csv")
    (tmp_path / "seeds.csv").write_text("node_id,label\nAna,L\nvote,R\n")
    reading = [
        "--source",
        "author",
        "--target",
        "text",
        "--extract",
        "hashtags",
        "--extract",
        "domains",
    ]
    command = ["propagate", tmp_path / "posts.csv", "--seeds", tmp_path / "seeds.csv", *reading]
    for shaping in ([], ["--project", "bipartite"]):
        assert glp(*command, *shaping, "--out", tmp_path / "out").code == 0
        nodes = set(pl.read_parquet(tmp_path / "out/glp_undirected.parquet")["node_id"])
        assert nodes == {"Ana", "vote", "hashtag:vote", "domain:a.example"}


@pytest.mark.parametrize("seed", range(3))
def test_classic_solves_the_weighted_sum_of_the_layers(seed):
    rng = np.random.default_rng(seed)
    ends, kinds, weights = rng.integers(10, size=(2, 80)), rng.integers(2, size=80), [2.5, 0.5]
    rows = {"source": ends[0], "target": ends[1], "kind": np.array(["a", "b"])[kinds]}
    given = {"a": weights[0], "b": weights[1]}
    graph = build_graph(pl.DataFrame(rows), directed=False, layer="kind", layer_weights=given)
    matrix = np.zeros((10, 10))
    np.add.at(matrix, tuple(ends), np.array(weights)[kinds])
    raw = direct_solve(matrix + matrix.T, np.eye(10)[:, :2])
    table = guided_label_propagation(graph, {"0": "L", "1": "R"})
    assert table["L_prob"].to_numpy() == pytest.approx(raw[:, 0] / raw.sum(axis=1), abs=1e-5)


def test_classic_says_that_it_cannot_use_text():
    graph = build_graph([("a", "b")], texts={"a": "one two", "c": "one two"})
    with pytest.warns(GlpWarning, match="cannot use text"):
        table = guided_label_propagation(graph, {"a": "L"})
    assert table["dominant_label"].to_list() == ["L", "L", None]


def test_a_layer_can_have_a_file_of_its_own_and_may_be_empty(tmp_path):
    (tmp_path / "follows.csv").write_text("from;to\nAna;eve\n")
    layers = {"follows": {"path": tmp_path / "follows.csv"}, "tags": {"extract": "hashtags"}}
    layers["none"] = {"extract": "urls", "where": {"author": "Cy"}}
    with pytest.warns(GlpWarning, match="'none' is empty"):
        graph = build_graph(POSTS, source="author", target="text", layers=layers)
    assert list(graph.ids) == ["Ana", "eve", "hashtag:vote", "vote"]


def test_filters_on_edges_apply_to_each_layer_and_those_on_nodes_to_all():
    rows = [
        ("a", "b", "x"),
        ("a", "b", "y"),
        *[("b", "c", "x"), ("c", "d", "y"), ("e", "f", "y")] * 2,
    ]
    edges = pl.DataFrame(rows, ["source", "target", "kind"], orient="row")
    graph = build_graph(edges, layer="kind", min_weight=2, largest_component=True)
    assert (list(graph.ids), graph.number_of_edges()) == (["b", "c", "d"], 2)


def test_the_vocabulary_keeps_the_words_that_most_accounts_use(monkeypatch):
    monkeypatch.setattr(word_counts, "MOST_WORDS", 2)
    texts = {"a": "x x x x y z once", "b": "x y z", "c": "z y"}
    assert build_graph([("a", "b")], texts=texts).layers.words["texts"].words.to_list() == [
        "y",
        "z",
    ]


def test_features_come_as_columns_as_lists_or_from_a_file(tmp_path):
    wide = pl.DataFrame({"node_id": ["a", "c"], "x": [1.0, 3.0], "y": [2.0, -4.5]})
    listed = wide.select("node_id", vector=pl.concat_list("x", "y"))
    listed.write_parquet(tmp_path / "vectors.parquet")
    expected = np.array([[1, 2], [np.nan, np.nan], [3, -4.5]])
    for given in (
        wide,
        listed,
        tmp_path / "vectors.parquet",
        {"a": np.array([1, 2]), "c": [3, -4.5]},
    ):
        np.testing.assert_array_equal(
            build_graph([("a", "b")], features=given).layers.features, expected
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": {"a": [1, 2], "b": [1]}}, "fewer than the 2 numbers"),
        ({"features": pl.DataFrame({"node_id": ["a"], "name": ["Ana"]})}, "'name' holds 'Ana'"),
        ({"texts": pl.DataFrame({"node_id": ["a"]})}, "only ids"),
        ({"texts": {"a": "x"}, "project": "count"}, "cannot be combined with `project`"),
        ({"layers": {"one": {"tagret": "x"}}}, "Did you mean 'target'"),
        ({"layer": "3", "layers": {"one": {}}}, "Keep one"),
        ({"layers": {"one": {}}, "layer_weights": "on=2"}, "Did you mean 'one'"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        build_graph([("a", "b")], **options)


@pytest.mark.parametrize(
    "written",
    [
        "node_id;age;score\na;1.200;\u22120,5\nb;NA;2\n",
        'node_id,pair\na,"(1200, -0.5)"\nb,"(nan, 2)"\n',
        'node_id,pair\na,"1200,-0.5"\nb,"nan,2"\n',
    ],
)
def test_features_are_read_as_spreadsheets_and_programs_write_them(tmp_path, written):
    (file := tmp_path / "features.csv").write_text(written, "utf-8")
    found = build_graph([("a", "b")], features=file).layers.features
    np.testing.assert_array_equal(found, [[1200, -0.5], [np.nan, 2]])
