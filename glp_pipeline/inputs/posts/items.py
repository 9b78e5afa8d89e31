"""The edges of posts whose cells hold several accounts or items."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.ids.cleaning import as_text
from glp_pipeline.inputs.posts.extraction import extract_items
from glp_pipeline.inputs.posts.lists import as_lists, first_record
from glp_pipeline.inputs.raw import Column, Places, text_of
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.missing import is_missing
from glp_pipeline.settings.reading import EdgeReading

WORDS = "word: "  # begins the target of a row that holds all the words of a post


class Pairs(NamedTuple):
    """The edges of a batch of posts."""

    rows: np.ndarray  # the position of each edge's post
    source: Cells
    target: Cells
    without_source: np.ndarray  # a mask of the posts


def is_end(role: str) -> bool:
    """Whether a role is the source or one of the targets."""
    return role.startswith(("source", "target"))


class ItemFinder:
    """Applies lists, several targets, `split` and `extract` to one input, batch after batch."""

    def __init__(self, reading: EdgeReading) -> None:
        self.kind = reading.extract
        self.cut_off = 0  # links that end in an ellipsis
        self.has_html = False
        self._split, self._missing = reading.split, reading.missing
        self._by_post = reading.by_post

    def pairs(self, columns: Mapping[str, Column], places: Places, lists: bool) -> Pairs | None:
        """An edge from each post's source to each of its items; None if every row is one edge.

        `lists` says whether a text cell may hold a list.
        """
        ends = {role: column for role, column in columns.items() if is_end(role)}
        if self._by_post and not self.kind:
            return self._authors(ends["source"], len(places.numbers), lists)
        listed = {role: as_lists(column) if lists else None for role, column in ends.items()}
        has_lists = any(found is not None for found in listed.values())
        if not (has_lists or self._split or self.kind or len(ends) > 2):
            return None
        values = {}
        for role, column in ends.items():
            if (found := listed[role]) is not None:
                _refuse_records(column, role.rstrip("_0123456789"), places)
            values[role] = self._values(text_of(column) if found is None else found)
        sources = values.pop("source")
        targets = self._items(pl.concat(values.values()).sort("row", maintain_order=True))
        counts = [np.bincount(e["row"], minlength=len(places.numbers)) for e in (sources, targets)]
        _check_sizes(counts[0] * counts[1], places)
        pairs = targets.join(sources, on="row", suffix="_source", maintain_order="left_right")
        source, target = Cells.of(pairs["value_source"]), Cells.of(pairs["value"])
        return Pairs(pairs["row"].to_numpy(), source, target, counts[0] == 0)

    def _authors(self, column: Column, posts: int, lists: bool) -> Pairs:
        listed = as_lists(column) if lists else None
        authors = self._values(text_of(column) if listed is None else listed)
        rows, cells = authors["row"].to_numpy(), Cells.of(authors["value"])
        return Pairs(rows, cells, cells, np.bincount(rows, minlength=posts) == 0)

    def _values(self, column: pl.Series) -> pl.DataFrame:
        """`row` and `value`, for each value of a plain or a list column that is not blank."""
        values = column.alias("value").to_frame().with_row_index("row")
        if column.dtype == pl.List:
            values = values.explode("value")
        return self._filled(values.with_columns(as_text(values["value"])))

    def _filled(self, values: pl.DataFrame) -> pl.DataFrame:
        return values.filter(~is_missing(values["value"], ["", *self._missing])).drop_nulls()

    def _items(self, targets: pl.DataFrame) -> pl.DataFrame:
        if self._split:
            parts = targets.with_columns(pl.col("value").str.split(self._split)).explode("value")
            targets = self._filled(parts)
        if not self.kind:
            return targets
        items, cut_off, has_html = extract_items(targets["value"], self.kind)
        self.cut_off += cut_off
        self.has_html |= has_html
        found = pl.DataFrame({"row": targets["row"].gather(items["row"]), "value": items["item"]})
        if self.kind == "words" and self._by_post:
            return found.with_columns(value=WORDS + pl.col("value"))
        if self.kind == "words":
            words = found.with_columns(pl.col("value").str.split(" ")).explode("value")
            return words.filter(pl.col("value") != "").unique(maintain_order=True)
        # A post may have had several cells, and an item counts once in all of them.
        return found.unique(maintain_order=True) if not targets["row"].is_unique().all() else found


def _refuse_records(column: Column, option: str, places: Places) -> None:
    if isinstance(column, pl.Series) and column.dtype == pl.List:
        return
    if record := first_record(column):
        raise InputError(
            f"{places.name}: the {option} column holds records, with the fields "
            f"{listing(list(record), most=40)}. In `{option}`, add a dot and one of them to the "
            "column's name."
        )


def _check_sizes(edges: np.ndarray, places: Places) -> None:
    for row in np.flatnonzero(edges > limits.ITEMS_PER_POST)[:1]:
        raise InputError(
            f"{places[row]} holds {edges[row]:,} items; the limit is {limits.ITEMS_PER_POST:,}. "
            "Check `target` and `split`, or spread the items over several rows."
        )
