"""The links, domains, hashtags, accounts or words in a column of text."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks, thread_count
from glp_pipeline.errors import Notice, counted, listing
from glp_pipeline.inputs.posts import platforms, tags
from glp_pipeline.inputs.posts.links import (
    has_whole_host,
    link_domains,
    normalize_links,
    shared_hosts,
)
from glp_pipeline.inputs.posts.markup import IS_HTML, without_markup
from glp_pipeline.inputs.posts.platforms import LATIN, UNSPACED
from glp_pipeline.inputs.posts.tags import find_all
from glp_pipeline.inputs.posts.words import spaced_words
from glp_pipeline.settings.reading import Extract

ItemKind = Extract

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

# A link in prose may lack its scheme, as on Bluesky. The characters on both sides are matched too.
_BEFORE_HOST = rf"(?:^|[^{LATIN}@\uff20#$./\\=+-])"
_NAMES = rf"(?:[{LATIN}][{LATIN}-]*\.)+"
_ASCII_REST = r"[!-~&&[^<>\x22]]*…?"
_SCHEMELESS = (
    rf"{_BEFORE_HOST}{_NAMES}(?:(?:{platforms.SURE_ENDINGS}|{platforms.ENDINGS_BEFORE_PATH})"
    rf"/{_ASCII_REST}|[a-z]{{2,}}/[!-~]*(?:…|\.\.\.)"
    rf"|(?:{platforms.SURE_ENDINGS})(?:\.*$|\.*[^{LATIN}@.-]))"
)
# Where prose follows a link without a space. A year, as in /2024年, is more likely part of a title.
_ASCII_HOST = rf"{_LINK_START}[A-Za-z0-9.-]+"
_PROSE_AFTER_HOST = rf"({_ASCII_HOST}\.(?:{platforms.SURE_ENDINGS}|[a-z]{{2}}))([{UNSPACED}])"
_PROSE_AFTER_PATH = rf"({_ASCII_HOST}/[!-~]*(?:[A-Za-z][0-9]*|[0-9]{{5}}))([{UNSPACED}])"
_WORDY_LINK = rf"({_ASCII_HOST}/(?:{platforms.WORDY_PATHS})[/?]\S*)"
# Quick signs that the slower rules may apply.
_NOT_PLAIN = (IS_HTML, r"://[!-~]+[\u0e00-\ud7ff]")
_MAY_LACK_SCHEME = (r"^[\w-]+\.\w", r"[^A-Za-z0-9./-][A-Za-z0-9-]*\.[A-Za-z0-9]")
_RETWEETED = r"^RT @([\w.-]*\w)"
_END_OF_CUT_RETWEET = r"(?s)^(RT @.*)[#@]\w*…$"


class Extracted(NamedTuple):
    """What a column of posts holds."""

    items: pl.DataFrame  # `row`, the post's position, and `item`: once per post, in text order
    cut_off: int  # links that were skipped because they end in an ellipsis
    has_html: bool = False


def extract_items(texts: pl.Series, kind: ItemKind) -> Extracted:
    """Find the items in each post. A post is a text or a list of texts, and may be null.

    All the words of a text are one item, as `spaced_words` gives them.
    """
    if texts.dtype == pl.List:
        cells = _number_rows(texts.cast(pl.List(pl.String))).explode("item").drop_nulls()
    else:
        cells = _number_rows(texts.cast(pl.String))
    cells, find = _rules_for(cells.drop_nulls(), kind)
    # Polars runs a pattern over one batch on one thread, so the batch is shared out here.
    size = max(len(cells) // thread_count() + 1, _LEAST_POSTS_PER_THREAD)
    parts = [cells.slice(first, size) for first in range(0, len(cells) or 1, size)]
    found = run_tasks(find, parts)
    items = pl.concat(part.items for part in found).drop_nulls()
    items = items if kind == "words" else items.unique(maintain_order=True)
    return Extracted(items, sum(part.cut_off for part in found), any(p.has_html for p in found))


def normalize_ids(ids: pl.Series, kind: ItemKind) -> pl.Series:
    """Ids that a user wrote, spelled as extracted items are. What is no such item is unchanged."""
    if kind not in ("urls", "domains"):
        sign = r"^(?:[#\uff03]|/?r/)|#$" if kind == "hashtags" else r"^(?:[@\uff20]|/?u/)"
        return ids.str.replace_all(sign, "").str.to_lowercase()
    links = ids.str.strip_chars_end(_CLOSING)
    clean = normalize_links(links) if kind == "urls" else link_domains(links)
    is_item = _is_link(ids) & clean.is_not_null()
    return clean.zip_with(is_item if kind == "urls" else is_item & ~is_part_of_site(ids), ids)


def is_part_of_site(ids: pl.Series) -> pl.Series:
    """A mask of the ids that are links with a path, and so stand for less than their domain."""
    links = normalize_links(ids.str.strip_chars_end(_CLOSING))
    return _is_link(ids) & links.str.contains(r"^[^?#]*/").fill_null(False)


def extraction_warnings(
    items: pl.Series, counts: np.ndarray, kind: ItemKind, cut_off: int
) -> list[Notice]:
    """What limits a network of these items. Domains need their `counts` after `exclude`."""
    warnings = []
    if cut_off:
        text = (
            f"Skipped {counted(cut_off, 'link')} cut off by an ellipsis. "
            "If the export has a column of full links, use that as the target."
        )
        warnings.append(Notice("cut_off_links", text, links=cut_off))
    # Only as domains: on a network of URLs, each video or short link is an item of its own.
    if kind == "domains" and (hosts := shared_hosts(items, counts)):
        text = (
            f"Shorteners and platforms link accounts of every kind: {listing(hosts)}. "
            "Leave them out with `exclude` (--exclude)."
        )
        warnings.append(Notice("shared_hosts", text, hosts=hosts))
    return warnings


def _is_link(ids: pl.Series) -> pl.Series:
    return ids.str.contains(f"^{_LINK_START}|{_BARE_LINK}")


def _number_rows(texts: pl.Series) -> pl.DataFrame:
    return texts.alias("item").to_frame().with_row_index("row")


def _rules_for(
    cells: pl.DataFrame, kind: ItemKind
) -> tuple[pl.DataFrame, Callable[[pl.DataFrame], Extracted]]:
    """Settle what only the whole column can show, before it is shared out."""
    item, texts = pl.col("item"), cells["item"]
    if kind == "words":
        return cells, _words
    if kind == "retweets":
        retweeted = item.str.extract(_RETWEETED).str.to_lowercase()
        return cells, lambda part: Extracted(part.with_columns(retweeted), 0)
    if kind == "hashtags":
        return cells, partial(_tags, partial(tags.hashtags, closed=tags.closes_topics(texts)))
    if kind == "mentions":
        return cells, partial(_tags, partial(tags.mentions, by_name=tags.mentions_by_name(texts)))
    is_link = texts.replace("", None).str.contains(rf"^{_LINK_START}\S+$|{_BARE_LINK}")
    if 2 * is_link.sum() <= is_link.count():
        return cells, partial(_links, kind, in_prose=True)
    # Where most cells hold a link and nothing else, any `news.example/a` is a link too.
    completed = pl.when(item.str.contains(_BARE_LINK)).then("https://" + item.str.strip_chars())
    # Prose without spaces looks like such a column too.
    in_prose = 2 * texts.str.contains(f"[{UNSPACED}]").sum() > is_link.count()
    cells = cells.with_columns(item=completed.otherwise(item))
    return cells, partial(_links, kind, in_prose=in_prose)


def _plain_text(
    cells: pl.DataFrame, signs: Sequence[str], in_prose: bool = True
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The posts without markup and with a space after each link; and those with the signs."""
    has_sign = pl.any_horizontal(cells["item"].str.contains(sign) for sign in signs)
    rows = pl.select(has_sign).to_series().arg_true()
    if rows.is_empty():
        return cells, cells.clear()
    text = without_markup(pl.col("item")).str.replace_all(_PROSE_AFTER_HOST, "$1 $2")
    if in_prose:
        text = text.str.replace_all(f"{_WORDY_LINK}|{_PROSE_AFTER_PATH}", "${1}${2} $3")
    unusual = cells[rows].with_columns(text)
    return cells.with_columns(cells["item"].clone().scatter(rows, unusual["item"])), unusual


