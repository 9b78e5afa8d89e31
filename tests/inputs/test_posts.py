"""Tables of posts: lists, paths through them, and the options that choose their edges."""

import json

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glp_pipeline import build_graph
from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from tests.inputs.support import codes, labels, pairs, table

MENTIONS = [("cy", "ana"), ("di", "ana"), ("di", "cy")]


def tweet(author, mentions=(), referenced=()):
    return {
        "author": {"username": author},
        "entities": {"mentions": [{"username": name, "start": 0} for name in mentions]},
        "referenced_tweets": [{"type": t, "author": {"username": n}} for t, n in referenced],
    }


TWEETS = [
    tweet("cy", ["ana"], [("retweeted", "ana")]),
    tweet("di", ["ana", "cy"], [("replied_to", "bo"), ("quoted", "ed")]),
    tweet("gus"),
]


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture(params=["jsonl", "sparse jsonl", "json", "parquet", "polars", "pandas", "csv"])
def tweets(request, write, tmp_path):
    """The same tweets in each format that can nest them."""
    flat = pd.json_normalize(TWEETS)
    pl.DataFrame(TWEETS).write_parquet(tmp_path / "t.parquet")
    return {
        "jsonl": write(json_lines(TWEETS), "t.jsonl"),
        "sparse jsonl": write(json_lines(TWEETS).replace("\n", "\n\n"), "s.jsonl"),
        "json": write(json.dumps({"meta": {"count": 3}, "data": TWEETS}), "t.json"),
        "parquet": tmp_path / "t.parquet",
        "polars": pl.DataFrame(TWEETS),
        "pandas": flat,
        "csv": write(flat.to_csv()),
    }[request.param]


def test_a_path_reaches_through_a_list(tweets):
    read = table(tweets, source="author.username", target="entities.mentions.username")
    assert read.to_frame().select("source", "target").rows() == MENTIONS
    assert read.summary["skipped"] == {"blank source or target": 1}
    assert (read.summary["rows_read"], read.summary["rows_added"]) == (4, 1)


def test_where_picks_entries_of_the_targets_list(tweets):
    found = pairs(
        tweets,
        source="author.username",
        target="referenced_tweets.author.username",
        where="referenced_tweets.type=retweeted,quoted",
    )
    assert found == [("cy", "ana"), ("di", "ed")]


def test_where_on_another_list_keeps_the_post_if_any_entry_fits(tweets):
    options = {"source": "author.username", "target": "entities.mentions.username"}
    assert pairs(tweets, where={"referenced_tweets.type": "quoted"}, **options) == MENTIONS[1:]


def test_a_list_of_records_without_a_path_shows_the_fields(tweets):
    with pytest.raises(InputError, match=r"holds records.*username'.*start'.*`target`"):
        table(tweets, source="author.username", target="entities.mentions")


@pytest.mark.parametrize(
    ("none", "one", "two"),
    [
        ("[]", '["ana"]', '["ana", "cy"]'),
        ("", '["\\u0061na"]', '[["ana"],null,["cy"]]'),
        ("[None]", "['ana']", "[u'ana', \"cy\"]"),
        ("[]", "['ana']", "['ana'\n 'cy']"),
        ("[]", "[np.str_('ana')]", "[np.str_('ana'), np.str_('cy')]"),
        ("()", "('ana',)", "('ana', 'cy')"),
        ("set()", "{'ana'}", "{'ana', 'cy'}"),
        ("character(0)", "ana", 'c("ana", "cy")'),
        ("[]", "[ana]", "[ana, cy]"),
        ("[]", "[\u2018ana\u2019]", "[\u2018ana\u2019, \u2018cy\u2019]"),
        ("{}", "{ana}", '{ana,"cy"}'),
    ],
)
def test_lists_in_text_cells(write, none, one, two):
    frame = pl.DataFrame({"source": ["cy", "di", "gus"], "target": [one, two, none]})
    assert pairs(frame) == pairs(write(frame.write_csv())) == MENTIONS


@settings(max_examples=30, derandomize=True)
@given(
    st.lists(st.lists(st.text("ab'\",[]\\ø:{", min_size=1), max_size=3), min_size=1).filter(any),
    st.sampled_from([json.dumps, repr]),
)
def test_random_lists_read_back(lists, spell):
    frame = pl.DataFrame({"source": "s", "target": [spell(items) for items in lists]})
    assert pairs(frame) == [("s", item) for items in lists for item in items]


def test_names_in_brackets_are_no_lists(write):
    ids = ["[deleted]", "[bot]", "(0, 1)", "Foo_(bar)", "{x}", "c(x)"]
    assert pairs(pl.DataFrame({"source": "a", "target": ids})) == [("a", one) for one in ids]


def test_long_numbers_in_lists_keep_their_digits(write):
    path = write(json_lines([{"source": 1, "target": [2**63 - 1, 7]}]), "t.jsonl")
    frame = pl.DataFrame({"source": [1], "target": [f"[{2**63 - 1}, 7]"]})
    assert pairs(path) == pairs(frame) == [("1", str(2**63 - 1)), ("1", "7")]


