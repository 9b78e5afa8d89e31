"""`glp inspect` finds the networks in each tool's export, and its commands work when pasted."""

import json
import re
import shlex
from pathlib import Path

import polars as pl
import pytest

from glp_pipeline.inputs.inspection import sample
from tests.cli import exports
from tests.cli.exports import POSTS
from tests.support import glp

LINKS = {
    "retweets": sum(post.retweeted is not None for post in POSTS),
    "mentions": sum(len(post.mentions) for post in POSTS),
    "hashtags": sum(len(post.hashtags) for post in POSTS),
    "domains": len(POSTS),
    "urls": len(POSTS),
}
WITHOUT_RETWEETS = {title: links for title, links in LINKS.items() if title != "retweets"}
NOT_DELETED = len(POSTS) - len(POSTS) // 9
EXPECTED = {
    exports.twarc: {**WITHOUT_RETWEETS, "references: retweeted": LINKS["retweets"]},
    exports.twarc_csv: LINKS,
    exports.minet: LINKS,
    exports.fourcat: LINKS,
    exports.zeeschuimer: LINKS,
    exports.crowdtangle: WITHOUT_RETWEETS,
    exports.nodexl: {"edges: Retweet": LINKS["retweets"], "edges: Mentions": LINKS["mentions"]},
    exports.telegram: {**WITHOUT_RETWEETS, "forwards": LINKS["retweets"]},
    exports.reddit: {"subreddit": NOT_DELETED, "domains": NOT_DELETED},
}


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_seeds(*ids):
    rows = (f"{node},{'L' if 'left' in node.lower() else 'R'}\n" for node in ids)
    Path("seeds.csv").write_text("id,label\n" + "".join(rows))


def commands_in(shown):
    return [shlex.split(line)[1:] for line in re.findall(r"^ +(glp .*)", shown, re.MULTILINE)]


def links_in(shown):
    return {title: int(n) for title, n in re.findall(r"^  (.+): (\d+) links", shown, re.MULTILINE)}


def paste_all(shown):
    for command in commands_in(shown):
        outcome = glp(*command)
        assert outcome.code == 0, (command, outcome.err)


@pytest.mark.parametrize("export", EXPECTED, ids=lambda export: export.__name__)
def test_each_export_gives_its_networks_and_right_labels(export):
    write_seeds("Left_a", "Left_b", "Right_a", "Right_b")
    shown = glp("inspect", export()).out
    found = links_in(shown)
    assert found.items() >= EXPECTED[export].items()
    assert "Dates: 2024-03-04" in shown
    paste_all(shown)

    assert Path("study/assets_config/study.yaml").exists()
    results = list(Path().glob("glp_*/glp_*.parquet"))
    assert len({file.parent for file in results}) == len(found)
    for file in results:
        labelled = pl.read_parquet(file).drop_nulls("dominant_label")
        assert (
            labelled["node_id"].str.head(1).str.to_uppercase() == labelled["dominant_label"]
        ).all()


def test_pages_of_posts_are_read_post_by_post():
    shown = glp("inspect", exports.twarc_pages()).out
    assert links_in(shown) == WITHOUT_RETWEETS
    assert "--source data.author.username --target data.entities.mentions.username" in shown


@pytest.mark.parametrize("content", ["", "author,text\n", "{}\n{}\n"])
def test_a_file_without_rows_is_refused(content):
    Path("posts.txt").write_text(content)
    outcome = glp("inspect", "posts.txt")
    assert outcome.code == 2
    assert "has no rows" in outcome.err


def test_given_options_are_kept_beside_those_that_warnings_call_for():
    shown = glp("inspect", exports.reddit(), "--missing", "Left_b").out
    assert "--missing Left_b --missing '[deleted]'" in shown


def test_without_seeds_the_commands_find_communities():
    shown = glp("inspect", exports.fourcat()).out
    assert {command[0] for command in commands_in(shown)} == {"communities"}
    paste_all(shown)


def test_seeds_choose_the_kind_of_id_and_the_side():
    file = exports.minet()
    write_seeds(*map(exports.user_id, exports.ACCOUNTS[::4]))
    assert "--source user_id --target retweeted_user_id" in glp("inspect", file).out
    write_seeds("https://www.left0.example/", "right0.example")
    shown = glp("inspect", file).out
    assert "--extract urls --project bipartite" in shown
    paste_all(shown)


def test_columns_are_shown_with_kind_and_distinct_count():
    shown = glp("inspect", exports.twarc_csv()).out
    for row in (
        "id +number +100% +64",
        "created_at +time",
        "text +text",
        r"author\.username +names +100% +16",
    ):
        assert re.search(f"^  {row} ", shown, re.MULTILINE)
    assert re.search(r"entities\.mentions +names, in lists", shown)


def test_a_large_file_is_only_sampled(monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 10)
    for export in (exports.minet, exports.twarc, exports.telegram):
        shown = glp("inspect", export()).out
        assert "A sample from the start: 10 rows" in shown
        assert "Dates in the sample" in shown


def test_a_stray_date_is_named_and_left_out_of_the_study():
    write_seeds("Left_a", "Right_a")
    file = Path(exports.fourcat())
    file.write_text(file.read_text().replace(POSTS[2].plain_time, "1970-01-01 00:00:00"))
    outcome = glp("inspect", file)
    assert "line 4 (1970-01-01)" in outcome.out
    assert "--slice day --start 2024-03-04 --end 2024-03-14" in outcome.out
    paste_all(outcome.out)


def test_a_broken_line_is_named_and_skipped():
    write_seeds("Left_a", "Right_a")
    lines = [json.dumps({"user": post.author, "text": post.text}) for post in POSTS]
    Path("-cut.jsonl").write_text("\n".join([*lines[:5], lines[5][:20], *lines[6:]]))
    outcome = glp("inspect", "./-cut.jsonl")
    assert "line 6" in outcome.err
    assert all("--skip-broken-lines" in command for command in commands_in(outcome.out))
    paste_all(outcome.out)


def test_columns_with_unknown_or_awkward_names_still_give_a_network():
    write_seeds("Left_a", "Right_a")
    rows = "".join(f"{p.author};{p.retweeted or ''};{p.id}\n" for p in POSTS)
    Path("odd.csv").write_text("wer's $war;--an;--an\n" + rows)
    shown = glp("inspect", "odd.csv", "--header").out
    assert f": {LINKS['retweets']} links" in shown
    paste_all(shown)


@pytest.mark.parametrize("command", [("propagate", "--out", "o"), ("init", "w", "--edges")])
def test_a_failed_command_points_to_inspect(command):
    write_seeds("Left_a", "Right_a")
    outcome = glp(*command, exports.minet(), "--seeds", "seeds.csv")
    assert outcome.code == 2
    pointer = shlex.split(outcome.err.rpartition(": glp ")[2])
    assert pointer[0] == "inspect"
    assert "retweets" in glp(*pointer).out
