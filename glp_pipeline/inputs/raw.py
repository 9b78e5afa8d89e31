"""What every format is turned into before its values are checked: named columns, in batches."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.files.bookmarks import Bookmark
from glp_pipeline.inputs.ids.cleaning import as_text, tidy
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.values.cells import Cells

SAMPLE_ROWS = 200
# Reasons for skipping a row that several formats share.
NODEXL_SKIP = "marked Skip"
BROKEN_LINE = "broken line"

Column = Cells | pl.Series
Numbers = range | np.ndarray


@dataclass(frozen=True)
class RowBatch:
    """The requested columns of some rows, and the number of each row's line."""

    columns: Sequence[Column]
    numbers: Numbers
    mistyped: np.ndarray | None = None  # a mask of the records with a field of another type

    def __post_init__(self) -> None:
        # Polars would take a series' name such as `^g.*$` for a pattern.
        unnamed = [c.alias("") if isinstance(c, pl.Series) else c for c in self.columns]
        object.__setattr__(self, "columns", unnamed)


@dataclass
class RawTable:
    """One file, sheet or object. Its batches can be asked for once."""

    name: str
    columns: list[str]  # the header, or "1", "2", ... if there is none
    batches: Callable[[Sequence[int]], Iterator[RowBatch]]  # takes positions in `columns`
    sample: Callable[[int], list[str]]  # the first values of a column
    rows: int  # an estimate; 0 if there is none
    detected: dict[str, Any]  # for the summary; always has "format"
    unit: str = "line"  # what `RowBatch.numbers` count
    named: bool = True
    directed: bool | None = None  # as declared
    zone: str | None = None  # of times without an offset, as declared
    roles: dict[str, int] = field(default_factory=dict)  # columns whose role the format settles
    post_key: int | None = None  # a column that is read only to tell copies of a post
    nodes: pl.DataFrame | None = None  # a graph's `node_id` and node attributes, as text
    skipped: Counter[str] = field(default_factory=Counter)  # rows that no batch holds
    warnings: list[Notice] = field(default_factory=list)
    corrections: dict[str, Any] = field(default_factory=dict)  # options to read it again with
    bookmark: Bookmark = field(default_factory=Bookmark)
    lacks_fields: bool = False  # whether it has blank columns for fields that only other files have

    @property
    def omits_blanks(self) -> bool:
        """Whether it lacks a column if no row has a value for it, as JSON does."""
        return self.detected["format"] in ("JSON", "JSON Lines") and self.nodes is None


@dataclass(frozen=True)
class Places:
    """Where the rows of a batch are, for messages."""

    name: str
    unit: str
    numbers: Numbers

    def __getitem__(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.numbers[int(row)]}"

    @staticmethod
    def among(batches: Sequence["Places"], row: int) -> str:
        """The place of a row, counting through the rows of all `batches`."""
        for places in batches:
            if row < len(places.numbers):
                break
            row -= len(places.numbers)
        return places[row]

    def filter(self, mask: np.ndarray) -> "Places":
        """The places where `mask` is true, or at the positions that it lists."""
        return Places(self.name, self.unit, as_array(self.numbers)[mask])


def as_array(numbers: Numbers) -> np.ndarray:
    """Line numbers in the form that can be indexed by a mask."""
    if isinstance(numbers, range):
        return np.arange(numbers.start, numbers.stop, dtype=np.uint32)
    return numbers


def numbered(width: int) -> list[str]:
    """The names of columns without a header."""
    return [str(position + 1) for position in range(width)]


def text_of(column: Column) -> pl.Series:
    """A batch's column as Polars text. Like that, it has no name."""
    return column.to_series() if isinstance(column, Cells) else as_text(column.alias(""))


def take(column: Column, rows: np.ndarray) -> Column:
    """The cells at these positions, which may repeat."""
    return column.filter(rows) if isinstance(column, Cells) else column.gather(rows)


def with_blank_columns(table: RawTable, names: Sequence[str]) -> RawTable:
    """The table with more columns, which hold nothing."""
    width, inner = len(table.columns), replace(table)

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        read = [at for at in wanted if at < width] or [0]
        for batch in inner.batches(read):
            found = dict(zip(read, batch.columns, strict=True))
            blank = pl.repeat(None, len(batch.numbers), dtype=pl.String, eager=True)
            yield replace(batch, columns=[found.get(at, blank) for at in wanted])

    table.columns, table.batches = [*table.columns, *names], batches
    table.sample = lambda at: inner.sample(at) if at < width else []
    return table


def first_values(values: pl.Series) -> list[str]:
    """The sample of a column in memory."""
    return [tidy(value or "") for value in text_of(values.head(SAMPLE_ROWS))]


def memory_table(
    name: str,
    columns: Sequence[pl.Series],
    detected: dict[str, Any],
    numbers: Numbers | None = None,
    **details: Any,
) -> RawTable:
    """A table of columns that are already in memory. Their names need not be distinct."""
    height = len(columns[0]) if columns else 0
    lines = range(1, height + 1) if numbers is None else numbers

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        for at in range(0, height, BATCH_ROWS):
            parts = [columns[position].slice(at, BATCH_ROWS) for position in wanted]
            yield RowBatch(parts, lines[at : at + BATCH_ROWS])

    def sample(position: int) -> list[str]:
        return first_values(columns[position])

    names = [tidy(column.name) for column in columns]
    return RawTable(name, names, batches, sample, height, detected, **{"unit": "row", **details})
