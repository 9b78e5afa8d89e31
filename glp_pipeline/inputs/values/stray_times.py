"""Times far from all others, such as the 1970 that a missing date often becomes."""

from collections.abc import Sequence

import numpy as np

DAY = 86_400_000_000
# Longer than a year, so that yearly data has no strays.
_LEAST_GAP_DAYS = 400
_MOST_STRAYS = 0.05


def usual_range(micros: np.ndarray) -> tuple[int, int] | None:
    """The first and the last time that is no stray, or None if there are no strays."""
    if not (micros.size and has_room_for_strays([micros.min(), micros.max()])):
        return None
    days = micros // DAY - micros.min() // DAY
    if not (usual := usual_days(np.bincount(days))):
        return None
    inside = micros[(days >= usual[0]) & (days <= usual[1])]
    return int(inside.min()), int(inside.max())


def has_room_for_strays(times: Sequence[int]) -> bool:
    """Whether these times lie far enough apart."""
    return bool(times) and max(times) - min(times) > _LEAST_GAP_DAYS * DAY


def usual_days(counts: np.ndarray) -> tuple[int, int] | None:
    """As `usual_range`, for days that have these numbers of times.

    The range grows from the middle half of the times, until a gap is over twice as long as it.
    """
    if (total := counts.sum()) < 3:
        return None
    filled = np.flatnonzero(counts)
    below = np.cumsum(counts[filled])
    quarter = (total + 2) // 4
    low, high = np.searchsorted(below, [quarter, total - 1 - quarter], side="right")
    while True:
        reach = max(_LEAST_GAP_DAYS, 2 * (filled[high] - filled[low]))
        wider = (
            np.searchsorted(filled, filled[low] - reach),
            np.searchsorted(filled, filled[high] + reach, side="right") - 1,
        )
        if wider == (low, high):
            break
        low, high = wider
    strays = total - counts[filled[low] : filled[high] + 1].sum()
    if not 0 < strays <= max(3, _MOST_STRAYS * total):
        return None
    return int(filled[low]), int(filled[high])
