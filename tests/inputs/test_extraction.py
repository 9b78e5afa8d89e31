"""Links, domains, hashtags and mentions in the text of posts."""

import random

import polars as pl
import pytest

from glp_pipeline.inputs.posts import extraction
from glp_pipeline.inputs.posts.extraction import extract_items, extraction_warnings, normalize_ids

VIDEO = "youtube.com/watch?v=AbCdEfGhIjK"
LINKS = [
    ("HTTPS://www.News.example:443/A/?utm_source=x&p=2&id=1#top", "news.example/A?id=1&p=2"),
    ("https://youtu.be/AbCdEfGhIjK?si=x", VIDEO),
    ("https://l.facebook.com/l.php?u=https%3A%2F%2Fnews.example%2Fa&h=1", "news.example/a"),
    ("(see https://w.example/Foo_(bar)).", "w.example/Foo_(bar)"),
    ("https://news.example/camp;1", "news.example/camp;1"),
    ("Read “www.news.example/a”, then", "news.example/a"),
    ("https://news.example's story", "news.example"),
    ("見て https://news.example/a。次", "news.example/a"),
    ("https://news.example/a😀", "news.example/a"),
    ('<a href="https://news.example/a?b=1&amp;a=2">', "news.example/a?a=2&b=1"),
    (r"[https://n.example/a\_b](https://n.example/a_b)", "n.example/a_b"),
    ("http://ana:secret@m.news.example:80/a/index.html", "news.example/a"),
    ("https://news.example:8443/a/amp/", "news.example:8443/a"),
    ("https://amp.dev/", "amp.dev"),
    ("https://xn--bcher-kva.example/A", "bücher.example/A"),
    ("https://xn--9999999999.example/", "xn--9999999999.example"),
    ("https://app.example/#/page/1", "app.example#/page/1"),
    ("https://app.example/a#!b?c", "app.example/a#!b?c"),
    ("https://n.example/?s=term&t=1&FBCLID=x&&gclid", "n.example?s=term&t=1"),
    ("https://n.example/a?ids[]=1", "n.example/a?ids[]=1"),
    ("https://mobile.twitter.com/Ana/status/1?s=20&t=x", "x.com/Ana/status/1"),
    ("https://m.youtube.com/watch?feature=share&v=AbCdEfGhIjK&t=3", VIDEO),
    ("https://www.youtube.com/shorts/AbCdEfGhIjK", VIDEO),
    ("https://www.youtube-nocookie.com/embed/AbCdEfGhIjK", VIDEO),
    ("https://www.google.dk/amp/s/amp.news.example/a/amp", "news.example/a"),
    (
        "https://www.google.com/url?sa=t&q=https%3A%2F%2Fl.facebook.com%2Fl.php%3Fu%3D"
        "https%253A%252F%252Fnews.example%252Fa",
        "news.example/a",
    ),
    ("https://n.example/url?q=https://b.example", "n.example/url?q=https://b.example"),
    ("https://www.bbc.com的报道", "bbc.com"),
    ("看https://news.example的报道", "news.example"),
    ("https://t.co/AbC12を見て", "t.co/AbC12"),
    ("https://t.co/AbC12's page", "t.co/AbC12"),
    ("見て https://ja.w.example/wiki/NHK総合", "ja.w.example/wiki/NHK総合"),
    ("見て https://n.example/2024年の選挙", "n.example/2024年の選挙"),
    ("https://新闻.中国/a", "新闻.中国/a"),
    ("https://www.amp.com.au/a", "amp.com.au/a"),
    ("https://amp.abc.net.au/a", "abc.net.au/a"),
    ("https://www.gov.uk/a", "gov.uk/a"),
    ("https://ｎｅｗｓ．ｅｘａｍｐｌｅ/a", "news.example/a"),
    ("https://n.example/gr%c3%b8n_%28a%29", "n.example/grøn_(a)"),
    ("https://n.example/a%2fb%20c%ff", "n.example/a%2Fb%20c%FF"),
    ("as daily.co.uk says, twice", "daily.co.uk"),
    ("読む bit.ly/AbC。次", "bit.ly/AbC"),
    (
        '<p>so <a href="https://n.example/long"><span>https://</span>n.example/lo</a></p>',
        "n.example/long",
    ),
]


