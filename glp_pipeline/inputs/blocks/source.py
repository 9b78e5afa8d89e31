"""The second half of reading: the rules that need all rows, and then tables of them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import InputError, Notice, counted
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.blocks.block import (
    ENDS,
    NOT_BY_ROW,
    Arrays,
    Block,
    add_counts,
    first_row,
    selected,
)
from glp_pipeline.inputs.blocks.parsing import Parsed
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.formats.graphs.sides import require_written_order
from glp_pipeline.inputs.ids.coding import recode, renumbered
from glp_pipeline.inputs.ids.distinct import finish_ids
from glp_pipeline.inputs.posts.copies import find_copies
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.extraction import extraction_warnings
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import row_counts
from glp_pipeline.inputs.tables import EdgeTable, Spans, as_layers
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.iso_times import NO_TIME
from glp_pipeline.inputs.values.stray_times import DAY, has_room_for_strays, usual_days
from glp_pipeline.settings.reading import EdgeReading

Span = tuple[int, int]  # from one time up to another, in microseconds since 1970
_NO_CODES = np.empty(0, dtype=np.int32)


class EdgeSource(Protocol):
    """An input that has been read and checked. If it `is_stored`, it gives any span of time."""

    outline: EdgeTable  # all but the rows
    is_stored: bool
    times: Span | None  # those of its first and its last row, if it is stored and has times

    def table(self, span: Span | None = None) -> EdgeTable:
        """The rows of a span with only their ids, or all. Unless it is stored, ask only once."""

    def version(self, span: Span) -> str | None:
        """A hash that changes whenever the rows of a span may have, or None if it has none."""

    def files(self, span: Span) -> set[Path]:
        """The files that have rows in a span."""

    def count_nodes(self) -> int:
        """The ids of all rows."""

    def skeleton(self) -> EdgeTable:
        """Just enough rows to have each id at each end at which any row has it."""


class BlockSource:
    """The `EdgeSource` of one parsed input."""

    def __init__(
        self, parsed: Parsed, reading: EdgeReading, request: Request, exclusion: Exclusion
    ) -> None:
        rows, name = parsed.rows, parsed.inventory.name
        self._blocks, self.is_stored, self._name = parsed.blocks, parsed.is_stored, name
        self._is_timed, self._layers = request.timed, list(rows.layers)
        warnings = [*parsed.inventory.warnings, *_value_warnings(rows, self._blocks)]
        directed, direction_from = _direction(reading, parsed.declared)
        nodes = pl.concat(parsed.node_tables, how="diagonal") if parsed.node_tables else None
        self._ids = finish_ids(parsed, nodes, reading, exclusion)
        if self._ids.ids.is_empty():
            rows.filter.require_match(name)
            raise parsed.inventory.nothing_in("edges", rows.skipped)
        self._copies = [_NO_CODES] * len(self._blocks)
        if reading.post_column or parsed.post_key:
            copies = find_copies(self._blocks, self._ids.rank, self._ids.rows)
            warnings += copies.warning(parsed.post_key, name) if parsed.post_key else []
            if reading.post_column:
                self._copies = copies.rows
                rows.skipped["copy of a post"] += sum(one.size for one in copies.rows)

        self._mirrors = directed and not request.bipartite
        may_be_turned = request.bipartite and False in parsed.declared
        tally = _Tally(len(self._ids.ids), may_be_turned or reading.extract == "domains")
        for number, block in enumerate(self._blocks):
            tally.add(self._kept(number), block, self._ids.rank, self._mirrors)
        if may_be_turned and (tally.counts["source"] * tally.counts["target"]).any():
            require_written_order(parsed.declared[False], request)
        self.times = (min(tally.times), max(tally.times)) if tally.times else None

        summary = parsed.inventory.summary()
        summary |= {"directed": directed, "direction_from": direction_from}
        if tally.mirrored is not None:
            summary["rows_mirrored"] = tally.mirrored
        kept = tally.rows + (tally.mirrored or 0)
        summary |= {"fold_ids": reading.fold_ids, **row_counts(kept, rows.skipped)}
        if rows.added:
            summary["rows_added"] = rows.added
        if reading.layer:
            summary["layers"] = {name: n for name, n in sorted(tally.layers.items()) if n}
        if reading.extract:
            summary["extract"] = reading.extract
            items = self._ids.ids, tally.counts.get("target", _NO_CODES)
            warnings += extraction_warnings(*items, reading.extract, rows.items.cut_off)
        warnings += [*rows.filter.warnings(name), *rows.warnings]
        nodes = self._ids.nodes
        self.outline = EdgeTable(
            self._ids.ids,
            _NO_CODES,
            _NO_CODES,
            np.empty(0),
            directed,
            _instants(np.empty(0, dtype=np.int64)) if request.timed else None,
            nodes if nodes is not None and nodes.width > 1 else None,
            summary,
            tuple(warnings),
            layer=as_layers(pl.Series(self._layers)).clear() if self._layers else None,
        )

    def table(self, span: Span | None = None) -> EdgeTable:
        parts = list(self._copied(span)) if self.is_stored else [(self._kept(0), self._blocks[0])]
        table = self._table_of(parts)
        return _with_own_ids(table) if span else table

    def version(self, span: Span) -> str | None:
        hasher, has_rows = hashlib.sha256(str(self._mirrors).encode()), False
        for block, copies in zip(self._blocks, self._copies, strict=True):
            if rows := block.rows_between(*span):
                spelling, has_rows = self._ids.versions[block.ids], True
                hasher.update(str((block.version, block.layers, rows, spelling)).encode())
                hasher.update(copies.tobytes())
        return hasher.hexdigest()[:24] if has_rows else None

    def files(self, span: Span) -> set[Path]:
        return {block.file for block in self._blocks if block.file and block.rows_between(*span)}

    def count_nodes(self) -> int:
        return len(self.outline.ids)

    def ids_at(self, end: str) -> pl.Series:
        """The ids that some row has at this end."""
        is_there = np.zeros(len(self._ids.ids), dtype=bool)
        for number in range(len(self._blocks)):
            is_there[self._ids.rank[self._kept(number)[end]]] = True
        return self._ids.ids.filter(is_there)

    def skeleton(self) -> EdgeTable:
        parts, is_seen = [], np.zeros((len(ENDS), self._ids.rank.size), dtype=bool)
        for number, block in enumerate(self._blocks):
            arrays, firsts = self._kept(number), []
            for end, seen in zip(ENDS, is_seen, strict=True):
                new = np.flatnonzero(~seen[arrays[end]])
                firsts.append(new[np.unique(arrays[end][new], return_index=True)[1]])
                seen[arrays[end][new]] = True
            parts.append((_own_copy(selected(arrays, np.union1d(*firsts))), block))
        return self._table_of(parts)

    def _copied(self, span: Span | None) -> Iterator[tuple[Arrays, Block]]:
        """Each block's rows in memory, so that no file stays open."""
        total = 0
        for number, block in enumerate(self._blocks):
            if rows := block.rows_between(*span) if span else slice(None):
                arrays = self._kept(number, rows)
                total += arrays["source"].size
                require_memory(
                    limits.RUN_BYTES_PER_ROW * total,
                    f"{'A slice of' if span else 'A run on'} {self._name}, with {total:,} rows or "
                    "more,",
                    "Choose shorter slices, or use a machine with more memory.",
                )
                yield _own_copy(arrays), block

    def _kept(self, number: int, rows: slice = slice(None)) -> Arrays:
        """Those of a block's rows that are no copies, and whose ids are not left out."""
        arrays = self._blocks[number].load()
        if not (self._copies[number].size or self._ids.drops_rows):
            return selected(arrays, rows)
        keep = np.ones(arrays["source"].size, dtype=bool)
        keep[self._copies[number]] = False
        arrays, rank = selected(arrays, rows), self._ids.rank
        return selected(
            arrays, keep[rows] & (rank[arrays["source"]] >= 0) & (rank[arrays["target"]] >= 0)
        )

    def _table_of(self, parts: Sequence[tuple[Arrays, Block]]) -> EdgeTable:
        """It takes over the arrays."""
        if not parts:
            return self.outline
        ids, texts = self._ids.ids, list[pl.Series]()
        for arrays, block in parts:
            for end in ENDS:
                recode(arrays[end], self._ids.rank)
            if "layer" in arrays:
                numbers = np.array([self._layers.index(name) for name in block.layers], np.int32)
                arrays["layer"] = numbers[arrays["layer"]]
            if "text" in arrays:  # each post's words are a target of their own
                first = len(ids) + sum(map(len, texts))
                texts.append(_text_cells(arrays).to_series())
                arrays["target"] = np.arange(first, first + len(texts[-1]), dtype=np.int32)
            if self._mirrors and "two_way" in arrays:
                arrays |= _with_reversed(arrays)
        roles = ("source", "target", "weight", "timestamp", "layer", "until", "edge")
        arrays = {
            role: np.concatenate([own[role] for own, _ in parts])
            if parts[1:]
            else parts[0][0][role]
            for role in roles
            if role in parts[0][0]
        }
        table = replace(
            self.outline,
            ids=pl.concat([ids, *texts]) if texts else ids,
            source=arrays["source"],
            target=arrays["target"],
            weight=arrays["weight"].astype(float, copy=False),
            spans=_close_spans(arrays) if "until" in arrays else None,
            timestamp=_instants(arrays["timestamp"]) if self._is_timed else None,
            layer=as_layers(pl.Series(self._layers)).gather(arrays["layer"])
            if self._layers
            else None,
        )
        return _with_own_ids(table) if texts else table


