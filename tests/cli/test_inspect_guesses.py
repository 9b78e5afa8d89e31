"""What `glp inspect` guesses about a table of posts is checked against its values."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from glp_pipeline.inputs.inspection.overview import inspect_file
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from tests.cli.test_inspect import commands_in, paste_all
from tests.support import glp

PAIRS = [("cy", "ana"), ("di", "ana"), ("di", "cy"), ("ed", "bo"), ("fay", "bo"), ("fay", "ed")]
NUMBERS = {name: str(9101 + at) for at, name in enumerate(["ana", "bo", "cy", "di", "ed", "fay"])}
WORDS = "some words about the new tram line"


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("seeds.csv").write_text("id,label\nana,L\nbo,R\n")


def write(row, name="posts.jsonl", pairs=PAIRS):
    """A file with `row(number, author, other)` for each pair."""
    rows = [row(number, *pair) for number, pair in enumerate(pairs)]
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".csv"):
        pl.DataFrame(rows).write_csv(name)
    else:
        Path(name).write_text("".join(json.dumps(row) + "\n" for row in rows))
    return name


def look(name):
    return inspect_file(Path(name), EdgeReading(), None, LabelReading())


def networks(name):
    found = (suggestion.network for suggestion in look(name).suggestions)
    return {n.title: sorted({row[:2] for row in n.edges.to_frame().rows()}) for n in found}


def codes(name):
    return [warning.code for warning in look(name).warnings]


def user(name):
    return {"user_results": {"result": {"legacy": {"screen_name": name}}}}


LAYOUTS = {
    "retweets": [
        lambda n, a, b: {"uri": f"at://x/{b}", "user_handle": b, "repost_by_user_handle": a},
        lambda n, a, b: {"post": {"author": {"handle": b}}, "reason": {"by": {"handle": a}}},
        lambda n, a, b: {"author": b, "text": WORDS, "retweeters": [a]},
        lambda n, a, b: {"retweeter": a, "retweeted": b},
        lambda n, a, b: {
            "user": {"name": f"The {a}", "screen_name": a},
            "retweeted_status": {"user": {"name": f"The {b}", "screen_name": b}},
        },
    ],
    "replies": [
        lambda n, a, b: {
            "author": {"handle": a},
            "reply": {"root": {"author": {"handle": "ed"}}, "parent": {"author": {"handle": b}}},
        },
    ],
    "quotes": [
        lambda n, a, b: {
            "core": user(a),
            "quoted_status_result": {"core": user(b), "in_reply_to_screen_name": "ed"},
        },
        lambda n, a, b: {"author": {"handle": a}, "embed": {"record": {"author": {"handle": b}}}},
    ],
    "mentions": [
        lambda n, a, b: {
            "desc": "look at this @Quay Watch so true",
            "author": {"uniqueId": a, "nickname": f"The {a}"},
            "textExtra": [{"userUniqueId": b, "hashtagName": ""}],
        },
        lambda n, a, b: {"author_id": NUMBERS[a], "author_name": a, "text": f"@{b} {WORDS}"},
        lambda n, a, b: {"投稿者": a, "本文": f"今日は@{b}と話した"},
        lambda n, a, b: {"author": a, "body": f"as u/{b}_x said, {WORDS}", "mentions": [b]},
    ],
}


@pytest.mark.parametrize(("title", "row"), [(t, r) for t, rows in LAYOUTS.items() for r in rows])
def test_each_relation_runs_from_who_did_it_to_whom(title, row):
    assert networks(write(row))[title] == PAIRS


def test_a_posts_key_is_not_its_author():
    def row(number, author, other):
        accounts = {"user_did": f"did:plc:{author}", "quoted_user_did": f"did:plc:{other}"}
        return {"did": f"3k{number}", "quoted_did": f"3k{number // 2}", **accounts}

    assert networks(write(row, "posts.csv")) == {
        "quotes": [(f"did:plc:{a}", f"did:plc:{b}") for a, b in PAIRS]
    }


def test_numbers_never_point_to_handles():
    def row(number, author, other):
        return {"author_id": NUMBERS[author], "text": f"@{other} {WORDS}", "mentions": [other]}

    assert networks(write(row)) == {}
    assert codes("posts.jsonl") == ["different_ids"]


def test_a_page_names_its_authors_through_what_it_includes():
    posts = [
        {
            "id": n,
            "author_id": NUMBERS[a],
            "text": f"@{b} {WORDS}",
            "referenced_tweets": [{"id": b}],
        }
        for n, (a, b) in enumerate(PAIRS)
    ]
    included = {
        "users": [{"id": number, "username": name} for name, number in NUMBERS.items()],
        "tweets": [{"id": name, "author_id": number} for name, number in NUMBERS.items()],
    }
    for name in ("page.jsonl", "page.json"):
        Path(name).write_text(json.dumps({"data": posts, "includes": included}))
        assert networks(name) == {"references": PAIRS, "mentions": PAIRS}
        assert [glp(*one).code for one in commands_in(glp("inspect", name).out)[:2]] == [0, 0]
        shutil.rmtree("study")


def test_display_names_in_the_text_get_a_warning():
    write(lambda n, a, b: {"author": a, "text": f"@Quay Watch {WORDS}"})
    assert codes("posts.jsonl") == ["ends_never_meet"]


@pytest.mark.parametrize(
    "links",
    [
        lambda n, a: {"video": {"playAddr": f"https://v{n % 2}.cdn.example/video/{n}"}},
        lambda n, a: {"address": f"https://site.example/{a}"},
        lambda n, a: {"$schema": f"https://formats.example/{n % 2}"},
        lambda n, a: {"format": "https://formats.example/post"},
        lambda n, a: {"file": f"https://host{n % 2}.example/{n % 3}.jpg"},
    ],
)
def test_links_that_nobody_shared_give_no_network(links):
    assert networks(write(lambda n, a, b: {"author": a, "text": WORDS, **links(n, a)})) == {}


def test_links_to_one_site_that_accounts_share_give_a_network():
    write(lambda n, a, b: {"author": a, "link": f"https://news.example/{b}"})
    assert networks("posts.jsonl")["urls"] == [(a, f"news.example/{b}") for a, b in PAIRS]


@pytest.mark.parametrize("opening", ["", "window.YTD.tweets.part0 = "])
def test_an_archive_has_no_author(opening):
    tweet = {"full_text": f"@ana {WORDS}", "mentions": [{"screen_name": "ana"}]}
    tweets = [
        {"tweet": {"left": str(n % 2), "id_str": n, "lang": "ab"[n % 2], **tweet}} for n in range(4)
    ]
    Path("tweets.js").write_text(opening + json.dumps(tweets, indent=1))
    shown = glp("inspect", "tweets.js").out
    assert "no author column" in shown
    assert not commands_in(shown)


def test_a_kind_of_post_is_not_taken_for_the_author():
    write(lambda n, a, b: {"id": n, "shown": ["all", "few"][n % 2], "text": f"@{b} {WORDS}"})
    assert look("posts.jsonl").author is None


def test_a_comment_points_from_its_author_to_the_posts():
    pairs = [*PAIRS, ("ana", "bo")]
    write(lambda n, a, b: {"post_author": b, "comment_author": a, "text": WORDS}, pairs=pairs)
    assert networks("posts.jsonl") == {"post_author": sorted(pairs)}


def test_an_author_that_no_name_shows_gets_a_warning():
    write(lambda n, a, b: {"id": f"p{n}", "speaker": a, "text": f"@{b} {WORDS}"}, "posts.csv")
    assert networks("posts.csv") == {"mentions": PAIRS}
    assert codes("posts.csv") == ["guessed_author"]


def test_text_without_spaces_gives_its_topics():
    write(lambda n, a, b: {"用户昵称": a, "微博正文": f"看看#话题{b}#今天开会"}, "posts.csv")
    assert networks("posts.csv") == {"hashtags": [(a, f"话题{b}") for a, b in PAIRS]}


@pytest.mark.parametrize("account_date", ["user_created_at", "created"])
def test_an_accounts_date_is_not_the_posts(account_date):
    def row(number, author, other):
        time = f"2025-03-{10 + number % 3}T10:00:00" if number < 30 else "0000-06-01T12:00:00"
        made = f"2023-05-0{NUMBERS[author][-1]}T08:00:00"
        return {account_date: made, "local_time": time, "user": author, "quoted_user": other}

    shown = glp("inspect", write(row, "posts.csv", [*PAIRS * 5, PAIRS[0]])).out
    assert "2025-03-10 10:00 to 2025-03-12 10:00 UTC, by the column 'local_time'" in shown
    assert "line 32" in shown
    study = glp(*commands_in(shown)[-1])
    assert "impossible time: 1" in study.out
    assert "3 slices" in study.out


def test_an_accounts_date_alone_gives_no_time():
    write(lambda n, a, b: {"user": a, "quoted_user": b, "user_created_at": f"201{len(a)}-01-01"})
    assert look("posts.jsonl").dates is None


@pytest.mark.parametrize("rows", [6, 120])
def test_report_lines_do_not_hide_the_table(rows):
    lines = [f'"{n}","Tram","{a}","@{b}"\n' for n, (a, b) in enumerate(PAIRS * (rows // 6))]
    report = '"Report:","All"\n"Brand:","Tram"\n"From:","May"\n"To:","June"\n"Label:",""\n\n'
    header = '"Query Id","Query Name","Author","Mentioned Authors"\n'
    Path("report.csv").write_text(report + header + "".join(lines))
    assert networks("report.csv") == {"mentions": PAIRS}
    assert f"6 lines above the table\n{rows} rows and 4 columns" in glp("inspect", "report.csv").out


def test_the_sample_spans_a_folder_and_finds_its_copies():
    write(lambda n, a, b: {"id": f"x{n}", "author": a, "text": WORDS}, "posts/1.jsonl")
    for name in ("posts/2.jsonl", "posts/3.jsonl"):
        write(lambda n, a, b: {"id": n, "author": a, "text": WORDS, "in_reply_to_user": b}, name)
    assert networks("posts") == {"replies": PAIRS}
    shown = glp("inspect", "posts").out
    assert "replies: 6 links" in shown
    # With --posts, the study finds the column itself.
    assert all({"--post-id", "--posts"} & set(command) for command in commands_in(shown))
    paste_all(shown)


def test_the_commands_come_first_and_use_refined():
    shown = glp("inspect", write(LAYOUTS["retweets"][0])).out
    assert shown.index("--method refined") < shown.index("distinct")
