"""Parsing files into blocks on disk. A later reading parses only what has been added."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from glp_pipeline import progress
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.blocks.block import Block, selected
from glp_pipeline.inputs.blocks.notes import notes_of_rows, notes_of_table, table_of_notes, take_in
from glp_pipeline.inputs.blocks.parsing import Parsed, chosen_columns
from glp_pipeline.inputs.blocks.shelves import Keeping
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.files.bookmarks import Rewritten
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.inputs.ids.coding import BATCH_ROWS, IdCoder
from glp_pipeline.inputs.opening import tables_of_file
from glp_pipeline.inputs.raw import RawTable, RowBatch
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import Inventory
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.settings.reading import EdgeReading

BLOCK_ROWS = 2**20
_POSTS_PER_BLOCK = 2**17  # a post may give many rows, or a row with all its words

Notes = dict[str, Any]


class InOnePiece(Exception):  # no error: the input is then read into memory
    """The input is a graph with nodes or spans of time, or a pipe."""


def parse_into_blocks(
    origin: Any, reading: EdgeReading, zone: str | None, request: Request, keeping: Keeping
) -> Parsed:
    """The files' blocks, of which those that an earlier reading kept are not parsed again."""
    paths = expand(origin)
    if not all(path.is_file() for path in paths):
        raise InOnePiece
    parser = _Parser(paths, reading, zone, request, keeping)
    parsed = Parsed(EdgeRows(reading, zone, parser.coder), Inventory(origin), is_stored=True)
    for path, file in zip(paths, parser.files(), strict=True):
        for table in file["tables"]:
            for block in table["blocks"]:
                take_in(parsed.rows, block["findings"])
                parsed.rows.number_layers(block["layers"], table["notes"]["name"])
                if block["file"]:
                    parsed.blocks.append(parser.block(block, table, path))
            parsed.add(*table_of_notes(table["notes"]))
    return parsed


