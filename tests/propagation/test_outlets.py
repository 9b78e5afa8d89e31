"""A seed that is a domain labels the URLs on it."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from glp_pipeline import GlpWarning, InputError, build_graph, guided_label_propagation
from glp_pipeline.evaluation.splits import split_all_seeds, split_matched
from glp_pipeline.network.labelled_nodes import find_labelled
from glp_pipeline.propagation.seeds import match_seeds
from glp_pipeline.settings.validation import ValidationSettings
from tests.cli.exports import POSTS
from tests.workspaces import compute_all, make_workspace


def shared(*urls, **options):
    rows = [("ana", f"https://{url}") for url in urls]
    return build_graph(rows, **{"project": "bipartite", **options})


def frame_of(seeds):
    return pl.DataFrame({"node_id": list(seeds), "label": list(seeds.values())})


def labels_in(graph, seeds):
    table = find_labelled(graph, frame_of(seeds)).table
    return dict(zip(table["node_id"].str.strip_prefix("https://"), table["label"], strict=True))


def test_the_longest_match_labels_a_url():
    urls = ["n.example/1", "n.example/2", "tv.n.example/1", "a.blog.n.example/1", "on.example/1"]
    seeds = {"N.example": "left", "blog.n.example": "right", "https://n.example/2": "centre"}
    assert labels_in(shared(*urls), seeds) == {
        "n.example/1": "left",
        "n.example/2": "centre",
        "tv.n.example/1": "left",
        "a.blog.n.example/1": "right",
    }


def test_two_spellings_of_an_outlet_must_agree():
    graph = shared("n.example/1")
    assert len(labels_in(graph, {"n.example": "left", "www.n.example": "left"})) == 1
    with pytest.raises(InputError, match="two spellings"):
        labels_in(graph, {"n.example": "left", "www.n.example": "right"})


def test_on_a_network_of_domains_a_seed_is_only_itself():
    graph = build_graph([("ana", "n.example"), ("ana", "a.n.example")], project="bipartite")
    assert labels_in(graph, {"n.example": "left", "example": "left"}) == {"n.example": "left"}


def test_an_absent_outlet_is_explained_by_its_urls():
    outlet = frame_of({"n.example": "left"})
    assert "wrong side" in shared("n.example/1", project="count").explain_absence(outlet)
    assert "min_target_degree" in shared("n.example/1", min_target_degree=2).explain_absence(outlet)
    kept = shared("n.example/1", "b.example/1", min_target_degree=2, keep_seeds=outlet)
    assert kept.ids.to_list() == ["ana", "https://n.example/1"]


@pytest.mark.parametrize("in_study", [False, True])
def test_validation_holds_out_whole_outlets(in_study):
    graph = shared(*(f"n{site}.example/{page}" for site in range(10) for page in range(site + 1)))
    given = {f"n{site}.example": "LR"[site % 2] for site in range(10)}
    given = frame_of(given | {"https://n8.example/0": "R"})
    seeds, missing = match_seeds(graph, given, "LR")
    settings = ValidationSettings()
    split = (split_all_seeds if in_study else split_matched)(
        graph, given if in_study else seeds, settings
    )
    sites = graph.ids.gather(seeds.nodes).str.extract(r"n(\d)")
    places = pl.DataFrame({"site": sites, **split._asdict()}).unique()
    assert (len(missing), seeds.nodes.size, len(places)) == (0, 55, 10)
    assert np.unique(split.fold).size == 5


def test_seeds_find_extracted_items_in_any_spelling():
    posts = [("ana", "#Valg at https://www.n.example/a/?utm_source=x")]
    for kind, seed, item in [
        ("hashtags", "#VALG", "valg"),
        ("domains", "https://N.example/", "n.example"),
        ("urls", "http://m.n.example/a#top", "n.example/a"),
    ]:
        graph = build_graph(posts, extract=kind, project="bipartite")
        assert labels_in(graph, {seed: "left", "ana": "right"}) == {item: "left", "ana": "right"}


def test_an_account_that_is_named_after_a_domain_stays_an_account():
    posts = [("n.example", "https://n.example/a")]
    for side, node in [(None, "n.example"), ("target", "n.example/a")]:
        graph = build_graph(posts, extract="urls", project="bipartite", seed_side=side)
        assert labels_in(graph, {"n.example": "left"}) == {node: "left"}


def test_a_study_gives_the_scores_of_the_library_and_keeps_outlets_in_one_fold(tmp_path):
    reading = {"source": "author", "target": "text", "extract": "urls"}
    workspace = make_workspace(
        tmp_path, edges=reading, slices={"every": "whole"}, graph={"project": "bipartite"}
    )
    posts = pl.DataFrame([(p.author, p.text) for p in POSTS], ["author", "text"], orient="row")
    seeds = frame_of({f"www.{camp}{n}.example": camp for camp in ("left", "right") for n in "01"})
    posts.write_csv(tmp_path / "edges.csv")
    seeds.write_csv(tmp_path / "seeds.csv")
    results = compute_all(workspace).results().at("all")

    with pytest.warns(GlpWarning, match="Fewer than 10 seeds"):
        expected = guided_label_propagation(
            build_graph(posts, project="bipartite", **reading), seeds
        )
    assert_frame_equal(results.table("glp_undirected").drop("direction"), expected)
    partitions = results.table("seed_partitions")
    assert len(partitions) == len({p.link for p in POSTS if "2.example" not in p.link})
    assert partitions.select("outlet", "fold", "split").n_unique() == 4
