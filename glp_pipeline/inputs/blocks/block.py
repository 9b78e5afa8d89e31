"""A block: some parsed rows, whose ids are coded as they were written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from glp_pipeline.compute.jit import kernel

Arrays = dict[str, np.ndarray]
ENDS = ("source", "target")
# A block's arrays are those of `EdgeRows`. If it was sorted by time, `row` has each row's place
# as it was read. These have no entry for each row:
NOT_BY_ROW = frozenset({"posts", "lines", "texts", "text_ends"})


@dataclass(frozen=True)
class Block:
    """`load` gives its arrays, which must not be kept. `place` takes a row as it was read."""

    load: Callable[[], Arrays]
    place: Callable[[int], str]
    layers: Sequence[str] = ()  # the names behind the numbers in `layer`
    # Only for a stored block:
    file: Path | None = None  # that its rows are from
    version: str = ""
    ids: int = 0  # how many had been coded by its end
    times: tuple[int, int] | None = None  # its first and its last; its rows are in that order

    def rows_between(self, start: int, end: int) -> slice | None:
        """The rows from one time up to another, in microseconds, if there are any."""
        assert self.times
        if end <= self.times[0] or start > self.times[1]:
            return None
        if start <= self.times[0] and end > self.times[1]:
            return slice(None)
        first, last = np.searchsorted(self.load()["timestamp"], [start, end]).tolist()
        return slice(first, last) if first < last else None


def selected(arrays: Arrays, rows: np.ndarray | slice) -> Arrays:
    """Some rows of a block's arrays."""
    return {name: one if name in NOT_BY_ROW else one[rows] for name, one in arrays.items()}


def first_row(
    blocks: Sequence[Block], choose: Callable[[Arrays], np.ndarray]
) -> tuple[Arrays, str] | None:
    """The values and the place of the first row, as they were read, that is in a mask."""
    for block in blocks:
        arrays = block.load()
        if (rows := np.flatnonzero(choose(arrays))).size:
            as_read = arrays["row"][rows] if "row" in arrays else rows
            return selected(arrays, rows[as_read.argmin()]), block.place(int(as_read.min()))
    return None


class IdUse:
    """Where the rows hold each of the `ids`, by its code."""

    def __init__(self, blocks: Sequence[Block], ids: int) -> None:
        self._blocks, self._ids = blocks, ids

    @cached_property
    def counts(self) -> dict[str, np.ndarray]:
        """For `source` and for `target`, the rows that have each id there."""
        return count_ends((block.load() for block in self._blocks), self._ids)

    def at(self, end: str) -> np.ndarray:
        """The ids that some row has at this end."""
        return np.flatnonzero(self.counts[end])

    def first(self, codes: Sequence[int] | np.ndarray) -> tuple[int, str | None]:
        """The one of these ids that was read first, and its place if a row holds it."""
        is_wanted = np.zeros(self._ids, dtype=bool)
        is_wanted[codes] = True
        found = first_row(self._blocks, lambda a: is_wanted[a["source"]] | is_wanted[a["target"]])
        if found is None:
            return int(codes[0]), None
        return next(int(found[0][end]) for end in ENDS if is_wanted[found[0][end]]), found[1]


def count_ends(blocks: Iterator[Arrays], ids: int) -> dict[str, np.ndarray]:
    """As `IdUse.counts`."""
    counts = {end: np.zeros(ids, dtype=np.int64) for end in ENDS}
    for arrays in blocks:
        for end in ENDS:
            add_counts(arrays[end], counts[end])
    return counts


def add_counts(codes: np.ndarray, counts: np.ndarray) -> None:
    """`np.bincount` would copy the codes, and make an array of all ids for each block."""
    frozen = codes.view()
    frozen.flags.writeable = False  # so that one compiled kernel serves stored blocks too
    _add_counts(frozen, counts)


@kernel
def _add_counts(codes: np.ndarray, counts: np.ndarray) -> None:
    for code in codes:
        counts[np.uint32(code)] += 1