class _Tally:
    """Sums over the rows that are kept."""

    def __init__(self, ids: int, counts_ids: bool) -> None:
        self.rows, self.times = 0, list[int]()
        self.mirrored: int | None = None
        self.layers: dict[str, int] = {}
        self.counts = {end: np.zeros(ids, dtype=np.int64) for end in ENDS if counts_ids}

    def add(self, arrays: Arrays, block: Block, rank: np.ndarray, mirrors: bool) -> None:
        self.rows += arrays["source"].size
        if block.times and arrays["source"].size:
            self.times += arrays["timestamp"][[0, -1]].tolist()
        for end, counts in self.counts.items():
            add_counts(rank[arrays[end]], counts)
        back = np.zeros(0, dtype=np.int64)
        if mirrors and "two_way" in arrays:
            is_loop = rank[arrays["source"]] == rank[arrays["target"]]
            back = np.flatnonzero(arrays["two_way"] & ~is_loop)
            self.mirrored = (self.mirrored or 0) + back.size
        if "layer" in arrays:
            sizes = np.bincount(np.append(arrays["layer"], arrays["layer"][back])).tolist()
            for name, size in zip(block.layers, sizes, strict=False):
                self.layers[name] = self.layers.get(name, 0) + size


def time_range(source: EdgeSource) -> tuple[datetime, datetime]:
    """The first and the last instant of a stored source with times."""
    assert source.times
    first, last = _instants(list(source.times))
    return first, last


