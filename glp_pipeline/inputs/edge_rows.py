"""Collecting the usable rows of raw tables, batch by batch, with their ids coded."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from glp_pipeline.compute.bounds import PARALLEL_WORK
from glp_pipeline.compute.growing import GrowingArray
from glp_pipeline.compute.memory import require_memory
from glp_pipeline.compute.threads import made_ahead, thread_count
from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.ids.cleaning import tidy_all
from glp_pipeline.inputs.ids.coding import Hashed, IdCoder, stable_hashes
from glp_pipeline.inputs.posts.items import WORDS, ItemFinder, is_end
from glp_pipeline.inputs.posts.row_filter import RowFilter
from glp_pipeline.inputs.raw import (
    NODEXL_SKIP,
    Column,
    Places,
    RawTable,
    RowBatch,
    as_array,
    take,
    text_of,
)
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.iso_times import NO_TIME
from glp_pipeline.inputs.values.missing import without_missing
from glp_pipeline.inputs.values.times import TimeParser
from glp_pipeline.inputs.values.weights import WeightParser
from glp_pipeline.settings.reading import EdgeReading

BLANK_END = "blank source or target"
_EXTRAS = {"two_way", "until", "edge", "post", "record"}
_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z+-])", re.IGNORECASE)
# Compressed files hide their size, so the estimate is checked again at every doubling.
_FIRST_MEMORY_CHECK = 2**22


@dataclass
class _Rows:
    """A batch on its way through the checks."""

    columns: dict[str, Column]
    places: Places
    values: dict[str, np.ndarray] = field(default_factory=dict)
    ends: dict[str, Hashed] = field(default_factory=dict)  # once no more rows will be dropped

    def drop(self, mask: np.ndarray) -> int:
        """Remove the rows in `mask`, and count them."""
        if dropped := int(np.count_nonzero(mask)):
            self.take(np.flatnonzero(~mask))
        return dropped

    def take(self, rows: np.ndarray) -> None:
        """Keep the rows at these positions, which may repeat."""
        self.columns = {role: take(column, rows) for role, column in self.columns.items()}
        self.values = {role: values[rows] for role, values in self.values.items()}
        self.places = self.places.filter(rows)


class EdgeRows:
    """Arrays by role: `source`, `target`, `weight`, and perhaps `timestamp` and `two_way`.

    Spans of time add `until` and `edge`, as in `Spans`. A column that identifies posts adds the
    hash of its value as `post`, and a number for each line or record of the input as `record`;
    `posts` then has those hashes once for each record, sorted. If a row holds all the words of a
    post, its target is only WORDS, and `text` is its place among the `texts`, which end at
    `text_ends`.
    """

    def __init__(
        self, reading: EdgeReading, zone: str | None, coder: IdCoder | None = None
    ) -> None:
        self.coder = coder or IdCoder()
        self.weights = WeightParser(reading.decimal)
        spelling = (reading.day_first, reading.time_format, reading.skip_broken_lines)
        self.times = TimeParser(zone, *spelling) if zone else None
        self.items = ItemFinder(reading)
        self.filter = RowFilter(reading.conditions)
        self.count = 0
        self.added = 0  # rows for the second and later items of a post
        self._missing = reading.missing
        self.skipped: Counter[str] = Counter()
        self.warnings: list[Notice] = []
        self.blank_weights = 0
        self.first_blank_weight = ""
        self._skip_blank_weights = reading.blank_weight == "skip"
        self._places: list[Places] = []
        self._checked_rows = _FIRST_MEMORY_CHECK
        kinds = {"source": np.int32, "target": np.int32, "weight": np.float64}
        kinds |= {"timestamp": np.int64} if zone else {}
        kinds |= {"layer": np.int32} if reading.layer else {}
        self.layers: dict[str, int] = {}  # the number that stands for each name in `layer`
        self._arrays = {role: GrowingArray(kind) for role, kind in kinds.items()}
        self._records = 0
        self._texts: list[pl.Series] | None = [] if reading.by_post and reading.extract else None
        self._rows_before_table = 0  # counting those that were skipped
        # What only some tables have, by role: each batch's first row and its values.
        self._extras: dict[str, list[tuple[int, np.ndarray]]] = {}

    def add(self, table: RawTable, chosen: dict[str, int]) -> None:
        """Read a table. A `type` column settles the table's direction."""
        self._require_memory(table, self.count + table.rows)
        self.add_batches(
            table, chosen, table.batches(list(dict.fromkeys(chosen.values()))), table.rows
        )
        self._rows_before_table = self.count + self.skipped.total() + table.skipped.total()

    def add_batches(
        self, table: RawTable, chosen: dict[str, int], found: Iterator[RowBatch], estimate: int
    ) -> None:
        """Read some of a table's batches, which have about this many rows."""
        first = self.count
        # Pages that are never touched cost nothing, so a generous estimate saves copying.
        for array in self._arrays.values():
            array.reserve(estimate + estimate // 4)
        batches = (self._check(table, chosen, batch) for batch in found)
        large = estimate > PARALLEL_WORK and thread_count() > 1
        for rows in made_ahead(batches) if large else batches:
            for end, hashed in rows.ends.items():
                self._arrays[end].extend(self.coder.code(hashed))
            for role in rows.values.keys() & _EXTRAS:
                self._extras.setdefault(role, []).append((self.count, rows.values[role]))
            if "two_way" in rows.values:
                table.directed = bool(table.directed or not rows.values["two_way"].all())
            stop = self.count + len(rows.places.numbers)
            if stop > self._checked_rows:
                self._require_memory(table, stop)
            self._places.append(rows.places)
            self.count = stop
        if table.directed is False and "type" not in chosen:
            self._extras.setdefault("two_way", []).append(
                (first, np.ones(self.count - first, bool))
            )

    def arrays(self) -> dict[str, np.ndarray]:
        """The rows so far."""
        arrays = {role: array.filled for role, array in self._arrays.items()}
        if "two_way" in self._extras:
            arrays["two_way"] = np.zeros(self.count, dtype=np.bool_)
        if "until" in self._extras:  # a row without a span is an edge of its own, for an instant
            arrays |= {"until": arrays["timestamp"].copy(), "edge": -1 - np.arange(self.count)}
        if "post" in self._extras:
            arrays["post"] = np.zeros(self.count, dtype=np.uint64)
            arrays["record"] = np.zeros(self.count, dtype=np.uint32)
        for role, parts in self._extras.items():
            for first, values in parts:
                arrays[role][first : first + values.size] = values
        if "post" in arrays:
            post, record = arrays["post"], arrays["record"]  # a record may be a page of posts
            is_next = (post[1:] != post[:-1]) | (record[1:] != record[:-1])
            arrays["posts"] = np.sort(np.append(post[:1], post[1:][is_next]))
        if self._texts:
            cells = Cells.of(pl.concat(self._texts))
            arrays |= {"text": np.arange(self.count), "texts": cells.text, "text_ends": cells.ends}
        return arrays

    def lines(self) -> np.ndarray:
        """Each row's line, or whatever else its table counts."""
        return np.concatenate([as_array(places.numbers) for places in self._places])

    def number_layers(self, names: Iterable[str], table: str) -> None:
        """Give a number in `layers` to each name that has none."""
        for name in names:
            self.layers.setdefault(name, len(self.layers))
            if len(self.layers) > limits.LAYERS:
                raise InputError(
                    f"{table}: the column of `layer` has over {limits.LAYERS} values, "
                    f"such as {listing(list(self.layers), 3)}. Name a column of kinds of edge."
                )

    def place(self, row: int) -> str:
        """Where a row came from."""
        return Places.among(self._places, row)

    def _check(self, table: RawTable, chosen: dict[str, int], batch: RowBatch) -> _Rows:
        read = dict(zip(dict.fromkeys(chosen.values()), batch.columns, strict=True))
        columns = {role: read[at] for role, at in chosen.items()}
        rows = _Rows(columns, Places(table.name, table.unit, batch.numbers))
        if batch.mistyped is not None:
            rows.values["mistyped"] = batch.mistyped
        if self.filter.conditions:
            self.skipped["not matching `where`"] += rows.drop(~self.filter.keeps(columns))
        rows.columns = {
            role: without_missing(column, self._missing)
            for role, column in rows.columns.items()
            if not role.startswith("where")
        }
        if "post_id" in columns:
            self._identify_posts(rows)
        if "visibility" in columns:
            skip = _lowered(rows.columns["visibility"]).is_in(["skip", "0"])
            self.skipped[NODEXL_SKIP] += rows.drop(skip.to_numpy())
        self._settle_ends(table, rows)
        if self.times:
            self._read_times(self.times, table, rows, chosen)
        if "weight" in columns:
            separator = table.detected.get("separator")
            weights = self.weights.parse(rows.columns["weight"], rows.places, separator)
            rows.values["weight"] = weights
            self._settle_blank_weights(rows, np.isnan(weights))
            self.skipped["zero weight"] += rows.drop(rows.values["weight"] == 0)
        if "type" in columns and len(rows.places.numbers):
            two_way = _lowered(rows.columns["type"]).is_in(["undirected", "mutual", "false", ""])
            rows.values["two_way"] = two_way.to_numpy()
        if "layer" in columns:
            rows.values["layer"] = self._layer_numbers(rows)
        # Here and not in `add`, whose thread has more than enough to do with the ids.
        for role in self._arrays.keys() - {"source", "target"}:
            default = np.broadcast_to(1, len(rows.places.numbers))
            self._arrays[role].extend(rows.values.get(role, default))
        if self._texts is not None:  # as ids, they would all have to stay in memory
            self._texts.append(text_of(rows.columns["target"]))
            rows.columns["target"] = pl.repeat(WORDS, len(rows.places.numbers), eager=True)
        for end in ("source", "target"):
            rows.ends[end] = self.coder.hash(Cells.of(rows.columns[end]))
        return rows

    def _layer_numbers(self, rows: _Rows) -> np.ndarray:
        names = tidy_all(text_of(rows.columns["layer"])).replace("", "unnamed")
        self.number_layers(names.unique(maintain_order=True), rows.places.name)
        numbers = names.replace_strict(self.layers, return_dtype=pl.Int32).to_numpy()
        if "post" in rows.values:  # a post may give the same edge in two layers
            post = rows.values["post"]
            rows.values["post"] = np.where(post == 0, post, post ^ stable_hashes(Cells.of(names)))
        return numbers

    def _identify_posts(self, rows: _Rows) -> None:
        rows.values["post"] = stable_hashes(Cells.of(rows.columns.pop("post_id")))
        is_new = np.diff(as_array(rows.places.numbers), prepend=-1) != 0
        rows.values["record"] = self._records + np.cumsum(is_new, dtype=np.uint32)
        self._records += int(np.count_nonzero(is_new))

    def _read_times(
        self, parser: TimeParser, table: RawTable, rows: _Rows, chosen: dict[str, int]
    ) -> None:
        in_utc = _SAYS_UTC.search(table.columns[chosen["timestamp"]])
        zone = table.zone or ("UTC" if in_utc else None)
        times = rows.columns["timestamp"]
        for part in ("clock", "zone"):
            if part in rows.columns:
                rest = text_of(rows.columns[part]).fill_null("")
                times = (text_of(times).replace("", None) + " " + rest).str.strip_chars()
        parser.skips &= "until" not in rows.columns  # a blank would leave a span open
        skipped_before = parser.skipped
        rows.values["timestamp"] = parser.parse(times, rows.places, zone)
        impossible = parser.skipped - skipped_before
        if "until" in rows.columns:
            rows.values["until"] = parser.parse(rows.columns["until"], rows.places, zone)
        if "edge" in rows.columns:  # a dynamic graph, whose spans may be open at either end
            excluded = (text_of(rows.columns["until_excluded"]) == "true").to_numpy()
            rows.values["until"] -= excluded & (rows.values["until"] != NO_TIME)
            numbers = text_of(rows.columns["edge"]).cast(pl.Int64).to_numpy()
            rows.values["edge"] = self._rows_before_table + numbers
        else:
            timeless = rows.drop(rows.values["timestamp"] == NO_TIME)
            self.skipped.update(
                {"impossible time": impossible, "blank time": timeless - impossible}
            )

    def _settle_ends(self, table: RawTable, rows: _Rows) -> None:
        """Leave one row for each edge, with one id at each end."""
        if not self.items.kind:  # cells are the quickest form in which to look for lists
            rows.columns |= {r: _as_cells(c) for r, c in rows.columns.items() if is_end(r)}
        # In a graph, whatever an edge ends at is a node, though its id may look like a list.
        pairs = self.items.pairs(rows.columns, rows.places, lists=table.nodes is None)
        if pairs is None:
            ends = {end: Cells.of(rows.columns[end]) for end in ("source", "target")}
            rows.columns |= ends
            blank = ends["source"].blank() | ends["target"].blank()
            if blank.any() and "separator" in table.detected and not self.warnings:
                self._warn_of_uncut_row(rows, blank)
            self._count_blanks(rows, blank, BLANK_END)
            rows.drop(blank)
            return
        blank = np.ones(len(rows.places.numbers), dtype=np.bool_)
        blank[pairs.rows] = False
        self._count_blanks(rows, pairs.without_source, BLANK_END)
        reason = f"no {self.items.kind}" if self.items.kind else BLANK_END
        self._count_blanks(rows, blank & ~pairs.without_source, reason)
        self.added += pairs.rows.size - int(np.count_nonzero(~blank))
        rows.columns = {r: c for r, c in rows.columns.items() if not is_end(r)}
        rows.take(pairs.rows)
        rows.columns |= {"source": pairs.source, "target": pairs.target}

    def _count_blanks(self, rows: _Rows, blank: np.ndarray, reason: str) -> None:
        mistyped = rows.values.get("mistyped")
        other = 0 if mistyped is None else int(np.count_nonzero(blank & mistyped))
        self.skipped["field of another type"] += other
        self.skipped[reason] += int(np.count_nonzero(blank)) - other

    def _warn_of_uncut_row(self, rows: _Rows, blank: np.ndarray) -> None:
        sources = text_of(rows.columns["source"].filter(blank))
        for row in sources.str.contains(r"\S[;,|\t]\S|^\S*\d +\S*\d\b").arg_true().head(1):
            self.warnings.append(
                Notice(
                    "unsplit_row",
                    f"{rows.places.filter(blank)[row]} was skipped, since {sources[row][:60]!r} "
                    "has no target. Check that every row uses the same separator.",
                )
            )

    def _settle_blank_weights(self, rows: _Rows, blank: np.ndarray) -> None:
        if self._skip_blank_weights:
            self.skipped["blank weight"] += rows.drop(blank)
        elif blank.any():
            self.first_blank_weight = self.first_blank_weight or rows.places[int(blank.argmax())]
            self.blank_weights += int(blank.sum())
            rows.values["weight"] = np.where(blank, 1.0, rows.values["weight"])

    def _require_memory(self, table: RawTable, rows: int) -> None:
        self._checked_rows = max(self._checked_rows, 2 * rows)
        require_memory(
            limits.RUN_BYTES_PER_ROW * rows,
            f"A run on {table.name}, with about {rows:,} rows,",
            "Use a part of the data, or a machine with more memory.",
        )


def _as_cells(column: Column) -> Column:
    return column if isinstance(column, pl.Series) and column.dtype == pl.List else Cells.of(column)


def _lowered(column: Column) -> pl.Series:
    return text_of(column).fill_null("").str.strip_chars().str.to_lowercase()
