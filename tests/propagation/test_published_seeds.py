"""Seeds as researchers publish them."""

import polars as pl
import pytest

from glp_pipeline import InputError, build_graph
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.propagation.seeds import require_seeds
from tests.inputs.support import codes, labels
from tests.propagation.test_outlets import labels_in, shared
from tests.support import tiny_graph


@pytest.mark.parametrize(
    ("address", "account"),
    [
        ("https://twitter.com/Ana", "ana"),
        ("https://www.twitter.com/ana?lang=de", "Ana"),
        ("x.com/@ana/", "@ana"),
        ("https://twitter.com/intent/user?user_id=12", "12"),
        ("https://www.facebook.com/profile.php?id=12&sk=a", "12"),
        ("https://www.instagram.com/ana.b/", "ana.b"),
        ("https://www.tiktok.com/@ana", "ana"),
        ("https://bsky.app/profile/ana.example", "ana.example"),
        ("https://www.youtube.com/channel/UCa-b/videos", "UCa-b"),
        ("https://www.reddit.com/user/ana", "ana"),
        ("https://t.me/s/ana", "ana"),
        ("https://town.example/@ana", "ana@town.example"),
        ("https://twitter.com/ana", "https://twitter.com/ana"),
    ],
)
def test_a_profiles_address_finds_its_account(address, account):
    graph = build_graph([("cy", account)])
    assert labels_in(graph, {address: "L"}) == {account.removeprefix("https://"): "L"}


def test_a_posts_address_or_a_strangers_is_no_account():
    assert labels_in(tiny_graph("cy>ana"), {"https://x.com/bo": "L"}) == {}
    assert labels_in(tiny_graph("cy>ana"), {"https://x.com/ana/status/1": "L"}) == {}


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"a": [[{"n": "ana"}, {"n": "office"}], [{"n": "bo"}], []]}, {"node_column": "a.n"}),
        ({"id": ['["ana", "office"]', '["bo"]', "[]"]}, {}),
        ({"id": ["ana; office;", "bo", ""]}, {"seed_split": "semicolon"}),
        ({"a": ["ana", None, None], "b": ["office", "bo", None]}, {"node_column": ["a", "b"]}),
    ],
)
def test_a_row_may_have_several_accounts(columns, options):
    members = pl.DataFrame({**columns, "party": ["L", "R", "R"]})
    assert labels(members, **options) == {"ana": "L", "office": "L", "bo": "R"}


def test_joined_accounts_get_a_message_that_names_the_option():
    with pytest.raises(InputError, match=r"--seed-split\) to semicolon"):
        require_seeds(tiny_graph("cy>ana"), read_labels({"ana; office": "L"}), None)


def test_a_part_of_a_site_does_not_label_its_domain():
    graph = shared("weekly.example/news/1", "jokes.example/a", extract="domains")
    given = {"weekly.example/humor": "satire", "https://jokes.example/": "satire"}
    assert labels_in(graph, given) == {"jokes.example": "satire"}
    warning = require_seeds(graph, read_labels(given), None)[1][0]
    assert "part of a site, which cannot label the whole domain: 'weekly.example/humor'" in warning


@pytest.mark.parametrize("extract", ["urls", None])
def test_a_part_of_a_site_labels_the_pages_in_it(extract):
    pages = {"/humor": "satire", "/humor/a/1": "satire", "/humorous": "news", "/news/1": "news"}
    graph = shared(*(f"w.example{page}" for page in pages), extract=extract)
    found = labels_in(graph, {"w.example/humor": "satire", "w.example": "news"})
    assert found == {f"w.example{page}": label for page, label in pages.items()}


def test_numbers_on_a_scale_get_a_warning_and_numbered_classes_do_not():
    scale = read_labels({f"n{at}": f"{at / 20 - 1:.2f}" for at in range(39)})
    warnings = require_seeds(tiny_graph("n1-n2"), scale, None)[1]
    assert "Labels are categories" in warnings[0]
    assert not any("add more" in warning for warning in warnings)
    assert codes(read_labels({f"n{at}": at for at in range(42)})) == []


@pytest.mark.parametrize("text", ["ana\nbo\n", "handle\nana\nbo\n"])
def test_a_file_of_one_column_is_told_to_add_one(tmp_path, text):
    (path := tmp_path / "seeds.csv").write_text(text)
    with pytest.raises(InputError, match=r"only one column.*Add a second"):
        read_labels(path)
