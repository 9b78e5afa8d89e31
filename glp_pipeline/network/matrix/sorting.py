"""Sorting a matrix's entries into rows, in two steps that both stay in the cache.

Putting each entry straight into its row would miss the cache three times. So entries are first
dealt into groups of neighbouring rows, which writes a few hundred streams in order, and then each
group is put in order by counting sorts. Both steps are stable, and so is the whole.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.bounds import even_bounds, row_bounds
from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.compute.threads import run_ranges, run_tasks

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]  # indptr or rows, then columns and weights

_GROUP_ENTRIES = 2**15
_MOST_GROUPS = 2048
_MOST_DIGIT_BITS = 12
_POSITION_BITS = 32


class _Groups(NamedTuple):
    """Entries by group. A group is the rows that agree in all but their last `bits` bits."""

    bits: int
    starts: np.ndarray
    low_rows: np.ndarray  # those last bits
    columns: np.ndarray
    weights: np.ndarray


def sort_entries(
    rows: np.ndarray, columns: np.ndarray, weights: np.ndarray, shape: tuple[int, int]
) -> Arrays:
    """Compressed rows with ascending columns. Repeated entries stay."""
    rows, columns = _plain(rows, np.int32), _plain(columns, np.int32)
    weights = _plain(weights, np.float64)
    groups = _group(rows, weights.dtype, shape[0], partial(_deal_entries, (rows, columns, weights)))
    return _order(groups, shape[0], column_bits=int(shape[1]).bit_length())


def sort_transposed(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, columns: int
) -> Arrays:
    """The transpose. Its columns need no sorting, since they are dealt in order."""
    deal = partial(_deal_transposed, (indptr, indices, weights))
    groups = _group(indices, weights.dtype, columns, deal)
    return _order(groups, columns, column_bits=0)


def stable_order(values: np.ndarray) -> np.ndarray:
    """A stable argsort of non-negative int64, by a plain sort if the positions fit beside them."""
    bits = values.size.bit_length()
    if int(values.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(values, kind="stable")
    return np.sort(values << bits | np.arange(values.size)) & (2**bits - 1)


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    # Numba compiles anew for every layout, and a read-only array counts as another.
    return np.require(array, dtype, ["C", "W"])


def _group(
    rows: np.ndarray,
    kind: np.dtype,
    size: int,
    deal: Callable[[int, int, np.ndarray, _Groups], None],
) -> _Groups:
    """Threads count their own part of the entries, and then fill their own places."""
    wanted = np.clip(rows.size // _GROUP_ENTRIES, 1, _MOST_GROUPS)
    bits = min(int(size // wanted).bit_length(), 16)
    count, bounds = (size >> bits) + 1, even_bounds(rows.size)
    counts = np.array(run_ranges(lambda start, stop: _count(rows[start:stop], bits, count), bounds))
    starts = np.append(0, counts.sum(axis=0).cumsum())
    cursors = starts[:-1] + counts.cumsum(axis=0) - counts
    groups = _Groups(bits, starts, *(np.empty(rows.size, k) for k in (np.uint16, np.int32, kind)))
    run_tasks(lambda i: deal(bounds[i], bounds[i + 1], cursors[i], groups), range(len(cursors)))
    return groups


def _order(groups: _Groups, size: int, column_bits: int) -> Arrays:
    """Sort each group in place: by the digits of its columns, and last by row."""
    bits, starts = groups.bits, groups.starts
    digits = -(-column_bits // _MOST_DIGIT_BITS)
    digit_bits = -(-column_bits // max(digits, 1))
    indptr = np.zeros(size + 1, dtype=np.int64)

    def order(first: int, last: int) -> None:
        own = groups._replace(starts=starts[first : last + 1])
        largest = np.diff(own.starts).max(initial=0)
        spare = (*np.empty((2, largest), dtype=np.int64), np.empty(largest, groups.weights.dtype))
        _order_groups(own, digits, digit_bits, indptr[1 + (first << bits) :], spare)

    run_ranges(order, row_bounds(starts))
    return indptr, groups.columns, groups.weights


@kernel
def _count(rows: np.ndarray, bits: int, groups: int) -> np.ndarray:
    counts = np.zeros(groups, dtype=np.int64)
    for row in rows:
        counts[np.uint64(row >> bits)] += 1
    return counts


@kernel
def _deal_entries(
    entries: Arrays, start: int, stop: int, cursors: np.ndarray, into: _Groups
) -> None:
    rows, columns, weights = entries
    for at in range(np.uint64(start), np.uint64(stop)):
        _deal(rows[at], columns[at], weights[at], cursors, into)


@kernel
def _deal_transposed(
    matrix: Arrays, start: int, stop: int, cursors: np.ndarray, into: _Groups
) -> None:
    indptr, indices, weights = matrix
    row = 0
    for at in range(start, stop):
        while indptr[row + 1] <= at:
            row += 1
        _deal(indices[at], row, weights[at], cursors, into)


@kernel
def _deal(row: int, column: int, weight: float, cursors: np.ndarray, into: _Groups) -> None:
    bits, _, rows, columns, weights = into
    group = np.uint64(row >> bits)
    place = cursors[group]
    cursors[group] = place + 1
    # The processor follows far fewer streams than these by itself.
    prefetch(rows, place + 32)
    prefetch(columns, place + 16)
    prefetch(weights, place + 8)
    at = np.uint64(place)
    rows[at], columns[at], weights[at] = row & ((1 << bits) - 1), column, weight


@kernel
def _order_groups(
    groups: _Groups, digits: int, digit_bits: int, ends: np.ndarray, spare: tuple[np.ndarray, ...]
) -> None:
    """A key is a column above its entry's position, so that only one word has to move."""
    bits, starts, all_rows, all_columns, all_weights = groups
    keys, next_keys, old_weights = spare
    for group in range(starts.size - 1):
        start, stop = starts[group], starts[group + 1]
        rows, columns = all_rows[start:stop], all_columns[start:stop]
        weights = all_weights[start:stop]
        cursors = np.zeros(1 << bits, dtype=np.int64)
        for at in range(rows.size):
            keys[at] = (np.int64(columns[at]) << _POSITION_BITS) | at
            old_weights[at] = weights[at]
            cursors[rows[at]] += 1
        for digit in range(digits):
            shift = _POSITION_BITS + digit * digit_bits
            _sort_by_digit(keys[: rows.size], shift, digit_bits, next_keys)
            keys, next_keys = next_keys, keys
        _counts_to_starts(cursors)
        for key in keys[: rows.size]:
            old = np.uint32(key)
            place = np.uint64(cursors[rows[old]])
            cursors[rows[old]] += 1
            columns[place], weights[place] = key >> _POSITION_BITS, old_weights[old]
        first = group << bits
        for row in range(min(cursors.size, ends.size - first)):
            ends[first + row] = start + cursors[row]


@kernel
def _sort_by_digit(keys: np.ndarray, shift: int, bits: int, result: np.ndarray) -> None:
    cursors, mask = np.zeros(1 << bits, dtype=np.int64), (1 << bits) - 1
    for key in keys:
        cursors[np.uint64((key >> shift) & mask)] += 1
    _counts_to_starts(cursors)
    for key in keys:
        digit = np.uint64((key >> shift) & mask)
        result[np.uint64(cursors[digit])] = key
        cursors[digit] += 1


@kernel
def _counts_to_starts(counts: np.ndarray) -> None:
    total = 0
    for at in range(counts.size):
        counts[at], total = total, total + counts[at]
