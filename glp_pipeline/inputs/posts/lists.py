"""Cells that hold several values: lists as programs write them, and values joined by a sign."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import kernel
from glp_pipeline.inputs.formats.json_text import parse_cell
from glp_pipeline.inputs.formats.nested.records import select_fields
from glp_pipeline.inputs.raw import Column, text_of
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.missing import CERTAIN_PLACEHOLDERS

_PARENTHESIS, _BRACKET, _BRACE = b")]}"
_QUOTED = r"""(?:u?"[^"\\]*"|u?'[^'\\]*')"""
_NUMBER = r"-?[0-9][0-9.]*(?:[eE][-+]?[0-9]+)?"
_NULLS = ["None", "null", "NULL", "nan", "NaN", "NA"]
_VALUE = f"(?:{_QUOTED}|{_NUMBER}|{'|'.join(_NULLS)})"


def _sequence(value: str) -> str:
    """Values between commas, or between spaces as NumPy prints them."""
    return rf"\s*(?:{value}(?:[,\s]+{value})*[,\s]*)?"


# JSON and Python, R, and tuples and sets. A tuple of numbers is NetworkX's name for a grid node.
_SIMPLE_LIST = (
    rf"^(?:\[{_sequence(_VALUE)}\]|(?:c|list)\({_sequence(_VALUE)}\)"
    rf"|\({_sequence(_QUOTED)}\)|\{{{_sequence(_VALUE)}\}})$"
)
_EMPTY_LIST = r"^(?:(?:character|integer|numeric|logical)\(0\)|set\(\))$"
# Java, Spark and PostgreSQL leave out the quotes.
_UNQUOTED_LIST = r"^(?:\[[^\[\]{}('][^\[\]{}]*\]|\{[^\[\]{}]*\})$"
_UNQUOTED_VALUE = r'"[^"]*"|[^,\s](?:[^,]*[^,\s])?'
# With escapes, nested lists or records, which only a parser can read.
_COMPLEX_LIST = (
    r"""^(?:\[\s*(?:u?["']|[\[{]|np\.|\w+\(\w+=)(?s:.*)\]|\{\s*["'][^"']*["']\s*:(?s:.*)\})$"""
)
_IN_QUOTES = r"""(?s)^u?["'\u2018\u201c](.*)["'\u2019\u201d]$"""
_JOINING_SIGNS = ("|", ",", ";", "\n", " ")
_ITEM_START = r"^(?:[#@]\w|https?://)"
_MOST_CELLS_EXAMINED = 10_000


def as_lists(column: Column) -> pl.Series | None:
    """Each cell as a list, or None if no cell holds one. Records are left out of the lists."""
    if isinstance(column, Cells):
        if not _any_ends_in_bracket(column.text, column.ends):
            return None
    elif column.dtype == pl.List:
        return column
    elif column.dtype.is_numeric():
        return None
    text = text_of(column).str.strip_chars()
    rows = text.str.contains(r"^(?:[\[({]|[a-z]+\()").arg_true()
    lists = _parse(text.gather(rows)) if len(rows) else None
    if lists is None or lists.null_count() == len(lists):
        return None
    position = pl.repeat(None, len(text), dtype=pl.UInt32, eager=True)
    position.scatter(rows, np.arange(len(rows)))
    return pl.select(pl.coalesce(lists.gather(position), pl.concat_list(text))).to_series()


def first_record(column: Column) -> Mapping[str, Any] | None:
    """A record from a text column in which most cells that are not empty hold records."""
    text = text_of(column)
    records = text.str.contains(r"""^(?:\[?\s*\{\s*["'][^"']*["']\s*:|\[\w+\(\w+=)""")
    if 2 * records.sum() <= (text.str.len_bytes() > len("None")).sum():
        return None
    parsed = parse_cell(text.filter(records)[0])
    record = parsed[0] if isinstance(parsed, list) else parsed
    return record if isinstance(record, Mapping) else None


