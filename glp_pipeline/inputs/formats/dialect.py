"""The ways in which delimited text is written, and reading its rows in batches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from glp_pipeline.errors import InputError, Notice, counted
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text, count_lines
from glp_pipeline.inputs.formats import tokenizer
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.raw import BROKEN_LINE, RawTable, RowBatch
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.values.cells import Cells, padded

_QUOTED_LINE = re.compile(rb'(?<![^\r\n])"((?:[^"\r\n]|"")*)"(?=[\r\n])')
# A quoted cell that goes on after \", which it cannot where quotes are doubled.
_BACKSLASH_QUOTE = re.compile(
    rb'(?<![^,;\t| \r\n])"[^"]*+(?<=\\)"(?:[^",;\t| \r\n]|,? \w|"[,;\t\r\n])'
)
_ESCAPE = re.compile(rb'\\[\\"]')
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_ROW = re.compile(rb'(?:(?<![^,;\t|\r\n])"(?:[^"]|"")*+"|[^\r\n])*+(?:\r\n|\r|\n)')


@dataclass(frozen=True)
class Dialect:
    """How a text is laid out."""

    separator: str  # one character; " " is any run of spaces and tabs, "  " a run of two or more
    width: int
    first_line: int  # of the data
    header_line: str  # as written; "" if there is none
    quoted_lines: bool
    bare_na: bool  # whether NA without quotes is a blank, as in R


def unquote_lines(chunk: bytes) -> bytes:
    """Undo what a spreadsheet does when it holds each whole row in one cell."""
    return _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), chunk)


def escapes_quotes(chunk: bytes) -> bool:
    """Whether quotes inside cells have a backslash before them, as from PHP, MySQL and Spark."""
    return b"\\" in chunk and b'\\"' in chunk and bool(_BACKSLASH_QUOTE.search(chunk))


def double_quotes(chunk: bytes) -> bytes:
    """Write escaped quotes the usual way."""
    return _ESCAPE.sub(lambda escape: b'""' if escape[0] == b'\\"' else escape[0], chunk)


def split_text(
    text: Text, dialect: Dialect, wanted: Sequence[int], table: RawTable, request: Request
) -> Iterator[RowBatch]:
    """The `wanted` columns of every row. Skipped lines and warnings go to `table`."""
    slots = np.full(dialect.width, -1)
    slots[list(wanted)] = np.arange(len(wanted))
    spaces = dialect.separator.count(" ")
    # In a first column of free text, "# " may well begin a value.
    comments = 0 in wanted or spaces > 0
    form = (ord(dialect.separator[0]), spaces, comments, dialect.bare_na, dialect.first_line)
    header = np.array(bytearray(dialect.header_line.encode()), dtype=np.uint8)
    start = table.bookmark.format_state(counts=[1, 0, False], tally=[[0, 0]] * 4, skipped={})
    (line, total, escaped), rest = start["counts"], b""
    tally = np.array(start["tally"], dtype=np.int64)
    table.skipped.update(start["skipped"])

    def state() -> dict[str, Any] | None:
        known = {"counts": [line, total, escaped], "tally": tally.tolist()}
        return None if rest else known | {"skipped": dict(table.skipped)}

    for written in chain(text.chunks(table.bookmark, state), [b""]):
        chunk = unquote_lines(written) if dialect.quoted_lines else written
        escaped = escaped or escapes_quotes(chunk)
        data = rest + (double_quotes(chunk) if escaped else chunk)
        buffer, at = padded(data), 0
        while at < len(data):
            capacity = min(BATCH_ROWS, len(data) // 2 + 1)
            starts, ends = np.empty((2, len(wanted), capacity), dtype=np.uint64)
            lines = np.empty(capacity, dtype=np.uint32)
            rows, at, line, outcome = tokenizer.split_rows(
                buffer, at, len(data), line, *form, header, slots, starts, ends, lines, tally
            )
            if rows:
                total += rows
                yield _batch(buffer, starts[:, :rows], ends[:, :rows], lines[:rows])
            if outcome == tokenizer.OPEN_QUOTE and chunk and len(data) - at <= limits.LINE_BYTES:
                break  # the quote may close in the next chunk
            if outcome != tokenizer.DONE:
                broken = (_ROW if outcome == tokenizer.TOO_WIDE else _LINE).match(data, at)
                if not (request.skip_broken_lines and broken):
                    raise _fault(f"{text.name}, line {line}", outcome, data[at:], dialect, request)
                table.skipped[BROKEN_LINE] += 1
                at, line = broken.end(), line + count_lines(broken[0])
        rest = data[at:]
    table.skipped[BROKEN_LINE] += text.broken_lines
    table.skipped["comment"] += int(tally[tokenizer.COMMENT, 0])
    table.skipped["repeated header"] += int(tally[tokenizer.REPEATED_HEADER, 0])
    if dialect.header_line and not spaces and dialect.width > len({*wanted} - {table.post_key}):
        table.warnings += _uneven_rows(text.name, tally, total)


def _batch(buffer: np.ndarray, starts: np.ndarray, ends: np.ndarray, lines: np.ndarray) -> RowBatch:
    cells = [Cells(buffer, *span) for span in zip(starts, ends, strict=True)]
    first, last = int(lines[0]), int(lines[-1])
    unbroken = last - first == lines.size - 1
    return RowBatch(cells, range(first, last + 1) if unbroken else lines.copy())


def _fault(place: str, state: int, rest: bytes, dialect: Dialect, request: Request) -> InputError:
    shown = rest[:120].splitlines()[0].decode(errors="ignore")
    if state == tokenizer.TOO_WIDE:
        return InputError(
            f"{place} has more than the table's {dialect.width} cells: {shown!r}. Put quotes "
            f"around a value that holds {dialect.separator!r} and double the quotes inside it, or "
            f"name another separator with {request.option('separator')}{request.or_skip_it}."
        )
    return InputError(
        f"{place} opens a quote that is not closed: {shown!r}. Close or remove it"
        f"{request.or_skip_it}. If this is the last row, the file may be cut off."
    )


def _uneven_rows(name: str, tally: np.ndarray, total: int) -> Iterator[Notice]:
    """Where only a few rows differ from the header, a text has probably broken out of its cell."""
    for kind, difference, cause in (
        (tokenizer.SHORT_ROW, "fewer", "a line end"),
        (tokenizer.LONG_ROW, "more", "a separator"),
    ):
        rows, first = tally[kind].tolist()
        if 0 < rows < total:
            yield Notice(
                "uneven_rows",
                f"{name}, line {first} has {difference} cells than the header "
                f"({counted(rows, 'row')} like it). If a text there holds {cause}, it needs "
                "quotes around it, or its row is misread.",
                file=name,
                rows=rows,
            )
