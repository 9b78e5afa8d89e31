"""Hashtags and mentions, in `row` and `item` frames of text without links."""

import polars as pl

from glp_pipeline.inputs.posts import platforms
from glp_pipeline.inputs.posts.platforms import LATIN, UNSPACED

# The character before is matched too, which rules out e-mail addresses and HTML entities.
_TAG = rf"[\w{platforms.IN_HASHTAGS}{platforms.INSIDE_HASHTAGS}]+"
_SUBREDDIT = r"(?:^|[^\w/])/?r/[A-Za-z0-9]\w{2,20}"
_HASHTAGS = rf"(?:^|[^\w&])(?:[#\uff03]{_TAG})+|{_SUBREDDIT}"
_TOPIC = r"#[^#\s](?:[^#\n]{0,60}[^#\s])?#"

_PART = rf"[{LATIN}][{LATIN}-]*"
_DOTTED = rf"{_PART}(?:\.{_PART})+"
# A hyphen is part of a handle only where a server or a dot shows that the handle goes on.
_HANDLE = rf"{_PART}(?:\.{_PART})*@{_DOTTED}|{_DOTTED}|[{LATIN}]+|\w+"
_SWEARING = r"[A-Za-z][!#$%&*@]@"
_GLUED = rf"(?:[\w--[{LATIN}]]|(?-u:\b)(?i:rt))[@\uff20](?:{_DOTTED}|[{LATIN}]+)"
_REDDITOR = r"(?:^|[^\w/])/?u/[A-Za-z0-9_-]{3,20}"
_MENTION = rf"{_SWEARING}\w+|(?:^|[^\w/]|//)[@\uff20](?:{_HANDLE})|{_GLUED}|{_REDDITOR}"
# What is matched only to be passed over: f*@k, an e-mail address, and the face @_@.
_NO_MENTION = rf"^{_SWEARING}|^\w+[@\uff20].*\.|^\W*_$"
_MENTION_BY_NAME = rf"(?:^|[^{LATIN}])[@\uff20]\w[\w-]*"
_MENTION_AFTER_SLASH = r"(@\w+)/@"
_NEARLY_ALL = 0.8


def closes_topics(texts: pl.Series) -> bool:
    """Whether these posts are Chinese and write `#topic#`, as on Weibo, and not `#one#two`."""
    closed = texts.filter(texts.str.contains(_TOPIC))
    closed = closed.filter(closed.str.contains(r"\p{Han}"))
    left_open = closed.str.replace_all(_TOPIC, " ").str.contains(r"#\w").sum()
    return len(closed) - left_open > _NEARLY_ALL * int(texts.str.contains(r"#\w").sum())


def mentions_by_name(texts: pl.Series) -> bool:
    """Whether these posts mostly mention Chinese names, as on Weibo, where names mix scripts."""
    chinese = texts.filter(texts.str.contains(r"@\p{Han}"))
    chinese = chinese.filter(~chinese.str.contains(r"[\p{Hiragana}\p{Katakana}]"))
    return len(chinese) > 0 and 2 * len(chinese) >= texts.str.contains(r"@\w").sum()


def hashtags(cells: pl.DataFrame, closed: bool) -> pl.DataFrame:
    """Each post's tags. With `closed`, a pair of signs encloses a topic in any post."""
    item = pl.col("item")
    are_topics = cells["item"].str.contains(_TOPIC)
    if not closed and are_topics.any():  # a sign with no word after it can only be a closing one
        are_topics &= cells["item"].str.contains(rf"[{UNSPACED}][^#\s]*#(?:$|\W)")
    topics = find_all(cells.filter(are_topics), _TOPIC).with_columns(
        item.str.strip_chars("#").str.replace(r"\[[^\[]*\]$", "")  # as in #name[超话]#
    )
    runs = find_all(cells.filter(~are_topics), _HASHTAGS)
    runs = runs.with_columns(item.str.replace(r"^(?:\W*r/|[^#\uff03])", ""))
    tags = find_all(runs, _TAG).with_columns(item.str.strip_chars(platforms.INSIDE_HASHTAGS))
    found = pl.concat([tags, topics]).sort("row", maintain_order=True)
    return found.filter(item.str.contains(r"\p{L}")).with_columns(_folded(item))


def mentions(cells: pl.DataFrame, by_name: bool) -> pl.DataFrame:
    """Each post's mentions. Unless `by_name`, a Latin handle ends where another script begins."""
    item = pl.col("item")
    apart = cells.with_columns(item.str.replace_all(_MENTION_AFTER_SLASH, "$1 @"))
    found = find_all(apart, _MENTION_BY_NAME if by_name else _MENTION)
    handle = item.str.replace(r"^(?:[^@\uff20]*[@\uff20]+|\W*u/)", "")
    return found.filter(~item.str.contains(_NO_MENTION)).with_columns(_folded(handle))


def find_all(cells: pl.DataFrame, pattern: str) -> pl.DataFrame:
    """A row for each match in each `item`."""
    matches = cells.lazy().with_columns(pl.col("item").str.extract_all(pattern))
    return matches.explode("item").drop_nulls().collect()


def _folded(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.normalize("NFC")