def joining_separator(cells: pl.Series, others: pl.Series | None = None) -> str | None:
    """The sign that seems to join several values in some of these distinct cells.

    It shows in parts that also stand alone, among the cells or among `others`, and in parts that
    are each a link, a hashtag or a mention.
    """
    alone = cells if others is None else others
    for sign in _JOINING_SIGNS:
        joined = cells.filter(cells.str.contains(sign, literal=True))
        joined = joined.bottom_k(_MOST_CELLS_EXAMINED)  # the same ones in any order
        if joined.is_empty():
            continue
        parts = joined.str.split(sign).alias("part").to_frame().with_row_index("cell")
        parts = parts.explode("part").with_columns(pl.col("part").str.strip_chars())
        parts = parts.filter(pl.col("part") != "")
        known = pl.col("part").is_in(alone.filter(alone.is_in(parts["part"].implode())).implode())
        found = parts.with_columns(known=known, repeated=pl.col("part").is_duplicated())
        by_cell = found.group_by("cell").agg(
            every=pl.col("known").all(),
            some=pl.col("known").any(),
            repeated=pl.col("repeated").any(),
            marked=pl.col("part").str.contains(_ITEM_START).all(),
            size=pl.len(),
        )
        by_cell = by_cell.filter(pl.col("size") > 1)
        if sign == " ":  # names have spaces too, so more evidence is needed
            looks_joined = 2 * by_cell["every"].sum() > len(joined)
        else:
            # "Smith, Ann" repeats its parts too, but always has two.
            varied = by_cell["size"].n_unique() > 1 and 2 * by_cell["repeated"].sum() > len(joined)
            looks_joined = 10 * by_cell["some"].sum() >= len(joined) or varied
        if looks_joined or 2 * by_cell["marked"].sum() > len(joined):
            return sign
    return None


def _parse(text: pl.Series) -> pl.Series:
    """The list in each cell, or null if it holds none."""
    simple, complex_ = text.str.contains(_SIMPLE_LIST), text.str.contains(_COMPLEX_LIST)
    bracketed = text.str.contains(_UNQUOTED_LIST) & ~simple & ~complex_
    bracketed &= ~text.str.to_lowercase().is_in(CERTAIN_PLACEHOLDERS)
    # By itself, [ana] may be a name. Beside [ana, bo] or [] it is a list.
    shows_list = (bracketed & text.str.contains(",", literal=True)) | text.is_in(["[]", "{}"])
    unquoted = bracketed & bool(shows_list.any())
    inside = pl.lit(text).str.replace(r"^[a-z]*.", "").str.head(-1)
    lists = pl.select(
        pl.when(text.str.contains(_EMPTY_LIST))
        .then(pl.lit([], pl.List(pl.String)))
        .when(simple)
        .then(inside.str.extract_all(_VALUE))
        .when(unquoted)
        .then(inside.str.extract_all(_UNQUOTED_VALUE))
        .list.filter(~pl.element().is_in(_NULLS))
        .list.eval(pl.element().str.replace(_IN_QUOTES, "$1"))
    ).to_series()
    if not (left := complex_ & ~simple).any():
        return lists
    values = [parse_cell(cell) if parse else None for cell, parse in zip(text, left, strict=True)]
    records = [{"cell": [value]} for value in values]
    parsed = select_fields(records, [("cell",)], range(len(records))).columns[0]
    return pl.select(pl.when(left).then(cast(pl.Series, parsed)).otherwise(lists)).to_series()


@kernel
def _any_ends_in_bracket(text: np.ndarray, ends: np.ndarray) -> bool:
    """It has no branches, since it sees every id. An empty cell may give a false alarm."""
    found = False
    for end in ends:
        last = text[end - np.uint64(end > 0)]
        found |= (last == _PARENTHESIS) | (last == _BRACKET) | (last == _BRACE)
    return found
