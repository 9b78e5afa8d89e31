"""ISO 8601 times, parsed straight from the bytes."""

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.inputs.values.cells import Cells

NO_TIME = np.iinfo(np.int64).min

_SPACE, _PLUS, _COMMA, _DASH, _POINT, _COLON, _T, _Z = b" +,-.:TZ"
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS)
_DAYS_TO_1970 = 719_162


def parse_iso(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds since 1970, and a mask of the times that have no offset.

    Reads `YYYY-MM-DD[Thh:mm[:ss[.f]][Z|±hh[:mm]]]`. Anything else gives NO_TIME.
    """
    micros, naive = np.full(len(cells), NO_TIME), np.zeros(len(cells), dtype=np.bool_)
    _parse(cells.text, cells.starts.view(np.int64), cells.ends.view(np.int64), micros, naive)
    return micros, naive


@kernel
def _pair(text: np.ndarray, at: int) -> int:
    """Two digits as a number; far below zero if they are not digits."""
    tens, ones = np.int64(text[np.uint64(at)]) - 48, np.int64(text[np.uint64(at + 1)]) - 48
    return int(10 * tens + ones) if 0 <= tens <= 9 and 0 <= ones <= 9 else -1_000_000


@kernel
def _parse(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray, micros: np.ndarray, naive: np.ndarray
) -> None:
    # Reads may pass a cell's end, into the padding at worst; such a cell fails the last check.
    for row in range(starts.size):
        at, end = starts[row], ends[row]
        year = 100 * _pair(text, at) + _pair(text, at + 2)
        month, day = _pair(text, at + 5), _pair(text, at + 8)
        if text[at + 4] != _DASH or text[at + 7] != _DASH or year < 1 or not 1 <= month <= 12:
            continue
        leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
        if not 1 <= day <= _MONTH_DAYS[month] + (leap and month == 2):
            continue
        past = year - 1
        days = 365 * past + past // 4 - past // 100 + past // 400 - _DAYS_TO_1970
        days += _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1
        hour = minute = second = fraction = offset = 0
        local = True
        at += 10
        if at < end and (text[at] == _T or text[at] == _SPACE) and text[at + 3] == _COLON:
            hour, minute = _pair(text, at + 1), _pair(text, at + 4)
            at += 6
            if at < end and text[at] == _COLON:
                second = _pair(text, at + 1)
                at += 3
                if at < end and (text[at] == _POINT or text[at] == _COMMA):
                    at += 1
                    unit = 100_000
                    while at < end and 48 <= text[at] <= 57:
                        fraction += unit * (text[at] - 48)
                        unit //= 10
                        at += 1
            if at < end and text[at] == _Z:
                local = False
                at += 1
            elif at < end and (text[at] == _PLUS or text[at] == _DASH):
                local = False
                sign = 1 if text[at] == _PLUS else -1
                offset = 60 * _pair(text, at + 1)
                at += 3
                if at < end:
                    at += text[at] == _COLON
                    offset += _pair(text, at)
                    at += 2
                if not 0 <= offset <= 18 * 60:
                    continue
                offset *= sign
        in_day = 0 <= hour < 24 or (hour == 24 and minute == second == 0)
        if at == end and in_day and 0 <= minute < 60 and 0 <= second <= 60:
            minutes = (days * 24 + hour) * 60 + minute - offset
            micros[row] = (minutes * 60 + second) * 1_000_000 + fraction
            naive[row] = local