def items_of(text, kind):
    return extract_items(pl.Series([text]), kind).items["item"].to_list()


@pytest.mark.parametrize(("text", "link"), LINKS)
def test_a_link_gets_its_one_spelling(text, link):
    assert items_of(text, "urls") == [link]


def test_seed_ids_are_spelled_as_the_items_are():
    links = [link for _, link in LINKS]
    assert normalize_ids(pl.Series(links), "urls").to_list() == links
    given = pl.Series(
        ["https://WWW.News.example/", "Twitter.com", "n.example/a", "Ana", "ana@b.example"]
    )
    assert normalize_ids(given, "domains").to_list() == ["news.example", "x.com", *given[2:]]
    assert normalize_ids(pl.Series(["#Valg"]), "hashtags").to_list() == ["valg"]


def test_the_domain_is_the_whole_host():
    text = "https://a.substack.com/p/1 https://b.substack.com:8080 https://youtu.be/AbCdEfGhIjK"
    assert items_of(text, "domains") == ["a.substack.com", "b.substack.com", "youtube.com"]


@pytest.mark.parametrize("between", [" ", ",", "|", ";", "','", '", "', "\n"])
def test_joined_links_come_apart(between):
    text = between.join(["https://a.example/1,2", "www.b.example"])
    assert items_of(text, "urls") == ["a.example/1,2", "b.example"]


@pytest.mark.parametrize(
    "text",
    [
        *("awww.cute cat", "ends.here and", "https://", "www.", "", None, "use node.js/deno now"),
        *("mail ana.gov@town.org or @bo.com", "a.company and/or b", "see http://-a.example"),
        '<p><a href="https://town.example/tags/tram">#<span>tram</span></a></p>',
    ],
)
def test_other_text_holds_no_link(text):
    assert items_of(text, "urls") == []


def test_a_column_of_links_may_lack_the_scheme():
    found = extract_items(pl.Series(["A.example/x", None, "b.example"]), "domains")
    assert found.items.rows() == [(0, "a.example"), (2, "b.example")]


def test_links_that_are_cut_off_are_skipped_and_counted():
    texts = [
        "https://a.example/lo… https://b.example",
        "(https://a.exa...)",
        "https://w.example/(b…",
    ]
    found = extract_items(pl.Series(texts), "urls")
    assert (found.items.rows(), found.cut_off) == ([(0, "b.example")], 3)


def test_a_link_that_is_cut_off_has_a_domain_if_its_host_is_whole():
    texts = [
        "so apnews.com/article/trum... and www.b.example/20…",
        "see https://a.exa... or https://l.facebook.com/l.php?u=https%3A%2F%2Fnews.exa...",
        "see daily.example/story/1...",
    ]
    found = extract_items(pl.Series(texts), "domains")
    assert sorted(found.items.rows()) == [(0, "apnews.com"), (0, "b.example"), (2, "daily.example")]
    assert found.cut_off == 2
    assert extract_items(pl.Series(texts), "urls").items.is_empty()


def test_an_item_counts_once_in_a_post_and_again_in_the_next():
    posts = pl.Series([["https://a.example/1", "http://a.example/2"], [], None, ["www.a.example"]])
    assert extract_items(posts, "domains").items.rows() == [(0, "a.example"), (3, "a.example")]


