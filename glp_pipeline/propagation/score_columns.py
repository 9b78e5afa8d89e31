"""Naming and reading the columns of result tables."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.propagation.scores import NO_LABEL

_SMALL_TABLE_ROWS = 10_000  # up to here, filling a column takes less time than starting a query


def with_constants(table: pl.DataFrame, **values: str) -> pl.DataFrame:
    """The table with constant columns in front, such as its `direction` or its `slice`."""
    if len(table) > _SMALL_TABLE_ROWS:  # a query holds each constant only once
        return table.select(*(pl.repeat(v, pl.len()).alias(k) for k, v in values.items()), pl.all())
    constants = (pl.Series(name, [value], pl.String) for name, value in values.items())
    return pl.DataFrame([*(one.new_from_index(0, len(table)) for one in constants), *table])


def suffixed(name: str, direction: str) -> str:
    """`name_out`, `name_in`, or for the direction `undirected` the plain name."""
    return name if direction == "undirected" else f"{name}_{direction}"


def labels_of(scores: pl.DataFrame) -> list[str]:
    """A result's labels, in column order."""
    return [name.removesuffix("_prob") for name in scores.columns if name.endswith("_prob")]


def total_score(labels: Sequence[str]) -> pl.Expr:
    """The sum over the labels. `pl.sum_horizontal` rounds differently on each number of threads."""
    return _pairwise_sum([pl.col(f"{label}_prob") for label in labels])


def _pairwise_sum(terms: list[pl.Expr]) -> pl.Expr:
    """By halves, since a chain of hundreds would be too deep an expression."""
    half = len(terms) // 2
    return _pairwise_sum(terms[:half]) + _pairwise_sum(terms[half:]) if half else terms[0]


def label_sizes(scores: pl.DataFrame) -> pl.DataFrame:
    """Each `label`, the largest first, with its `nodes` and its `share` of the labelled ones."""
    counts = dict(in_population(scores)["dominant_label"].value_counts().rows())
    rows = [(label, counts.get(label, 0)) for label in labels_of(scores)]
    sizes = pl.DataFrame(rows, {"label": pl.String, "nodes": pl.Int64}, orient="row")
    sizes = sizes.with_columns(share=(pl.col("nodes") / pl.sum("nodes")).fill_nan(None))
    return sizes.sort("nodes", descending=True, maintain_order=True)


def shares_in_words(sizes: pl.DataFrame, most: int = 4) -> str:
    """The largest of `label_sizes`."""
    named = [f"{label!r} {share:.0%}" for label, _, share in sizes.drop_nulls().head(most).rows()]
    return ", ".join(named) + (", ..." if named and len(sizes) > most else "") or "no label"


def label_codes(column: pl.Series, labels: Sequence[str]) -> np.ndarray:
    """Each label's position in `labels`, with NO_LABEL for null."""
    return column.cast(pl.Enum(labels)).to_physical().cast(pl.Int32).fill_null(NO_LABEL).to_numpy()


def label_column(codes: np.ndarray, labels: Sequence[str]) -> pl.Series:
    """Label codes as text, with null for NO_LABEL."""
    return pl.Series([None, *labels], dtype=pl.String).gather((codes + 1).astype(np.uint32))