def test_a_list_in_the_source_gives_an_edge_from_each():
    papers = pl.DataFrame({"authors": [["a", "b"]], "cites": [["x", "y"]]})
    found = pairs(papers, source="authors", target="cites")
    assert sorted(found) == [("a", "x"), ("a", "y"), ("b", "x"), ("b", "y")]


@pytest.mark.parametrize(("sign", "name"), [("|", "pipe"), (",", "comma"), (" ", "space")])
def test_joined_cells_are_noticed_and_split(sign, name):
    frame = pl.DataFrame({"source": ["cy", "di", "gus"], "target": ["ana", f"ana{sign}cy", ""]})
    (warning,) = table(frame).warnings
    assert warning.code == "joined_cells"
    assert f"`split` to {name}" in warning
    assert pairs(frame, split=name) == pairs(frame, split=sign) == MENTIONS
    assert not table(frame, split=sign).warnings


def test_split_hashtags_link_the_accounts_that_share_one(write):
    path = write('author,hashtags\nana,"tax,rent"\ncy,"rent, bikes"\ndi,tax\nbo,"farm,"\nfay,\n')
    options = {"source": "author", "target": "hashtags"}
    assert codes(table(path, **options)) == ["joined_cells"]
    assert build_graph(path, split=",", project="count", **options).number_of_edges() == 2


def test_names_with_commas_and_spaces_do_not_look_joined():
    names = ["Smith, Ann", "Smith, Bo", "Lee, Ann", "Ada King", "Ada"]
    assert not table(pl.DataFrame({"source": "x", "target": names})).warnings


def test_each_item_has_the_weight_and_time_of_its_post(write):
    read = table(write("source,target,weight,date\na,b|c,2,2024-01-05\n"), "UTC", split="|")
    assert read.weight.tolist() == [2, 2]
    assert read.timestamp.dt.day().to_list() == [5, 5]


def test_several_targets_give_one_network(write):
    path = write("user,retweeted,quoted\ncy,ana,\ndi,ana,cy\ngus,,\n")
    read = table(path, source="user", target=["retweeted", "quoted"])
    assert read.to_frame().select("source", "target").rows() == MENTIONS
    assert read.summary["skipped"] == {"blank source or target": 1}
    with pytest.raises(InputError, match=r"no column 'quote' \(did you mean 'quoted'.*`target`"):
        table(path, source="user", target=["retweeted", "quote"])


def test_an_extracted_item_counts_once_per_post(write):
    path = write(
        "user,text,link\nBo,see https://www.a.example/1 and http://a.example/2,https://a.example\n"
        "cy,no link but @bo,\n"
    )
    read = table(path, source="user", target=["text", "link"], extract="domains")
    assert read.to_frame().rows() == [("Bo", "a.example", 1)]
    assert read.summary["skipped"] == {"no domains": 1}
    mentions = table(path, source="user", target="text", extract="mentions")
    assert (mentions.ids.to_list(), mentions.summary["fold_ids"]) == (["bo", "cy"], True)


def test_records_under_a_key(write):
    messages = [
        {"id": 1, "type": "service", "actor": "Cy"},
        {"id": 2, "from": "Cy", "forwarded_from": "Ana", "text": "https://a.example"},
        {"id": 3, "from": "Ed", "forwarded_from": "Bo"}
        | {"text": ["see ", {"type": "text_link", "text": "this", "href": "https://b.example"}]},
    ]
    chat = {"name": "Town", "id": 9, "messages": messages}
    path = write(json.dumps(chat, indent=1), "result.json")
    everything = write(json.dumps({"chats": {"list": [chat]}}, indent=1), "all.json")
    for origin, key in [(path, ""), (path, "messages."), (everything, "")]:
        read = table(origin, source=f"{key}from", target=f"{key}forwarded_from")
        assert read.to_frame().rows() == [("Cy", "Ana", 1), ("Ed", "Bo", 1)]
        assert read.summary["rows_skipped"] == 1
    links = pairs(path, source="name", target="text", extract="domains")
    assert links == [("Town", "a.example"), ("Town", "b.example")]


def test_a_field_of_another_type_is_skipped_and_counted(write):
    follow, like = {"did": "a", "subject": "b"}, {"did": "c", "subject": {"uri": "post"}}
    path = write(json_lines([follow, like, {"did": "d"}]), "events.jsonl")
    for target, edge in [("subject", ("a", "b", 1)), ("subject.uri", ("c", "post", 1))]:
        read = table(path, source="did", target=target)
        assert read.to_frame().rows() == [edge]
        assert read.summary["skipped"] == {"blank source or target": 1, "field of another type": 1}


def test_keys_that_first_appear_late_are_read(write):
    early = json_lines([{"source": "a", "target": "b", "text": "x" * 5000}]) * 1800
    path = write(early + json_lines([{"source": "a", "target": "c", "weight": 5, "to": ["d"]}]))
    assert table(path).weight[-1] == 5
    assert pairs(path, target="to") == [("a", "d")]