@pytest.mark.parametrize(
    ("text", "hashtags", "mentions"),
    [
        ("#Valg #valg #2024 https://n.example/#x a@b.dk @Bo", ["valg"], ["bo"]),
        ("#Økonomi,#चुनाव #a#b C#x it&#x27;s", ["økonomi", "चुनाव", "a", "b"], []),
        (".@Ana: @bo/@cy. @di's medium.com/@ed", [], ["ana", "bo", "cy", "di"]),
        ("@a-b.bsky.social, @cy@m.example.", [], ["a-b.bsky.social", "cy@m.example"]),
        ("RT @ana: #one #tw…", ["one"], ["ana"]),
        ("❤️#vote ⚠️#breaking ➡️@alice 1️⃣#first", ["vote", "breaking", "first"], ["alice"]),
        ("#צה״ל #il·lusió #メ～テレ #vote·", ["צה״ל", "il·lusió", "メ～テレ", "vote"], []),
        (
            "@nhk_newsより @bts_twt님 の@usernameに RT@bob",
            [],
            ["nhk_news", "bts_twt", "username", "bob"],
        ),
        ("ランチ@渋谷 josé@b.example 太郎@b.example art@bo sh!@t @_@", [], []),
        ("@bjørn @дима @ana-led @a-b@m.example", [], ["bjørn", "дима", "ana", "a-b@m.example"]),
        ("看看#电车 计划#我支持，#新桥[超话]#好", ["电车 计划", "新桥"], []),
        ("#旅行#美食#生活", ["旅行", "美食", "生活"], []),
        ("回复@张三:对//@CCTV新闻:好 @李-四 ", [], ["张三", "cctv新闻", "李-四"]),
        (r"u/Ana-b and /u/bo\_c in r/Town, w/u/x either/or/both", ["town"], ["ana-b", "bo_c"]),
        ("see news.com/#top", [], []),
        ('<p>so<br><a href="https://t.example/tags/x">#<span>Tram</span></a></p>', ["tram"], []),
    ],
)
def test_hashtags_and_mentions(text, hashtags, mentions):
    assert (items_of(text, "hashtags"), items_of(text, "mentions")) == (hashtags, mentions)


def test_the_column_tells_closed_topics_from_runs_of_tags():
    posts = pl.Series(["#旅行#美食", "#旅行#美食#生活", "好 #旅行"])
    assert extract_items(posts, "hashtags").items.filter(row=0)["item"].to_list() == [
        "旅行",
        "美食",
    ]


def test_a_column_of_links_keeps_words_in_their_paths():
    links = pl.Series(["https://n.example/iPad発売", "https://n.example/a", "https://n.example/b"])
    assert extract_items(links, "urls").items["item"][0] == "n.example/iPad発売"


def test_decoration_never_changes_the_item():
    choose = random.Random(0).choice
    pages = [f"site{number % 7}.example/Story-{number}" for number in range(300)]
    texts = [
        choose(["", "Wow: ", "(", '"', "→"])
        + choose(["http://", "https://www.", "HTTPS://m.", "www."])
        + page
        + choose(["", "/", "/amp", "/index.html"])
        + choose(["", "?utm_medium=a&fbclid=b", "#comments", "?"])
        + choose(["", ".", ")!", '" she said', "\n#news"])
        for page in pages
    ]
    assert extract_items(pl.Series(texts), "urls").items["item"].to_list() == pages


def test_threads_share_out_a_batch_without_changing_the_result(monkeypatch):
    monkeypatch.setattr(extraction, "thread_count", lambda: 3)
    monkeypatch.setattr(extraction, "_LEAST_POSTS_PER_THREAD", 1)
    posts = pl.Series(
        [[f"see www.{n}.example/{page}" for page in ("a", "b…", "c")] + ["www.cu…"] for n in "xyzw"]
    )
    found = extract_items(posts, "domains")
    assert found.items.rows() == [(row, f"{n}.example") for row, n in enumerate("xyzw")]
    assert found.cut_off == 4
    assert extract_items(posts.clear(), "domains").items.is_empty()


def test_shorteners_and_platforms_get_a_warning_that_names_exclude():
    domains = pl.Series(["x.com", "t.co", "youtube.com", "news.example"])
    (warning,) = extraction_warnings(domains, [1, 2, 0, 1], "domains", cut_off=0)
    assert warning.fields == {"hosts": ["t.co", "x.com"]}
    assert "`exclude`" in warning
