"""From `glp init --posts` to the report."""

import os
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

from glp_pipeline import open_study
from glp_pipeline.workspace.folder import Workspace
from tests.cli import exports
from tests.signals.support import SEEDS, accuracy, posts
from tests.support import glp
from tests.workspaces import compute_all


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(export, seeds=SEEDS, *flags):
    if isinstance(export, pl.DataFrame):
        export.write_csv("posts.csv")
        export = "posts.csv"
    pl.DataFrame({"node_id": list(seeds), "label": list(seeds.values())}).write_csv("seeds.csv")
    outcome = glp("init", "s", "--posts", export, "--seeds", "seeds.csv", *flags)
    assert outcome.code == 0, outcome.err
    return yaml.safe_load(Path("s/assets_config/s.yaml").read_text()), outcome.out


def run():
    compute_all(Workspace(Path("s").resolve()), "s")
    return open_study("s"), Path("s/results/reports/s/report.html").read_text()


def test_a_study_of_posts_speaks_of_its_authors_and_weighs_its_signals():
    export = posts()
    silent = export.head(10).with_columns(author="quiet" + pl.col("id"), id=pl.col("id") + "0")
    silent = silent.with_columns(pl.lit(None, pl.String).alias(c) for c in export.columns[3:])
    written, said = init(pl.concat([export, export.head(50), silent]))
    edges = written["edges"]
    assert (edges["source"], edges["timestamp"], edges["post_id"]) == ("author", "created_at", "id")
    assert set(edges["layers"]) == {"retweets", "replies", "hashtags", "domains", "words"}
    assert "Layer retweets: from 'retweeted_user'" in said

    study, page = run()
    assert accuracy(study.scores()) > 0.98
    assert study.table("trends")["nodes", "labelled"].row(0) == (210, 200)
    assert study.table("shares")["nodes"].sum() == 200
    worth = study.table("signals").rows_by_key("signal", named=True, unique=True)
    retweets = export.drop_nulls("retweeted_user").filter(
        pl.col("author") != pl.col("retweeted_user")
    )
    covered = len({*retweets["author"], *retweets["retweeted_user"]})
    assert worth["retweets"]["coverage"] == pytest.approx(covered / 210)
    assert [name for name, row in worth.items() if row["crosses"]] == ["replies"]
    assert worth["replies"]["weight"] < 0.05 < worth["retweets"]["weight"]
    assert sum(row["weight"] for row in worth.values()) == pytest.approx(1)
    assert "replies</bdi> crosses the camps" in page

    markers = study.table("markers")
    assert {"words", "hashtags", "domains"} <= set(markers["signal"])
    planted = markers["item"].str.extract(r"(\d+)").cast(int) % 2
    assert (planted == (markers["label"] == "R")).all()
    pairs = {
        (a, b) for c in export.columns[3:5] for a, b in export["author", c].drop_nulls().rows()
    }
    assert study.table("polarization").filter(among="labelled")["edges"].item() == len(pairs)
    assert not study.table("communities")["node_id"].str.contains(":").any()

    os.chdir("s")
    assert glp("export", "--format", "gexf", "--out", "g").code == 0
    assert len(re.findall("<edge ", Path("g/graph.gexf").read_text())) == len(pairs)
    assert re.search(r"hashtags .* R +#tag\d", glp("explain", "U51").out)


def test_seeds_with_shuffled_labels_give_no_finding_and_no_markers():
    labels = np.random.default_rng(0).permutation(["L", "R"] * 15)
    init(posts(), {f"u{n}": label for n, label in enumerate(labels)})
    study, page = run()
    verdicts = dict(study.findings()["topic", "verdict"].rows())
    assert "found" not in (verdicts["lead"], verdicts["trust"], verdicts["outside"])
    assert "Most distinctive" not in page
    assert "crosses the camps" not in page


def test_slices_keep_their_layers_and_get_what_is_undated():
    export = posts(days=3, per_day=500).filter(~pl.col("created_at").str.contains("03-02"))
    Path("texts.csv").write_text("node_id,bio\nu1,same words\nu3,same words\nabsent,same words\n")
    init(export, SEEDS, "--slice", "day", "--texts", "texts.csv")
    study, _ = run()
    authors = export.group_by(pl.col("created_at").str.head(10)).agg(pl.col("author").n_unique())
    trends = study.table("trends").filter(direction="linked")
    assert dict(trends["slice", "nodes"].rows()) == dict(authors.rows()) | {"2024-03-02": 0}
    assert "absent" not in study.scores()["node_id"]
    assert "texts" in study.table("signals")["signal"]
    assert accuracy(study.scores()) > 0.97


def test_the_author_is_taken_in_the_spelling_of_the_seeds():
    export = (
        posts()
        .drop("retweeted_user", "reply_to_user")
        .with_columns(
            author_id=pl.col("author").str.replace("U", "77000"), text="@U1 " + pl.col("text")
        )
    )
    written, _ = init(export, {node.replace("u", "77000"): label for node, label in SEEDS.items()})
    assert written["edges"]["source"] == "author_id"
    assert written["edges"]["layers"]["mentions"]["items"] == "account"


def test_a_folder_is_read_as_one_export():
    Path("daily").mkdir()
    for number, part in enumerate(posts().iter_slices(400)):
        part.write_ndjson(f"daily/{number}.jsonl")
    assert "words 1,200" in init("daily")[1]


@pytest.mark.parametrize(
    ("export", "layers"),
    [
        (exports.twarc, "retweeted replied_to mentions hashtags domains words profiles"),
        (exports.minet, "retweets mentions hashtags domains words"),
        (exports.telegram, "forwards mentions hashtags domains words"),
        (exports.reddit, "subreddit domains words"),
    ],
)
def test_each_tool_s_export_gives_its_layers(export, layers):
    written, _ = init(export(), {"Left_a": "L", "Right_a": "R"})
    assert set(written["edges"]["layers"]) == set(layers.split())


def test_a_file_without_authors_is_refused():
    posts().select("created_at", "text").write_csv("posts.csv")
    Path("seeds.csv").write_text("node_id,label\nu1,L\n")
    outcome = glp("init", "s", "--posts", "posts.csv", "--seeds", "seeds.csv")
    assert outcome.code
    assert "--source" in outcome.err
    assert not Path("s").exists()


@pytest.mark.skipif("GLP_DATASETS" not in os.environ, reason="needs the real networks")
def test_two_days_of_congress_are_labelled_from_ten_seeds_a_party():
    folder = Path(os.environ["GLP_DATASETS"]) / "congress_tweets_2020"
    authors = pl.read_csv(folder / "posts.csv.gz")["screen_name"].str.to_lowercase()
    known = pl.read_csv(folder / "labels.csv").filter(pl.col("node_id").is_in(authors.implode()))
    seeds = known.sample(fraction=1, shuffle=True, seed=11).group_by("label").head(10)
    init(folder / "posts.csv.gz", dict(seeds["node_id", "label"].rows()))
    both = run()[0].scores().join(known, "node_id")
    assert both["dominant_label"].eq_missing(both["label"]).mean() >= 0.88


def test_a_column_of_those_who_reposted_runs_towards_the_author():
    export = posts().select("text", user_handle="author", repost_by_user_handle="retweeted_user")
    written, _ = init(export)
    layer = written["edges"]["layers"]["retweets"]
    assert layer == {"source": "repost_by_user_handle", "target": "user_handle"}