def _links(kind: ItemKind, cells: pl.DataFrame, in_prose: bool) -> Extracted:
    item = pl.col("item")
    cells, unusual = _plain_text(cells, _NOT_PLAIN + _MAY_LACK_SCHEME, in_prose)
    found = find_all(cells, _LINK)
    if found["item"].str.contains(_BETWEEN_LINKS).any():
        found = find_all(found.with_columns(item.str.replace_all(_BETWEEN_LINKS, " $1")), _LINK)
    if len(unusual) and len(schemeless := _schemeless_links(unusual)):
        found = pl.concat([found, schemeless]).sort("row", maintain_order=True)
    is_cut = found["item"].str.contains(_ELLIPSIS)
    if kind == "domains":
        if len(rows := is_cut.arg_true()):
            is_cut.scatter(rows, ~has_whole_host(found["item"].gather(rows)))
        clean = link_domains(found["item"].filter(~is_cut))
    else:
        written = found["item"].filter(~is_cut).str.strip_chars_end(_CLOSING)
        clean = normalize_links(written.str.replace_all(r"\_", "_", literal=True))
    return Extracted(found.filter(~is_cut).with_columns(item=clean), int(is_cut.sum()))


def _schemeless_links(cells: pl.DataFrame) -> pl.DataFrame:
    item = pl.col("item")
    # Doubled, one space can end a link and come before the next.
    others = item.str.replace_all(_LINK, " ").str.replace_all(r"\s", "  ")
    found = find_all(cells.with_columns(others), _SCHEMELESS)
    return find_all(
        found.with_columns(item="https://" + item.str.replace(f"^[^{LATIN}]", "")), _LINK
    )


def _tags(find: Callable[[pl.DataFrame], pl.DataFrame], cells: pl.DataFrame) -> Extracted:
    """Search the text without its links, and without the word at which a retweet was cut off."""
    has_html = cells["item"].str.contains(IS_HTML).any()
    prose = (
        pl.col("item")
        .str.replace_all(_LINK, " ")
        .str.replace_all(rf"(\.(?:{platforms.SURE_ENDINGS}))/[!-~&&[^@]]*#\S*", "$1")
        .str.replace_all(platforms.EMOJI_MARKS, " ")
        .str.replace_all(r"\_", "_", literal=True)
        .str.replace(_END_OF_CUT_RETWEET, "$1")
    )
    return Extracted(find(_plain_text(cells, _NOT_PLAIN)[0].with_columns(prose)), 0, has_html)


def _words(cells: pl.DataFrame) -> Extracted:
    cells, unusual = _plain_text(cells, _NOT_PLAIN + _MAY_LACK_SCHEME)
    texts = cells["item"].clone()
    if len(unusual):
        rows = cells["row"].search_sorted(unusual["row"])
        bare = unusual["item"].str.replace_all(_LINK, " ").str.replace_all(_SCHEMELESS, " ")
        texts.scatter(rows, bare)
    words = spaced_words(texts.str.replace_all(_LINK, " ")).str.strip_chars(" ")
    return Extracted(cells.with_columns(words).filter(pl.col("item") != ""), 0)