def test_where_keeps_rows_of_one_kind(write):
    path = write("3 1 1341100972 RT\n3 2 1341101181 MT\n4 2 1341201192 RE\n4 2 1341201195 RT\n")
    read = table(path, where=["4=RT"])
    assert read.to_frame().rows() == [("3", "1", 1), ("4", "2", 1)]
    assert (read.summary["skipped"], read.warnings) == ({"not matching `where`": 2}, ())
    assert codes(table(path, where={4: ["RT", "QT"]})) == ["where_unmatched"]
    with pytest.raises(InputError, match=r"has 'rt' in the column '4'.*'RT', 'MT', 'RE'"):
        table(path, where="4=rt")
    with pytest.raises(InputError, match="COLUMN=VALUE"):
        table(path, where="RT")


def test_where_needs_every_condition_and_knows_truth_values(write):
    path = write("source,target,rt,lang\na,b,TRUE,da\na,c,False,da\na,d,True,en\n")
    assert pairs(path, where={"rt": True, "lang": "da"}) == [("a", "b")]
    assert pairs(path, where={"target": ["c", "d"], "rt": "false"}) == [("a", "c")]


def test_missing_values_are_blanks_in_every_column(write):
    path = write("source,target,weight\na,b,NA\n[deleted],b,1\na,NA,1\nb,-1.0,1\n")
    read = table(path, missing=["NA", "[deleted]", -1])
    assert read.to_frame().rows() == [("a", "b", 1)]
    assert (read.summary["rows_skipped"], codes(read)) == (3, ["blank_weight"])
    assert pairs([("a", "b|NA")], split="|", missing="NA") == [("a", "b")]
    assert pairs(pl.DataFrame({"source": [1, 2], "target": [0, 3]}), missing=0) == [("2", "3")]
    assert labels({"a": "L", "b": "?"}, missing="?") == {"a": "L"}


@pytest.mark.parametrize("word", ["NA", "None", "nan", "[deleted]", "\\N", "0", "-1", "-"])
def test_a_frequent_placeholder_names_the_option(word):
    edges = [(f"1000{n}", word if n < 4 else f"2000{n}") for n in range(1000)]
    (warning,) = table(edges).warnings
    assert (warning.code, warning.fields["rows"]) == ("placeholder_id", 4)
    assert "`missing`" in warning
    assert not table(edges, exclude=word).warnings


def test_node_zero_is_no_placeholder():
    assert not table([(n, 0) for n in range(1, 9)]).warnings


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("bots.txt", "# bots\nBig Bot\n\nx\n"),
        ("bots", "Big Bot\r\nx"),
        ("bots.csv", "Big Bot\nx\n"),
        ("bots.csv", "note,account\nspam,Big Bot\n,x\n"),
        ("bots.json", '["Big Bot", "x"]'),
    ],
)
def test_exclude_takes_a_list_or_a_file(write, name, text):
    edges = [("a", "b"), ("Big Bot", "b"), ("c", "x")]
    for given_as in (write(text, name), {"Big Bot", "x"}):
        read = table(edges, exclude=given_as)
        assert (read.ids.to_list(), read.summary["skipped"]) == (["a", "b"], {"excluded": 2})


def test_exclude_reports_what_it_cannot_find():
    assert codes(table([("a", "b")], exclude=["z"])) == ["exclude_unmatched"]
    with pytest.raises(InputError, match=r"bots.txt, which does not exist"):
        table([("a", "b")], exclude="bots.txt")


def test_an_excluded_domain_covers_its_links_but_no_account():
    text = "https://t.example/1 https://go.t.example/2 https://not.example/3"
    found = pairs([("ana.t.example", text)], extract="urls", exclude="https://www.T.example/")
    assert found == [("ana.t.example", "not.example/3")]


def test_the_items_of_one_post_are_limited():
    edges = [("a", "|".join("b" * limits.ITEMS_PER_POST))]
    assert table(edges, split="|").source.size == limits.ITEMS_PER_POST
    with pytest.raises(InputError, match="row 1 holds 100,001 items"):
        table([("a", edges[0][1] + "|b")], split="|")


def test_records_as_snscrape_prints_them():
    cell = "[User(username='b', created=datetime.datetime(2020, 1, 1), link=None)]"
    frame = pl.DataFrame({"source": "a", "users": cell})
    assert pairs(frame, target="users.username") == [("a", "b")]
    with pytest.raises(InputError, match="holds records, with the fields 'username'"):
        table(frame, target="users")


@pytest.mark.parametrize("cell", ["['b', 'c", "['b', ...]", "[('b', 2)]"])
def test_a_list_that_cannot_be_read_gets_a_warning(cell):
    assert "begins like a list" in table([("a", cell)]).warnings[0]


@pytest.mark.parametrize("cell", ["#b #c", "https://a.example/1|https://b.example/2"])
def test_joined_links_and_hashtags_are_noticed(cell):
    assert codes(table([("a", cell)])) == ["joined_cells"]


def test_one_placeholder_among_numbers_is_noticed():
    read = table([("1", "2.0"), ("2", "nan")])
    assert (read.ids.to_list(), codes(read)) == (["1", "2", "nan"], ["placeholder_id"])
