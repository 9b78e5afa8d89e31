"""The links, domains, hashtags or mentions in a column of text."""

from typing import Literal, NamedTuple

import polars as pl

from glp_pipeline.compute.threads import run_tasks, thread_count
from glp_pipeline.errors import Notice, counted, listing
from glp_pipeline.inputs.posts.links import link_domains, normalize_links, shared_hosts

ItemKind = Literal["urls", "domains", "hashtags", "mentions"]

_LEAST_POSTS_PER_THREAD = 5_000

# Spaces, markup, typographic quotes, emoji and East Asian punctuation end a link.
_ENDS_LINK = (
    r'\s<>"`\\«»\u200b\u200e\u200f\u201c-\u201e\u2026\u202a-\u202e\u2066-\u2069\u2600-\u27bf'
    r"\u3001-\u3003\u3008-\u3011\uff01\uff08\uff09\uff0c\uff1a\uff1b\uff1f\U0001f000-\U0001faff"
)
_PLAIN = rf"[^{_ENDS_LINK}()\[\]{{}}]"
_BRACKETED = rf"\((?:{_PLAIN}|\({_PLAIN}*\))*\)|\[{_PLAIN}*\]|\{{{_PLAIN}*\}}"
_LINK_START = r"(?i-u:https?://|\bwww\.)"
# Markdown writes an underscore as \_.
_LINK = rf"{_LINK_START}(?:{_BRACKETED}|{_PLAIN}|[(\[{{]|\\_)*…?"
_BETWEEN_LINKS = rf"[,;|']+({_LINK_START})"
_CLOSING = ".,;:!?'*|([{\u2018\u2019\u2013\u2014\u203a\u060c\u061f"
_ELLIPSIS = r"(?:…|\.\.\.)[.,;:!?']*$"
_BARE_LINK = r"^\s*(?:[\w-]+\.)+\p{L}{2,}(?:[/?]\S*)?\s*$"

# The character before is matched too, which rules out e-mail addresses and HTML entities.
_HASHTAGS = r"(?:^|[^\w&])(?:[#\uff03]\w+)+"
_DOTTED_NAME = r"\w[\w-]*(?:\.\w[\w-]*)+"
_MENTION = rf"(?:^|[^\w/])[@\uff20](?:{_DOTTED_NAME}|\w+)(?:@{_DOTTED_NAME})?"
_MENTION_AFTER_SLASH = r"(@\w+)/@"
_END_OF_CUT_RETWEET = r"(?s)^(RT @.*)[#@]\w*…$"


class Extracted(NamedTuple):
    """What a column of posts holds."""

    items: pl.DataFrame  # `row`, the post's position, and `item`: once per post, in text order
    cut_off: int  # links that were skipped because they end in an ellipsis


