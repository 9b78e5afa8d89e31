"""What is known of nodes apart from their edges: texts, and vectors of numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.nodes import NodeRows, read_node_rows
from glp_pipeline.inputs.request import plain
from glp_pipeline.inputs.values.missing import PLACEHOLDERS
from glp_pipeline.settings.reading import LabelReading

_BETWEEN_NUMBERS = r"[^\s,;\[\]]+"
_DECIMAL_COMMA = r"^[-+\u2212]?\d+,\d+(?:[eE][-+]?\d+)?$"


class NodeContent(NamedTuple):
    """Tables that are given as objects, in place of the files that the options name."""

    texts: Any = None
    features: Any = None

    def __bool__(self) -> bool:
        return any(origin is not None for origin in self)


NO_CONTENT = NodeContent()


def read_texts(origin: Any) -> pl.DataFrame:
    """`node_id` and `text`. Without a column of that name, all other columns are the text."""
    if isinstance(origin, Mapping):
        origin = [{"node_id": node, "text": text} for node, text in origin.items()]
    rows = _rows(origin, LabelReading(), "text")
    others = rows.frame.columns[1:]
    named = [name for name in others if plain(name) == "text"] or others
    return rows.frame.select("node_id", text=pl.concat_str(named, separator=" ", ignore_nulls=True))


def read_features(origin: Any, fold_ids: bool) -> pl.DataFrame:
    """`node_id` and `vector`, from columns of numbers or of lists. A blank is NaN."""
    if isinstance(origin, Mapping):
        written = [str(np.ravel(vector).tolist()) for vector in origin.values()]
        origin = pl.DataFrame({"node_id": [*map(str, origin)], "vector": written})
    if isinstance(origin, pl.DataFrame):
        lists = pl.selectors.list() | pl.selectors.array()
        origin = origin.with_columns(lists.cast(pl.List(pl.String)).list.join(" "))
    rows = _rows(origin, LabelReading(fold_ids=fold_ids), "numbers")
    columns = rows.frame.columns[1:]
    has_decimal_comma = _has_decimal_comma(rows.frame.select(columns))
    blocks = [_numbers(rows, name, has_decimal_comma) for name in columns]
    vectors = pl.Series("vector", np.hstack(blocks))
    table = rows.frame.select("node_id", vectors).unique(maintain_order=True)
    if twice := sorted(set(table.filter(pl.col("node_id").is_duplicated())["node_id"])):
        raise InputError(
            f"{rows.inventory.name} gives different features to {listing(twice)}. "
            "Keep one row for each node."
        )
    return table.sort("node_id")


def _rows(origin: Any, reading: LabelReading, content: str) -> NodeRows:
    rows = read_node_rows(origin, reading, labelled=False)
    if rows.frame.is_empty():
        raise rows.inventory.nothing_in("nodes", rows.skipped)
    if rows.frame.width < 2:
        raise InputError(f"{rows.inventory.name} has only ids. Add a column of {content}.")
    return rows


def _has_decimal_comma(cells: pl.DataFrame) -> bool:
    """Whether some cell is such as 0,5 and none is a list, or has a point other than in 1.200."""
    comma, other = (
        cells.select(pl.any_horizontal(pl.all().str.contains(pattern).any())).item()
        for pattern in (_DECIMAL_COMMA, r"\.(?:\d{1,2}|\d{4,})\b|\b0\.|,.*,|[\[(;]|\d,? +\S")
    )
    return bool(comma and not other)


def _numbers(rows: NodeRows, column: str, has_decimal_comma: bool) -> np.ndarray:
    """Rows by the numbers in each cell of a column."""
    texts = rows.frame[column].str.strip_chars().str.replace_all("\u2212", "-")
    texts = texts.set(texts.str.to_lowercase().is_in(PLACEHOLDERS).fill_null(False), None)
    if has_decimal_comma:
        texts = texts.str.replace_all(".", "", literal=True).str.replace(",", ".")
    cells = texts.str.replace(r"^\((.*,.*)\)$", "$1").str.extract_all(_BETWEEN_NUMBERS)
    lengths = cells.list.len().fill_null(0).to_numpy()
    width, written = max(int(lengths.max()), 1), cells.filter(lengths > 0).explode()
    numbers = written.cast(pl.Float32, strict=False)
    wrong = np.flatnonzero((lengths != width) & (lengths > 0))[:1]
    fault = f"has fewer than the {width} numbers of other rows"
    if not wrong.size and len(bad := (numbers.is_null() | numbers.is_infinite()).arg_true()):
        wrong, fault = np.flatnonzero(lengths)[[bad[0] // width]], f"holds {written[bad[0]]!r}"
    if wrong.size:
        raise InputError(
            f"{rows.place(int(wrong[0]))}: the column {column!r} {fault}. Features are numbers, "
            "as many for every node: correct the value, or remove the column."
        )
    values = np.full((len(cells), width), np.nan, dtype=np.float32)
    values[lengths > 0] = numbers.to_numpy().reshape(-1, width)
    return values
