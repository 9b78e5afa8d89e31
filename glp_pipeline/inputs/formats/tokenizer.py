"""Cutting delimited text into cells, without making a string of any of them."""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.inputs.values.cells import bytes_before

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PERCENT, _N, _A = b'\t\n\r "#%NA'
DONE, OPEN_QUOTE, STRAY_QUOTE, TOO_WIDE = range(4)
# The kinds of line that are tallied. A short row lacks one of the first two wanted columns.
COMMENT, REPEATED_HEADER, SHORT_ROW, LONG_ROW = range(4)


@kernel
def split_rows(
    text: np.ndarray,
    at: int,
    size: int,
    line: int,
    separator: int,
    spaces: int,
    comments: bool,
    bare_na: bool,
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
    they are the start of the faulty row. The text must end with a line end. `tally` has a row for
    each kind of line: how many there were, and the first.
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
                _count(tally, COMMENT if comment else REPEATED_HEADER, line)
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
                        return rows, row_start, row_line, OPEN_QUOTE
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
                        return rows, row_start, row_line, STRAY_QUOTE
                if not quoted:  # quotes inside such a cell are ordinary characters
                    at = _cell_end(text, at, separator, spaces)
                    while _byte(text, at) == _CR and _byte(text, at + 1) != _LF and not spaces:
                        if not _row_goes_on(text, at, size, separator, slots.size - 1 - column):
                            break
                        at = _cell_end(text, at + 1, separator, spaces)
                    end = at
                    if bare_na and at - start == 2 and text[start] == _N and text[start + 1] == _A:
                        end = start
                while end > start and _byte(text, end - 1) in (_SPACE, _TAB):
                    end -= 1
                filled |= end > start
                if column >= slots.size:
                    if end > start:
                        return rows, row_start, row_line, TOO_WIDE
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
                if column != slots.size:
                    short = False
                    for missing in range(column, slots.size):
                        if slots[missing] >= 0:
                            starts[slots[missing], rows] = ends[slots[missing], rows] = at
                            short |= slots[missing] < 2
                    if filled and (short or column > slots.size):
                        _count(tally, SHORT_ROW if short else LONG_ROW, row_line)
                lines[rows] = row_line
                rows += 1
        at += 2 if _byte(text, at) == _CR and _byte(text, at + 1) == _LF else 1
        line += 1
    return rows, at, line, DONE


@kernel
def _count(tally: np.ndarray, kind: int, line: int) -> None:
    if tally[kind, 0] == 0:
        tally[kind, 1] = line
    tally[kind, 0] += 1


@kernel
def _row_goes_on(text: np.ndarray, at: int, size: int, separator: int, cells_left: int) -> bool:
    """Whether the carriage return at `at` lies inside a cell, as some writers leave it unquoted.

    It does if the text up to the next line feed holds just the cells that the row still lacks.
    """
    quoted, cells, has_text = False, 0, False
    for ahead in range(at + 1, size):
        byte = _byte(text, ahead)
        quoted ^= byte == _QUOTE
        has_text |= byte > _SPACE
        cells += byte == separator and not quoted
        if cells > cells_left:
            break
        if byte == _LF and not quoted:
            return cells == cells_left and has_text
    return False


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