def _with_own_ids(table: EdgeTable) -> EdgeTable:
    used, local = renumbered(np.concatenate([table.source, table.target]), len(table.ids))
    source, target = local.reshape(2, -1)
    return replace(table, ids=table.ids.gather(used), source=source, target=target)


def _own_copy(arrays: Arrays) -> Arrays:
    """What a table needs of a stored block's rows."""
    own = {
        name: arrays[name].copy()
        for name in arrays.keys() & {*ENDS, "weight", "timestamp", "layer", "two_way"}
    }
    if "text" in arrays:
        cells = _text_cells(arrays).compact()
        own |= {"texts": cells.text, "text_ends": cells.ends, "text": np.arange(len(cells))}
    return own


def _text_cells(arrays: Arrays) -> Cells:
    bounds = np.append(np.uint64(0), arrays["text_ends"])
    return Cells(arrays["texts"], bounds[arrays["text"]], bounds[arrays["text"] + 1])


def _instants(micros: np.ndarray | list[int]) -> pl.Series:
    return pl.Series("timestamp", micros).cast(pl.Datetime("us", "UTC"))


def _value_warnings(rows: EdgeRows, blocks: Sequence[Block]) -> Iterator[Notice]:
    yield from rows.weights.doubts()
    if rows.blank_weights:
        yield Notice(
            "blank_weight",
            f"{rows.first_blank_weight}: a blank weight counts as 1 "
            f"({counted(rows.blank_weights, 'row')}). To leave it out, set `blank_weight` to skip.",
            rows=int(rows.blank_weights),
        )
    if rows.times:
        yield from rows.times.warnings
        if rows.times.skipped:
            yield Notice(
                "impossible_times",
                f"{rows.times.first_skipped} is no time, and was skipped "
                f"({counted(rows.times.skipped, 'such row')}).",
                rows=rows.times.skipped,
            )
        yield from _stray_times(blocks, rows.times.zone)


