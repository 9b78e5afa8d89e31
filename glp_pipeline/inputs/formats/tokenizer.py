"""Cutting delimited text into cells, without making a string of any of them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.ids.coding import BATCH_ROWS
from glp_pipeline.inputs.raw import Batch
from glp_pipeline.inputs.values.cells import Cells, bytes_before, padded

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PERCENT = b'\t\n\r "#%'
_DONE, _OPEN_QUOTE, _STRAY_QUOTE, _TOO_WIDE = range(4)
_QUOTED_LINE = re.compile(rb'(?<![^\r\n])"((?:[^"\r\n]|"")*)"(?=[\r\n])')
_SKIPS = ("comment", "repeated header")


@dataclass(frozen=True)
class Dialect:
    """How a text is laid out."""

    separator: str  # one character; " " is any run of spaces and tabs, "  " a run of two or more
    width: int
    first_line: int  # of the data
    header_line: str  # as written; "" if there is none
    quoted_lines: bool


def unquote_lines(chunk: bytes) -> bytes:
    """Undo what a spreadsheet does when it holds each whole row in one cell."""
    return _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), chunk)


def split_text(
    text: Text, dialect: Dialect, wanted: Sequence[int], skipped: Counter[str], option: str
) -> Iterator[Batch]:
    """The `wanted` columns of every row. `option` names the setting for the separator."""
    slots = np.full(dialect.width, -1)
    slots[list(wanted)] = np.arange(len(wanted))
    spaces = dialect.separator.count(" ")
    # In a first column of free text, "# " may well begin a value.
    form = (ord(dialect.separator[0]), spaces, 0 in wanted or spaces > 0, dialect.first_line)
    header = np.array(bytearray(dialect.header_line.encode()), dtype=np.uint8)
    tally = np.zeros(len(_SKIPS), dtype=np.int64)
    line, rest = 1, b""
    for chunk in text.chunks():
        data = rest + (unquote_lines(chunk) if dialect.quoted_lines else chunk)
        buffer, at, state = padded(data), 0, _DONE
        while at < len(data) and state == _DONE:
            room = min(BATCH_ROWS, len(data) // 2 + 1)
            starts, ends = np.empty((2, len(wanted), room), dtype=np.uint64)
            lines = np.empty(room, dtype=np.uint32)
            rows, at, line, state = _split_rows(
                buffer, at, len(data), line, *form, header, slots, starts, ends, lines, tally
            )
            if rows:
                cells = [
                    Cells(buffer, *span)
                    for span in zip(starts[:, :rows], ends[:, :rows], strict=True)
                ]
                first, last = int(lines[0]), int(lines[rows - 1])
                unbroken = last - first == rows - 1
                yield Batch(cells, range(first, last + 1) if unbroken else lines[:rows].copy())
        rest = data[at:]
        if state == _TOO_WIDE:
            raise InputError(
                f"{text.name}, line {line} has more than the table's {dialect.width} cells: "
                f"{_first_line(rest)!r}. Put quotes around a value that holds "
                f"{dialect.separator!r}, or name another separator with {option}."
            )
        if state == _STRAY_QUOTE or len(rest) > limits.LINE_BYTES:
            break
    if rest:
        raise InputError(
            f"{text.name}, line {line} opens a quote that is not closed: {_first_line(rest)!r}. "
            "Close or remove it. If this is the last row, the file may be cut off."
        )
    skipped.update(dict(zip(_SKIPS, tally.tolist(), strict=True)))


def _first_line(data: bytes) -> str:
    return data[:120].splitlines()[0].decode(errors="ignore")


@kernel
def _split_rows(
    text: np.ndarray,
    at: int,
    size: int,
    line: int,
    separator: int,
    spaces: int,
    comments: bool,
    first_line: int,
    header: np.ndarray,
    slots: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    lines: np.ndarray,
    tally: np.ndarray,
) -> tuple[int, int, int, int]:
    """Fill in the spans of rows from `at`, until the text or the room for rows runs out.

    Returns the rows found, the position and line at which to go on, and a state. After a fault,
    they are the start of the faulty row. The text must end with a line end.
    """
    rows, usual, spaced_row = 0, (separator, spaces), -1
    while at < size and rows < lines.size:
        row_start, row_line = at, line
        separator, spaces = (_SPACE, 1) if at == spaced_row else usual
        first, second = _byte(text, at), _byte(text, at + 1)
        comment = comments and first in (_HASH, _PERCENT) and second in (_SPACE, _LF, _CR)
        same = 0
        while same < header.size and _byte(text, at + same) == header[same]:
            same += 1
        repeat = 0 < same == header.size and _byte(text, at + same) in (_LF, _CR)
        if line < first_line or comment or repeat:
            if line >= first_line:
                tally[0 if comment else 1] += 1
            while _byte(text, at) not in (_LF, _CR):
                at += 1
        else:
            column, filled = 0, False
            while True:
                while _is_padding(_byte(text, at), separator):
                    at += 1
                start = end = at
                quoted = False
                if _byte(text, at) == _QUOTE:
                    close, breaks, tabs = _closing_quote(text, at, size)
                    # Many tab-separated files never quote. There, a post may begin with a quote,
                    # which shows in the whole rows that it would swallow.
                    swallowed = breaks - (close == size)
                    bare = separator == _TAB and 0 < swallowed * (slots.size - 1) <= tabs
                    if close == size and not bare:
                        return rows, row_start, row_line, _OPEN_QUOTE
                    after = close + 1
                    while _is_padding(_byte(text, after), separator):
                        after += 1
                    quoted = _byte(text, after) in (separator, _LF, _CR)
                    quoted = (quoted or (spaces > 0 and after > close + 1)) and not bare
                    if quoted:
                        start, end = at + 1, _unescape(text, at + 1, close)
                        at = close + 1 if spaces else after
                        line += breaks
                        while start < end and _byte(text, start) == _SPACE:
                            start += 1
                    elif breaks and not bare:
                        return rows, row_start, row_line, _STRAY_QUOTE
                if not quoted:  # quotes inside such a cell are ordinary characters
                    end = at = _cell_end(text, at, separator, spaces)
                while end > start and _byte(text, end - 1) in (_SPACE, _TAB):
                    end -= 1
                filled |= end > start
                if column >= slots.size:
                    if end > start:
                        return rows, row_start, row_line, _TOO_WIDE
                elif slots[column] >= 0:
                    slot = np.uint64(slots[column])
                    starts[slot, rows], ends[slot, rows] = start, end
                column += 1
                if _byte(text, at) in (_LF, _CR):
                    break
                at += 1
            if column == 1 and separator == _TAB and _is_digit(first) and _is_digit(text[at - 1]):
                at = spaced_row = row_start  # tables of numbers may mix tabs and spaces
                continue
            if filled or (column > 1 and not spaces):
                for missing in range(column, slots.size):
                    if slots[missing] >= 0:
                        starts[slots[missing], rows] = ends[slots[missing], rows] = at
                lines[rows] = row_line
                rows += 1
        at += 2 if _byte(text, at) == _CR and _byte(text, at + 1) == _LF else 1
        line += 1
    return rows, at, line, _DONE


@kernel
def _byte(text: np.ndarray, at: int) -> int:
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@kernel
def _is_digit(byte: int) -> bool:
    return 48 <= byte <= 57


@kernel
def _is_padding(byte: int, separator: int) -> bool:
    return byte == _SPACE or (byte == _TAB and separator != _TAB)


@kernel
def _cell_end(text: np.ndarray, at: int, separator: int, spaces: int) -> int:
    while True:
        at += bytes_before(text, at, separator)
        byte = _byte(text, at)
        if byte in (_LF, _CR) or (spaces > 0 and byte == _TAB):
            return at
        if byte == separator and (spaces < 2 or _byte(text, at + 1) <= _SPACE):
            return at
        at += 1


@kernel
def _closing_quote(text: np.ndarray, at: int, size: int) -> tuple[int, int, int]:
    """Where the quote at `at` closes (`size` if it does not), and the line ends and tabs passed."""
    breaks = tabs = 0
    at += 1
    while at < size:
        byte, following = _byte(text, at), _byte(text, at + 1)
        if byte == _QUOTE:
            if following != _QUOTE:
                break
            at += 1
        breaks += byte == _LF or (byte == _CR and following != _LF)
        tabs += byte == _TAB
        at += 1 + bytes_before(text, at + 1, _QUOTE)
    return min(at, size), breaks, tabs


@kernel
def _unescape(text: np.ndarray, start: int, stop: int) -> int:
    """Make doubled quotes single, in place. Returns the new end."""
    end = start
    while start < stop:
        text[np.uint64(end)] = byte = _byte(text, start)
        start += 2 if byte == _QUOTE else 1
        end += 1
    return end
