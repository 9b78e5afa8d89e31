"""Folders of posts as they are collected: with copies, absent fields, bad dates and markup."""

import json
import zipfile

import polars as pl
import pytest

from glp_pipeline import InputError
from tests.inputs.support import codes, pairs, table
from tests.support import glp

ENDS = {"source": "author", "target": "other"}
POSTS = [
    ("1", "cy", "ana"),
    ("2", "cy", "ana"),
    ("3", "cy", "bo"),
    ("4", "di", "ana"),
    ("5", "ed", "bo"),
]


def frame(rows, key="id"):
    return pl.DataFrame(rows, [key, "author", "other"], orient="row")


@pytest.fixture
def overlapping(tmp_path):
    (folder := tmp_path / "posts").mkdir()
    for name, rows in {"a": POSTS, "b": POSTS[2:4], "c": POSTS[2::2]}.items():
        frame(rows).write_csv(folder / f"{name}.csv")
    return folder


def test_copies_get_a_warning_and_post_id_drops_them(overlapping):
    (warning,) = table(overlapping, **ENDS).warnings
    assert (warning.code, warning.fields) == ("repeated_posts", {"column": "id", "rows": 4})
    once = table(overlapping, post_id="id", **ENDS)
    assert [row[:2] for row in once.to_frame().rows()] == [post[1:] for post in POSTS]
    assert (once.summary["skipped"], once.warnings) == ({"copy of a post": 4}, ())
    every = table(overlapping, post_id="none", **ENDS)
    assert (every.source.size, every.warnings) == (9, ())


def test_init_drops_the_copies(overlapping, tmp_path):
    (seeds := tmp_path / "seeds.csv").write_text("id,label\nana,L\nbo,R\n")
    options = ("--edges", overlapping, "--seeds", seeds, "--source", "author", "--target", "other")
    assert "copy of a post: 4" in glp("init", tmp_path / "w", *options).out
    assert "\n  post_id: id " in (tmp_path / "w/assets_config/w.yaml").read_text()


def test_a_post_keeps_all_its_edges_and_a_blank_id_is_no_copy():
    rows = [("1", "cy", "a|b|a"), ("1", "cy", "a|b|a"), ("1", "cy", "c"), *[("", "di", "a")] * 2]
    found = pairs(frame(rows), post_id="id", split="|", **ENDS)
    assert found == [*(("cy", other) for other in "abac"), ("di", "a"), ("di", "a")]


@pytest.mark.parametrize(
    "rows",
    [
        [("7", "cy", "ana"), ("7", "cy", "ana"), ("7", "cy", "bo"), ("8", "di", "bo")],  # accounts
        [("1", "cy", "ana"), ("1", "cy", "ana"), ("1", "di", "ana"), ("2", "cy", "bo")],  # threads
    ],
)
def test_an_id_of_something_else_gets_no_warning(rows):
    assert codes(table(frame(rows), weight="none", **ENDS)) == []


def test_rounded_post_ids_are_refused():
    with pytest.raises(InputError, match="spreadsheet damage"):
        table(frame([("1.76E+18", "cy", "ana")]), post_id="id", **ENDS)


@pytest.mark.parametrize("packed", [False, True])
def test_a_field_that_one_json_file_lacks_is_blank_there(tmp_path, packed):
    days = {
        "1.jsonl": [{"author": "bo"}, {"author": "cy"}],
        "2.jsonl": [{"author": "cy", "to": {"user": "ana"}}, {"author": "di"}],
    }
    (folder := tmp_path / "posts").mkdir()
    with zipfile.ZipFile(tmp_path / "posts.zip", "w") as archive:
        for name, records in days.items():
            (folder / name).write_text("".join(json.dumps(record) + "\n" for record in records))
            archive.write(folder / name, name)
    origin = tmp_path / "posts.zip" if packed else folder
    summary = table(origin, source="author", target="to.user").summary
    assert (summary["rows_kept"], summary["skipped"]) == (1, {"blank source or target": 3})
    with pytest.raises(InputError, match="no column 'reply'"):
        table(origin, source="author", target="reply")


def test_an_impossible_date_can_be_skipped(tmp_path):
    path = tmp_path / "e.csv"
    path.write_text("source,target,time\na,b,2025-03-10\na,c,0000-06-01\nb,c,\nc,d,2025-02-30\n")
    with pytest.raises(InputError, match=r"line 3.*--skip-broken-lines"):
        table(path, "UTC")
    read = table(path, "UTC", skip_broken_lines=True)
    assert read.summary["skipped"] == {"blank time": 1, "impossible time": 2}
    assert codes(read) == ["impossible_times"]
    assert "line 3" in read.warnings[0]


def test_gephis_timeset_may_be_named(tmp_path):
    path = tmp_path / "e.csv"
    path.write_text('Source,Target,timeset\na,b,"<[2024-01-10, 2024-03-20]>"\n')
    first, last = table(path, "UTC", timestamp="timeset").time_range()
    assert (str(first.date()), str(last.date())) == ("2024-01-10", "2024-03-20")


def linked(name, server):
    link = f'<a href="https://{server}/@{name}" class="u-url mention">@<span>{name}</span></a>'
    return f'<p><span class="h-card">{link}</span> well said</p>'


def test_mentions_in_html_are_spelled_as_the_authors_are():
    rows = [
        ("cy", linked("ana-b", "town.example")),
        ("di@far.example", linked("cy", "town.example")),
        ("cy", linked("di", "far.example")),
        ("cy", linked("cy", "far.example") + "<p>and @ed</p>"),
    ]
    targets = ["ana-b", "cy", "di@far.example", "cy@far.example", "ed"]
    assert [target for _, target in pairs(rows, extract="mentions")] == targets
    assert pairs(rows[:1], extract="mentions") == [("cy", "ana-b")]