def _stray_times(blocks: Sequence[Block], zone: str) -> Iterator[Notice]:
    ends = [time for block in blocks for time in block.times or _extremes(block.load())]
    if not has_room_for_strays(ends):
        return
    first_day = min(ends) // DAY
    counts = np.zeros(max(ends) // DAY - first_day + 1, dtype=np.int64)
    for block in blocks:
        add_counts((block.load()["timestamp"] // DAY - first_day).astype(np.int32), counts)
    if not (usual := usual_days(counts)):
        return
    low, high = (first_day + usual[0]) * DAY, (first_day + usual[1] + 1) * DAY

    def is_stray(arrays: Arrays) -> np.ndarray:
        return (arrays["timestamp"] < low) | (arrays["timestamp"] >= high)

    inside = (selected(arrays, ~is_stray(arrays)) for arrays in map(_times_of, blocks))
    ends = [time for arrays in inside for time in _extremes(arrays)]
    found = first_row(blocks, is_stray)
    assert found
    moments = _instants([min(ends), max(ends), int(found[0]["timestamp"])])
    start, end, stray = moments.dt.convert_time_zone(zone).dt.strftime("%Y-%m-%d")
    before, after = int(counts[: usual[0]].sum()), int(counts[usual[1] + 1 :].sum())
    yield Notice(
        "stray_times",
        f"{found[1]}: the date {stray} is far from the rest, which run from {start} "
        f"to {end} ({counted(before + after, 'such row')}). "
        "Correct it, or limit the study's range.",
        start=start,
        end=end,
        rows=before + after,
        before=before,
        after=after,
    )


def _times_of(block: Block) -> Arrays:
    return {"timestamp": block.load()["timestamp"]}


def _extremes(arrays: Arrays) -> list[int]:
    """The first and the last time of rows that have no spans."""
    micros = arrays["timestamp"]
    return [int(micros.min()), int(micros.max())] if micros.size and "until" not in arrays else []


def _close_spans(arrays: Arrays) -> Spans:
    """Let spans that are open at an end reach the first or the last time that the input has."""
    start, until = arrays["timestamp"], arrays["until"]
    known = np.concatenate([start[start != NO_TIME], until[until != NO_TIME]])
    first, last = (known.min(), known.max()) if known.size else (0, 0)
    start[start == NO_TIME], until[until == NO_TIME] = first, last
    return Spans(np.maximum(start, until), arrays["edge"])


def _direction(reading: EdgeReading, declared: dict[bool, str]) -> tuple[bool, str]:
    if reading.directed is not None:
        return reading.directed, "as asked"
    if len(declared) > 1:
        raise InputError(
            f"{declared[True]} is directed, but {declared[False]} is not. Choose with `directed`."
        )
    return (True in declared, "as declared") if declared else (False, "by default")


def _with_reversed(arrays: Arrays) -> Arrays:
    """Add the rows that are `two_way` again, from target to source."""
    back = selected(arrays, arrays["two_way"] & (arrays["source"] != arrays["target"]))
    back["source"], back["target"] = back["target"], back["source"]
    return {role: np.concatenate([arrays[role], back[role]]) for role in arrays.keys() - NOT_BY_ROW}
