"""Reading tables that have one row for each node."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.column_roles import node_columns
from glp_pipeline.inputs.ids import cleaning
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.posts.lists import as_lists, first_record
from glp_pipeline.inputs.raw import Column, Places, RawTable, text_of
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import Inventory
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.inputs.values.missing import without_missing
from glp_pipeline.settings.reading import LabelReading


@dataclass
class NodeRows:
    """Clean text columns, with blanks as null. Repeated rows are still there."""

    frame: pl.DataFrame
    inventory: Inventory
    skipped: Counter[str]
    _places: list[Places]
    _rows: np.ndarray  # of the frame's rows among all that were read

    def place(self, row: int) -> str:
        """Where a row of the frame came from."""
        return Places.among(self._places, self._rows[row])

    def skip_blank(self, column: str, reason: str) -> None:
        """Drop and count the rows that lack a value."""
        keep = self.frame[column].is_not_null()
        self.skipped[reason] += len(keep) - int(keep.sum())
        self.frame, self._rows = self.frame.filter(keep), self._rows[keep.to_numpy()]

    def distinct(self, conflict: str) -> pl.DataFrame:
        """One row for each node (and side), sorted. Two different rows for a node are an error."""
        key = node_keys(self.frame)
        first = self.frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
        frame = self.frame.filter(first)
        torn = frame.select(key).is_duplicated()
        if torn.any():
            nodes = frame["node_id"].filter(torn).unique(maintain_order=True)
            rows = (first & (self.frame["node_id"] == nodes[0])).arg_true()
            one, two = (self.frame.drop(key).row(row) for row in rows[:2])
            pair = next((pair for pair in zip(one, two, strict=True) if pair[0] != pair[1]), "??")
            raise InputError(
                f"{self.inventory.name} gives {conflict} to {listing(nodes.to_list())}: "
                f"{pair[0]!r} ({self.place(rows[0])}) and {pair[1]!r} ({self.place(rows[1])}). "
                "Keep one for each node."
            )
        return frame.sort(key)


def read_nodes(origin: Any, reading: LabelReading | None = None) -> pl.DataFrame:
    """`node_id` and the other columns as text, one row per node. Blank cells are null.

    `reading` may carry `node_column`, `fold_ids` and the options for the file's form.
    """
    return read_node_table(origin, reading or LabelReading())[0]


def read_node_table(origin: Any, reading: LabelReading) -> tuple[pl.DataFrame, list[Notice]]:
    """Like `read_nodes`, with the warnings about the file."""
    rows = read_node_rows(origin, reading, labelled=False)
    if rows.frame.is_empty():
        raise rows.inventory.nothing_in("nodes", rows.skipped)
    return rows.distinct("different properties"), rows.inventory.warnings


def read_node_rows(origin: Any, reading: LabelReading, *, labelled: bool) -> NodeRows:
    """The rows that have an id: with their label and side if `labelled`, else with all columns."""
    request = Request.for_nodes(reading, labelled=labelled)
    inventory, skipped = Inventory(origin), Counter[str]()
    frames = [
        pl.DataFrame(
            schema=dict.fromkeys(["node_id", "label"] if labelled else ["node_id"], pl.String)
        )
    ]
    places = []
    for table in open_tables(origin, request):
        chosen = node_columns(table, request) if table.rows else {}
        id_columns = [at for role, at in chosen.items() if role.startswith("node_column")]
        names = {
            at: role.removesuffix("_column") for role, at in chosen.items() if at not in id_columns
        }
        if chosen and not labelled:
            names |= _property_names(table, id_columns)
        for batch in table.batches([*id_columns, *names]) if chosen else ():
            cells, others = batch.columns[: len(id_columns)], batch.columns[len(id_columns) :]
            row, ids = _ids_by_row(cells, reading.seed_split, lists=table.unit != "node")
            values = (text_of(column).gather(row) for column in others)
            frames.append(
                pl.DataFrame({"node_id": ids, **dict(zip(names.values(), values, strict=True))})
            )
            places.append(Places(table.name, table.unit, batch.numbers).filter(row.to_numpy()))
        skipped.update(table.skipped)
        inventory.add(table, chosen)
    frame = pl.concat(frames, how="diagonal").select(cleaning.blank_as_null(pl.all()))
    frame = pl.DataFrame(
        {c.name: text_of(without_missing(text_of(c), reading.missing)) for c in frame}
    )
    written = ids = frame["node_id"]
    if ids.str.contains(cleaning.WHOLE_FLOAT).all():
        ids = cleaning.without_point_zero(ids)
    ids = cleaning.without_exponents(ids, [np.arange(len(ids))])
    if (damaged := cleaning.first_damaged(ids)) is not None:
        raise cleaning.damage_error(Places.among(places, damaged), written[damaged])
    ids = cleaning.fold(ids).replace("", None) if reading.fold_ids else ids
    rows = NodeRows(frame.with_columns(ids), inventory, skipped, places, np.arange(len(frame)))
    rows.skip_blank("node_id", "blank id")
    return rows


def _ids_by_row(columns: Sequence[Column], split: str | None, lists: bool) -> list[pl.Series]:
    """The row of each id, and the ids. A row may have several, and has a blank if it has none."""
    parts = []
    for column in columns:
        listed = as_lists(column) if lists else None
        is_plain = listed is None or (listed is not column and first_record(column))
        ids = pl.DataFrame({"id": text_of(column) if is_plain else listed}).with_row_index("row")
        ids = ids if is_plain else ids.explode("id", empty_as_null=True)
        ids = ids.with_columns(cleaning.as_text(ids["id"]))
        parts.append(
            ids.with_columns(pl.col("id").str.split(split)).explode("id") if split else ids
        )
    found = pl.concat(parts).sort("row", maintain_order=True)
    if len(found) > len(columns[0]):
        filled = pl.col("id").str.strip_chars().fill_null("") != ""
        found = found.filter(
            filled | (~filled.any().over("row") & pl.col("row").is_first_distinct())
        )
    return found.get_columns()


def _property_names(table: RawTable, id_columns: Sequence[int]) -> dict[int, str]:
    """Distinct names for the other columns. One without a name is a row index, or empty."""
    names: dict[int, str] = {}
    for at, name in enumerate(table.columns):
        if at not in id_columns and name:
            taken = name == "node_id" or name in names.values()
            names[at] = f"{name}_{at + 1}" if taken else name
    return names
