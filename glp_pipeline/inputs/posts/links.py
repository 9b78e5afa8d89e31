"""One spelling for each link, so that two posts of the same page share an item.

Nothing is fetched. docs/posts.md states the rules.
"""

import re
import unicodedata
from collections.abc import Callable
from urllib.parse import unquote

import numpy as np
import polars as pl

from glp_pipeline.inputs.posts import platforms as sites

# Part of the fingerprint of extracted edges. Raise it when any text would give other items.
RULES_VERSION = 2

_MOST_NESTED_REDIRECTS = 5
_SCHEME = r"^(?i:https?://)"
_USER = r"^[^/?#]*@"
_DOT = r"[.\uff0e]"
_LABEL = r"[\w\uff0d-]+"
# A Latin ending stops where another script begins. A full-width stop may also end a sentence.
_ENDING = rf"{_DOT}(?:(?i:xn--)[\w-]+|\p{{Latin}}[{sites.LATIN}]*)|\.(?:[0-9]+|\w+)"
_HOST = rf"^(?:{_LABEL}(?:{_DOT}{_LABEL})*(?:{_ENDING})|\[[0-9A-Fa-f:]+\])"
_MALFORMED_HOST = r"(?:^|\.)[-_]|[-_]\.|\.[a-z]$|\.[^.]*_[^.]*$"
_MOBILE_OR_WWW = r"(?:(?:www|m|mobile|amp)\.)"
# The prefix stays where it is the site's name, as in amp.dev and amp.com.au.
_PREFIX = (
    rf"^{_MOBILE_OR_WWW}*((?:m|mobile|amp)\.{sites.COUNTRY_SUFFIX})$|^{_MOBILE_OR_WWW}+([^.]+\.)"
)
# Nearly every host is this plain, and needs none of the slower rules.
_PLAIN_START = r"^https?://(?:[a-z0-9]+(?:-[a-z0-9]+)*\.)+[a-z]{2,}$"
_ESCAPES = re.compile(r"(?:%[89a-f][0-9a-f])+|%[0-7][0-9a-f]", re.IGNORECASE)
_STAYS_ESCAPED = re.compile(r'[/?#%\s"<>\\\ufffd]')


def normalize_links(links: pl.Series) -> pl.Series:
    """Each link in its one spelling, or null if it names no host. The scheme may be missing."""
    return _once_each(_pages, links)


def link_domains(links: pl.Series) -> pl.Series:
    """The host of each link, or null if it names none. The scheme may be missing."""
    # Without their paths, few links are distinct.
    return _once_each(_hosts, _unwrap(links).str.extract(r"^(?i:https?://)?[^/?#]*", 0))


def has_whole_host(links: pl.Series) -> pl.Series:
    """A mask of the links, which may be cut off, that go on beyond their host."""
    return _unwrap(links).str.replace(_SCHEME, "").str.contains(r"^[^/?#]+\.[^/?#]+[/?#]")


def profile_accounts(ids: pl.Series) -> pl.DataFrame:
    """The `handle` and the `server` of each id that is the address of a profile, else nulls."""
    links = normalize_links(ids.set(~ids.str.contains(r"^\S+\.\S+/\S+$"), None))
    end = rf"(?:/(?:{sites.PROFILE_TABS}))?(?:$|[?&#])"
    handles = (links.str.extract(f"^{pattern}{end}") for pattern in sites.PROFILES)
    return pl.select(handle=pl.coalesce(handles), server=links.str.extract(r"^[^/?#:]+", 0))


def shared_hosts(domains: pl.Series, counts: np.ndarray) -> list[str]:
    """The shorteners, platforms and media servers among these domains, the most frequent first."""
    used = pl.DataFrame({"domain": domains, "count": counts}).filter(pl.col("count") > 0)
    domain = pl.col("domain")
    known = domain.is_in(sites.SHORTENERS | sites.PLATFORMS) | domain.str.contains(
        sites.MEDIA_HOSTS
    )
    return used.filter(known).sort("count", "domain", descending=[True, False])["domain"].to_list()


def _once_each(function: Callable[[pl.Series], pl.Series], links: pl.Series) -> pl.Series:
    distinct = links.unique()
    return links.replace_strict(distinct, function(distinct), return_dtype=pl.String)


def _hosts(starts: pl.Series) -> pl.Series:
    hosts = starts.str.replace(rf"^https?://{_MOBILE_OR_WWW}*", "")
    is_ending = hosts.str.contains(rf"^(?:[a-z]+|{sites.COUNTRY_SUFFIX})$")
    if len(rows := (is_ending | ~starts.str.contains(_PLAIN_START)).arg_true()):
        hosts.scatter(rows, _split_host(starts.gather(rows))["host"])
    return hosts.replace(sites.HOST_ALIASES)


