"""Posts written in HTML, as Mastodon's are, turned into the text that their authors typed."""

import polars as pl

IS_HTML = r"</(?:a|p|span|div)>|<br ?/?>"

_ANCHOR = r"""<a\s[^>]*?href=["']"""
_TO_ACCOUNT = rf"{_ANCHOR}https?://([\w.-]+)[^>]*>@([\w.-]+)</a>"
_TO_TAG_OR_ACCOUNT = r"<a\s[^>]*>([#@][^<]*)</a>"
_TO_PAGE = rf"""{_ANCHOR}([^"'>]*(?:'[^"'>\s]+)*)[^>]*>([^<]*</a>)?"""
_SHOWN_ADDRESS = r"<a>[^\s<]+\.[^\s<]+</a>"


def without_markup(text: pl.Expr) -> pl.Expr:
    """Links become their addresses, and a linked mention becomes `@name@server`."""
    plain = (
        text.str.replace_all(r"</?span[^>]*>", "")
        .str.replace_all(_TO_ACCOUNT, " @${2}@${1} ")
        .str.replace_all(_TO_TAG_OR_ACCOUNT, " $1 ")
        .str.replace_all(_TO_PAGE, " $1 <a>$2")
        .str.replace_all(_SHOWN_ADDRESS, " ")  # it is often shortened
        .str.replace_all(r"</?[a-z][a-z0-9]*(?:\s[^<>]*)?/?>", " ")
    )
    return pl.when(text.str.contains(IS_HTML)).then(plain).otherwise(text)


def without_home_server(ids: pl.Series, authors: pl.Series) -> pl.Series:
    """`name@server` as the authors are written: an export leaves out the name of its own server."""
    name, server = ids.str.splitn("@", 2).struct.unnest()
    elsewhere = authors.str.extract("@(.+)").drop_nulls()
    if elsewhere.is_empty():
        return name
    at_home = server.filter(name.is_in(authors.implode()) & ~server.is_in(elsewhere.implode()))
    home = at_home.drop_nulls().mode().sort().head(1)
    return name.zip_with(server.is_in(home.implode()).fill_null(False), ids)