def extract_items(texts: pl.Series, kind: ItemKind) -> Extracted:
    """Find the items in each post. A post is a text or a list of texts, and may be null."""
    if texts.dtype == pl.List:
        cells = _number_rows(texts.cast(pl.List(pl.String))).explode("item").drop_nulls()
    else:
        cells = _number_rows(texts.cast(pl.String))
    if kind in ("urls", "domains"):
        cells = _with_schemes(cells)
    # Polars runs a pattern over one batch on one thread, so the batch is shared out here.
    size = max(len(cells) // thread_count() + 1, _LEAST_POSTS_PER_THREAD)
    parts = [cells.slice(first, size) for first in range(0, len(cells) or 1, size)]
    found = run_tasks(lambda part: _extract(part, kind), parts)
    items = pl.concat(part.items for part in found).drop_nulls().unique(maintain_order=True)
    return Extracted(items, sum(part.cut_off for part in found))


def normalize_ids(ids: pl.Series, kind: ItemKind) -> pl.Series:
    """Ids that a user wrote, spelled as extracted items are. What is no such item is unchanged."""
    if kind in ("hashtags", "mentions"):
        sign = r"^[#\uff03]" if kind == "hashtags" else r"^[@\uff20]"
        return ids.str.replace(sign, "").str.to_lowercase()
    links = ids.str.strip_chars_end(_CLOSING)
    clean = normalize_links(links) if kind == "urls" else link_domains(links)
    is_link = ids.str.contains(f"^{_LINK_START}|{_BARE_LINK}")
    return clean.zip_with(is_link & clean.is_not_null(), ids)


def extraction_warnings(items: pl.Series, kind: ItemKind, cut_off: int) -> list[Notice]:
    """What limits a network of these items. Give them as they are after `exclude`."""
    warnings = []
    if cut_off:
        text = (
            f"Skipped {counted(cut_off, 'link')} cut off by an ellipsis. "
            "If the export has a column of full links, use that as the target."
        )
        warnings.append(Notice("cut_off_links", text, links=cut_off))
    # Only as domains: on a network of URLs, each video or short link is an item of its own.
    if kind == "domains" and (hosts := shared_hosts(items)):
        text = (
            f"Shorteners and platforms link accounts of every kind: {listing(hosts)}. "
            "Leave them out with `exclude` (--exclude)."
        )
        warnings.append(Notice("shared_hosts", text, hosts=hosts))
    return warnings


def _extract(cells: pl.DataFrame, kind: ItemKind) -> Extracted:
    if kind == "hashtags":
        return Extracted(_hashtags(cells.lazy()).collect(), 0)
    if kind == "mentions":
        return Extracted(_mentions(cells.lazy()).collect(), 0)
    links, cut_off = _links(cells)
    clean = normalize_links if kind == "urls" else link_domains
    return Extracted(links.with_columns(clean(links["item"])), cut_off)


def _number_rows(texts: pl.Series) -> pl.DataFrame:
    return texts.alias("item").to_frame().with_row_index("row")


def _find_all(cells: pl.LazyFrame, pattern: str) -> pl.LazyFrame:
    return cells.with_columns(pl.col("item").str.extract_all(pattern)).explode("item").drop_nulls()


def _links(cells: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The whole links as they were written, and the number that were cut off."""
    item = pl.col("item")
    found = _find_all(cells.lazy(), _LINK).collect()
    if found["item"].str.contains(_BETWEEN_LINKS).any():
        apart = found.lazy().with_columns(item.str.replace_all(_BETWEEN_LINKS, " $1"))
        found = _find_all(apart, _LINK).collect()
    whole = found.filter(~item.str.contains(_ELLIPSIS))
    trimmed = item.str.strip_chars_end(_CLOSING).str.replace_all(r"\_", "_", literal=True)
    return whole.with_columns(trimmed), len(found) - len(whole)


def _with_schemes(cells: pl.DataFrame) -> pl.DataFrame:
    """Where most cells hold a link and nothing else, `news.example/a` is a link too."""
    item = pl.col("item")
    is_link = cells["item"].replace("", None).str.contains(rf"^{_LINK_START}\S+$|{_BARE_LINK}")
    if 2 * is_link.sum() <= is_link.count():
        return cells
    completed = pl.when(item.str.contains(_BARE_LINK)).then("https://" + item.str.strip_chars())
    return cells.with_columns(item=completed.otherwise(item))


def _prose(cells: pl.LazyFrame) -> pl.LazyFrame:
    """The text without its links, and without the word at which a retweet was cut off."""
    text = pl.col("item").str.replace_all(_LINK, " ").str.replace(_END_OF_CUT_RETWEET, "$1")
    return cells.with_columns(text)


def _hashtags(cells: pl.LazyFrame) -> pl.LazyFrame:
    item = pl.col("item")
    tags = _find_all(_find_all(_prose(cells), _HASHTAGS), r"\w+")
    return tags.filter(item.str.contains(r"\p{L}")).with_columns(_folded(item))


def _mentions(cells: pl.LazyFrame) -> pl.LazyFrame:
    item = pl.col("item")
    apart = _prose(cells).with_columns(item.str.replace_all(_MENTION_AFTER_SLASH, "$1 @"))
    return _find_all(apart, _MENTION).with_columns(_folded(item.str.replace(r"^\W+", "")))


def _folded(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.normalize("NFC")