def _pages(links: pl.Series) -> pl.Series:
    parts = _split_host(_unwrap(links)).lazy()
    host, rest = pl.col("host"), pl.col("rest")
    port = rest.str.extract(r"^:([0-9]+)")
    is_default = pl.when("secure").then(port == "443").otherwise(port == "80")
    # What follows a host without a slash, as in "news.example's", is not part of the link.
    parts = parts.with_columns(
        port=pl.when(~is_default).then(":" + port),
        rest=rest.str.replace(r"^\.?(?::[0-9]*)?", "").str.replace(r"^[^/?#].*", ""),
    )
    parts = parts.with_columns(
        path=rest.str.replace(r"[?#].*", "").str.replace(r"(?:/|/index\.html|/amp)+$", ""),
        query=rest.str.replace(r"#.*", "").str.splitn("?", 2).struct[1],
        fragment=rest.str.extract(r"^[^#]*(#[/!].+)"),
    )
    split = parts.collect()
    parts = split.with_columns(_apply_where("%", _decode_path, split["path"])).lazy()
    video = pl.concat_str(host, "path", "?" + pl.col("query"), ignore_nulls=True)
    parts = parts.with_columns(video=video.str.extract(sites.YOUTUBE_VIDEO))
    parts = parts.with_columns(host.replace(sites.HOST_ALIASES))
    page = pl.concat_str(host, "port", "path", _clean_query(), "fragment", ignore_nulls=True)
    link = pl.coalesce("youtube.com/watch?v=" + pl.col("video"), page)
    link = link.str.replace(f"({sites.SHORT_LINK})[^A-Za-z0-9].*", "$1")
    return parts.select(pl.when(host.is_not_null()).then(link)).collect().to_series()


def _split_host(links: pl.Series) -> pl.DataFrame:
    """The cleaned `host`, the `rest` after it, and whether the link is `secure`."""
    link, address, host = pl.col("link"), pl.col("address"), pl.col("host")
    parts = (
        pl.LazyFrame({"link": links})
        .select(
            secure=~link.str.contains(r"^(?i:http:)"),
            address=link.str.replace(_SCHEME, "").str.replace(_USER, ""),
        )
        .with_columns(host=address.str.extract(_HOST, 0))
        .select("secure", host, rest=address.str.strip_prefix(host))
        .collect()
    )
    return parts.with_columns(_once_each(_clean_hosts, parts["host"]))


def _clean_hosts(hosts: pl.Series) -> pl.Series:
    hosts = hosts.str.normalize("NFKC").str.to_lowercase().str.replace(_PREFIX, "${1}${2}")
    return _apply_where("xn--", _decode_host, hosts.set(hosts.str.contains(_MALFORMED_HOST), None))


def _unwrap(links: pl.Series) -> pl.Series:
    """Replace each redirector that carries its target by the target, and undo `&amp;`."""
    if links.str.contains("&amp;", literal=True).any():
        links = links.str.replace_all(r"&(?:amp;)+", "&")
    start = rf"(?i)^(?:https?://)?{_MOBILE_OR_WWW}?"
    encoded = start + sites.REDIRECTORS_WITH_ENCODED_TARGET
    plain = start + sites.REDIRECTORS_WITH_PLAIN_TARGET
    for _ in range(_MOST_NESTED_REDIRECTS):
        rows = links.str.contains(f"{encoded}|{plain}").arg_true()
        if rows.is_empty():
            break
        wrapped = links.gather(rows)
        targets = _apply(unquote, wrapped.str.extract(encoded))
        links = links.clone().scatter(rows, targets.fill_null(wrapped.str.extract(plain)))
    return links


def _clean_query() -> pl.Expr:
    """`?` and the sorted pairs that do not track, or null if there are none."""
    pairs = pl.col("query").str.extract_all(r"[^&]+")
    on_host = [
        pl.when(pl.col("host") == host).then(_without_keys(pairs, keys))
        for host, keys in sites.TRACKING_KEYS_BY_HOST.items()
    ]
    kept = _without_keys(pl.coalesce(*on_host, pairs), sites.TRACKING_KEYS)
    return ("?" + kept.list.sort().list.join("&")).replace("?", None)


def _without_keys(pairs: pl.Expr, keys: str) -> pl.Expr:
    return pairs.list.filter(~pl.element().str.contains(rf"(?i)^(?:{keys})(?:=|$)"))


def _apply(function: Callable[[str], str], texts: pl.Series) -> pl.Series:
    """A Python function, called once for each distinct text."""
    results = {text: function(text) for text in texts.drop_nulls().unique()}
    return texts.replace(results) if results else texts


def _apply_where(sign: str, function: Callable[[str], str], texts: pl.Series) -> pl.Series:
    rows = texts.str.contains(sign, literal=True).arg_true()
    return texts.clone().scatter(rows, _apply(function, texts.gather(rows)))


def _decode_path(path: str) -> str:
    """Without the percent signs that change nothing, so that %C3%B8 is ø but %2F is no slash."""

    def decoded(escape: re.Match[str]) -> str:
        plain = unquote(escape[0])
        stays = _STAYS_ESCAPED.search(plain) or (plain.isascii() and not plain.isprintable())
        return escape[0].upper() if stays else plain

    return unicodedata.normalize("NFC", _ESCAPES.sub(decoded, path))


def _decode_host(host: str) -> str:
    return ".".join(_decode_punycode(label) for label in host.split("."))


def _decode_punycode(label: str) -> str:
    if not label.startswith("xn--"):
        return label
    try:
        decoded = label.removeprefix("xn--").encode("ascii").decode("punycode")
    except UnicodeError:
        return label
    return decoded if decoded and decoded.isprintable() else label
