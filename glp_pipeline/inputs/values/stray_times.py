"""Times far from all others, such as the 1970 that a missing date often becomes."""

import numpy as np

_DAY = 86_400_000_000
# Longer than a year, so that yearly data has no strays.
_LEAST_GAP_DAYS = 400
_MOST_STRAYS = 0.05


def usual_range(micros: np.ndarray) -> tuple[int, int] | None:
    """The first and the last time that is no stray, or None if there are no strays.

    The range grows from the middle half of the times, until a gap is over twice as long as it.
    """
    if micros.size < 3 or np.ptp(micros) <= _LEAST_GAP_DAYS * _DAY:
        return None
    days = micros // _DAY
    counts = np.bincount(days - days.min())
    filled = np.flatnonzero(counts)
    below = np.cumsum(counts[filled])
    quarter = (micros.size + 2) // 4
    low, high = np.searchsorted(below, [quarter, micros.size - 1 - quarter], side="right")
    while True:
        reach = max(_LEAST_GAP_DAYS, 2 * (filled[high] - filled[low]))
        wider = (
            np.searchsorted(filled, filled[low] - reach),
            np.searchsorted(filled, filled[high] + reach, side="right") - 1,
        )
        if wider == (low, high):
            break
        low, high = wider
    usual = micros[(days >= days.min() + filled[low]) & (days <= days.min() + filled[high])]
    if not 0 < micros.size - usual.size <= max(3, _MOST_STRAYS * micros.size):
        return None
    return int(usual.min()), int(usual.max())