class _Parser:
    """Notes on a file have its `version` and `tables`; those on a table, its `blocks`."""

    def __init__(
        self,
        paths: list[Path],
        reading: EdgeReading,
        zone: str | None,
        request: Request,
        keeping: Keeping,
    ) -> None:
        self._reading, self._zone, self._request = reading, zone, request
        self._keeping, self._paths = keeping, paths
        options = json.dumps([reading.model_dump(mode="json"), reading.by_post, zone])
        self._shelf = keeping.shelf(f"rows_{hashlib.sha256(options.encode()).hexdigest()[:12]}")
        self._versions = {str(path): keeping.version(path) for path in paths}
        self._earlier = self._earlier_files()
        self.coder = IdCoder()
        if self._earlier:
            ids = {
                k: v.copy() for k, v in self._shelf.read_arrays(self._shelf.notes["ids"]).items()
            }
            self.coder.code_cells(Cells(**ids))

    def files(self) -> list[Notes]:
        """The notes on each file, which are saved if any is new."""
        tables, files = tables_of_file(self._paths, self._request), {}
        for number, path in enumerate(self._paths, 1):
            name, version = str(path), self._versions[str(path)]
            files[name] = known = self._earlier.get(name, {})
            if known.get("version") != version:
                if len(self._paths) > 1:
                    progress.report(f"Reading file {number:,} of {len(self._paths):,}")
                try:
                    found = self._parse_file(tables(path), known.get("tables", []))
                except Rewritten:
                    found = self._parse_file(tables(path), [])
                if self._keeping.version(path) != version:
                    raise changed_while_read(path.name)
                files[name] = {"version": version, "tables": found}
        if files != self._shelf.notes.get("files"):
            ids = self._shelf.write_arrays(vars(self.coder.cells().compact()))
            self._shelf.save({"root": str(self._keeping.root), "files": files, "ids": ids})
        return list(files.values())

    def block(self, notes: Notes, table: Notes, file: Path) -> Block:
        """The block that these notes describe."""
        load = partial(self._shelf.read_arrays, notes["file"])

        def place(row: int) -> str:
            line = notes["first_line"] + row if notes["first_line"] else load()["lines"][row]
            return f"{table['notes']['name']}, {table['unit']} {line}"

        version, times = self._shelf.version_of(notes["file"]), notes["times"]
        return Block(
            load, place, notes["layers"], file, version, notes["ids"], times and tuple(times)
        )

    def _earlier_files(self) -> dict[str, Notes]:
        """The notes on those of the files that were read before, and may still be of use."""
        notes, root = self._shelf.notes, str(self._keeping.root)
        files = notes.get("files", {})
        if files and notes["root"] != root:
            files = _renamed(files, notes["root"] + os.sep, root + os.sep)
        kept = {name: file for name, file in files.items() if name in self._versions}
        if all(self._versions.get(name) == file["version"] for name, file in files.items()):
            return kept
        # A file that lacked a field was accepted because another had it, which may no longer hold.
        return {
            name: file
            for name, file in kept.items()
            if not any(table["lacks_fields"] for table in file["tables"])
        }

    def _parse_file(self, tables: Iterator[RawTable], earlier: list[Notes]) -> list[Notes]:
        before = earlier[0] if len(earlier) == 1 and earlier[0]["bookmark"] else None
        return [self._parse_table(one, None if at else before) for at, one in enumerate(tables)]

    def _parse_table(self, table: RawTable, earlier: Notes | None) -> Notes:
        chosen = chosen_columns(table, self._reading, bool(self._zone))
        if table.nodes is not None or "until" in chosen:
            raise InOnePiece
        layout = hashlib.sha256(json.dumps([table.columns, chosen]).encode()).hexdigest()
        blocks: list[Notes] = []
        table.bookmark.is_wanted, bookmark = True, None
        if earlier and earlier["layout"] == layout and table.bookmark.is_possible:
            bookmark = earlier["bookmark"]
            table.bookmark.start, table.directed = bookmark["mark"], bookmark["directed"]
            blocks = earlier["blocks"][: bookmark["blocks"]]
        size = _POSTS_PER_BLOCK if self._reading.extract else BLOCK_ROWS
        runs = _Runs(table, list(dict.fromkeys(chosen.values())), size) if chosen else None
        while runs:
            if runs.mark:
                bookmark = {"mark": runs.mark, "blocks": len(blocks), "directed": table.directed}
            rows = EdgeRows(self._reading, self._zone, self.coder)
            rows.add_batches(table, chosen, runs.take(), min(table.rows, size + BATCH_ROWS))
            blocks.append(self._store(rows))
        return {
            "notes": notes_of_table(table, chosen),
            "unit": table.unit,
            "layout": layout,
            "lacks_fields": table.lacks_fields,
            "blocks": blocks,
            "bookmark": bookmark,
        }

    def _store(self, rows: EdgeRows) -> Notes:
        notes = {"findings": notes_of_rows(rows), "layers": list(rows.layers), "file": None}
        if not rows.count:
            return notes
        arrays, lines, times = rows.arrays(), rows.lines(), None
        is_unbroken = lines[0] and (np.diff(lines.astype(np.int64)) == 1).all()
        arrays |= {} if is_unbroken else {"lines": lines}
        counts = arrays["weight"].clip(0, 255).astype(np.uint8)
        if (counts == arrays["weight"]).all():  # as most are, which saves a third of the file
            arrays["weight"] = counts
        if (micros := arrays.get("timestamp")) is not None:
            if (micros[1:] < micros[:-1]).any():
                order = np.argsort(micros).astype(np.uint32)
                arrays = selected(arrays, order) | {"row": order}
            times = [int(micros.min()), int(micros.max())]
        return notes | {
            "file": self._shelf.write_arrays(arrays),
            "ids": self.coder.count,
            "times": times,
            "first_line": int(lines[0]) if is_unbroken else None,
        }


class _Runs:
    """A table's batches, in runs of about `size` rows. What follows its bookmark is one run."""

    def __init__(self, table: RawTable, wanted: Sequence[int], size: int) -> None:
        self._table, self._batches, self._size = table, table.batches(wanted), size
        self._advance()

    def __bool__(self) -> bool:
        return self._next is not None

    def take(self) -> Iterator[RowBatch]:
        rows, mark = 0, self.mark
        while self._next and self.mark is mark and (mark or rows < self._size):
            rows += len(self._next.numbers)
            yield self._next
            self._advance()

    def _advance(self) -> None:
        self._next = next(self._batches, None)
        self.mark = self._table.bookmark.end  # the one that the next batch follows, if any


def changed_while_read(name: str) -> InputError:
    """The refusal of a file that is still being written."""
    return InputError(f"{name} changed while it was read. Run again when it is complete.")


def _renamed(notes: Any, old: str, new: str) -> Any:
    """Notes after their files have moved. Places in messages name those too."""
    if isinstance(notes, dict):
        return {_renamed(key, old, new): _renamed(value, old, new) for key, value in notes.items()}
    if isinstance(notes, list):
        return [_renamed(value, old, new) for value in notes]
    return notes.replace(old, new) if isinstance(notes, str) else notes
