"""Turning text ids into positions in a sorted list of the distinct ids."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.compute.threads import PARALLEL_WORK, even_bounds, run_ranges
from glp_pipeline.inputs.cells import PADDING, Cells, word_at
from glp_pipeline.inputs.id_order import sort_ids

BATCH_ROWS = 2**18
# Rows between the steps of a look-up: fetch the slot, fetch the id it points to, compare.
_AHEAD = 64
# A slot holds the top bits of an id's hash above the id's place in the store.
_PLACE_BITS = np.uint64(36)
_PLACE_MASK = np.uint64(2**36 - 1)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ALL_BITS = np.uint64(2**64 - 1)
_ONE, _WORD, _HALF = np.uint64(1), np.uint64(8), np.uint64(32)


def code_ids(columns: Sequence[pl.Series]) -> tuple[pl.Series, list[np.ndarray]]:
    """The sorted distinct values of text columns without nulls, and each column's int32 codes."""
    coder = IdCoder()
    codes = [coder.code_series(column) for column in columns]
    cells = coder.cells()
    ids, rank = ranked(cells.to_series(), cells)
    return ids, [rank[column] for column in codes]


def ranked(ids: pl.Series, cells: Cells) -> tuple[pl.Series, np.ndarray]:
    """Distinct ids, given in both forms, in the order of `sort_ids`, and their new positions."""
    order = sort_ids(ids, cells)
    rank = np.empty(len(ids), dtype=np.int32)
    rank[order] = np.arange(len(ids), dtype=np.int32)
    return ids.gather(order).rename("node_id"), rank


def recode(codes: np.ndarray, rank: np.ndarray) -> None:
    """Replace each code by its `rank`, in place."""
    if codes.size < PARALLEL_WORK:
        codes[:] = rank[codes]
    else:
        run_ranges(lambda start, stop: _recode(codes[start:stop], rank), even_bounds(codes.size))


class Hashed(NamedTuple):
    """Cells that are ready to be coded."""

    cells: Cells
    hashes: np.ndarray
    words: int  # that storing all of the cells would take


class IdCoder:
    """Numbers distinct texts by first appearance, batch after batch.

    Each text is stored once, as a word with its length and code followed by its bytes. An
    open-address table points into that store, and every hit is compared in full.
    """

    def __init__(self) -> None:
        self.count = 0
        self._used = 1  # words in the store; place 0 marks an empty slot
        self._store = np.zeros(1, dtype=np.uint64)
        self._places = np.empty(0, dtype=np.uint64)
        self._hashes = np.empty(0, dtype=np.uint64)
        self._slots = np.zeros(1, dtype=np.uint64)
        # Codes never depend on the hash. A random one means that no file is always slow.
        self._seed = np.uint64(secrets.randbits(64))

    def hash(self, cells: Cells) -> Hashed:
        """The first half of coding, which another thread may do."""
        return Hashed(cells, *_hash_cells(cells.text, cells.starts, cells.ends, self._seed))

    def code(self, hashed: Hashed) -> np.ndarray:
        """The int32 code of each cell."""
        cells, hashes, words = hashed
        self._reserve(len(cells), words)
        codes = np.empty(len(cells), dtype=np.int32)
        state = (self._slots, self._store, self._places, self._hashes, self.count, self._used)
        self.count, self._used = _intern(
            cells.text, cells.starts, cells.ends, hashes, codes, *state
        )
        return codes

    def code_series(self, values: pl.Series) -> np.ndarray:
        """The int32 code of each value."""
        starts = range(0, max(len(values), 1), BATCH_ROWS)
        parts = (Cells.of(values.slice(at, BATCH_ROWS)) for at in starts)
        return np.concatenate([self.code(self.hash(part)) for part in parts])

    def cells(self) -> Cells:
        """The distinct texts in the order of their codes."""
        places = self._places[: self.count]
        starts = 8 * (places + 1)
        return Cells(self._store.view(np.uint8), starts, starts + (self._store[places] >> _HALF))

    def _reserve(self, rows: int, words: int) -> None:
        """Make room for a batch in which every id is new."""
        self._store = grown(self._store, self._used, self._used + words + PADDING)
        self._places = grown(self._places, self.count, self.count + rows)
        self._hashes = grown(self._hashes, self.count, self.count + rows)
        if (needed := 3 * (self.count + rows) // 2) > self._slots.size:
            self._slots = np.zeros(1 << needed.bit_length(), dtype=np.uint64)
            if self.count:
                _fill_slots(self._slots, self._hashes[: self.count], self._places)


def grown(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    """`array` if it has `needed` entries, else a larger one that starts with its `used` ones."""
    if needed <= array.size:
        return array
    larger = np.empty(max(needed, 2 * array.size), dtype=array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _last_word(text: np.ndarray, at: np.uint64, end: np.uint64) -> np.uint64:
    """The fewer than eight bytes that remain of a cell, followed by zeros."""
    return word_at(text, at) & ~(_ALL_BITS << (_WORD * (end - at)))


@kernel
def _hash_cells(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray, seed: np.uint64
) -> tuple[np.ndarray, int]:
    """Each cell's hash, and the words that storing all of the cells would take."""
    hashes = np.zeros(starts.size + 2 * _AHEAD, dtype=np.uint64)  # look-ahead needs no bounds
    words = 2 * starts.size
    for row in range(starts.size):
        value, at, end = seed, starts[row], ends[row]
        while at + _WORD <= end:
            value = _mixed(value ^ word_at(text, at))
            at += _WORD
            words += 1
        hashes[row] = _mixed(_mixed(value ^ _last_word(text, at, end)))
    return hashes, words


@kernel
def _mixed(value: np.uint64) -> np.uint64:
    value *= _MIXER
    return value ^ (value >> _HALF)


@kernel
def _intern(
    text: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    hashes: np.ndarray,
    codes: np.ndarray,
    slots: np.ndarray,
    store: np.ndarray,
    places: np.ndarray,
    known_hashes: np.ndarray,
    count: int,
    used: int,
) -> tuple[int, int]:
    mask = np.uint64(slots.size - 1)
    found = hashes & mask  # how far each row's search has come
    for row in range(starts.size):
        # A look-up misses the cache twice. Starting both loads early hides the waits.
        prefetch(slots, found[row + 2 * _AHEAD])
        slot, value = found[row + _AHEAD], hashes[row + _AHEAD]
        while slots[slot] and (slots[slot] ^ value) >> _PLACE_BITS:
            slot = (slot + _ONE) & mask
        found[row + _AHEAD] = slot
        prefetch(store, slots[slot] & _PLACE_MASK)
        prefetch(store, (slots[slot] & _PLACE_MASK) + np.uint64(2))

        slot, start, end = found[row], starts[row], ends[row]
        while slots[slot]:
            place, at = slots[slot] & _PLACE_MASK, start
            head = store[place]
            if head >> _HALF == end - start:
                place += _ONE
                while at + _WORD <= end and store[place] == word_at(text, at):
                    place, at = place + _ONE, at + _WORD
                if at + _WORD > end and store[place] == _last_word(text, at, end):
                    codes[row] = np.int32(head)
                    break
            slot = (slot + _ONE) & mask
        else:
            slots[slot] = (hashes[row] & ~_PLACE_MASK) | np.uint64(used)
            store[used] = ((end - start) << _HALF) | np.uint64(count)
            places[count], known_hashes[count], codes[row] = used, hashes[row], count
            while start + _WORD <= end:
                store[used + 1] = word_at(text, start)
                used, start = used + 1, start + _WORD
            store[used + 1] = _last_word(text, start, end)
            count, used = count + 1, used + 2
    return count, used


@kernel
def _fill_slots(slots: np.ndarray, hashes: np.ndarray, places: np.ndarray) -> None:
    mask = np.uint64(slots.size - 1)
    for code in range(hashes.size):
        prefetch(slots, hashes[min(code + _AHEAD, hashes.size - 1)] & mask)
        slot = hashes[code] & mask
        while slots[slot]:
            slot = (slot + _ONE) & mask
        slots[slot] = (hashes[code] & ~_PLACE_MASK) | places[code]


@kernel
def _recode(codes: np.ndarray, rank: np.ndarray) -> None:
    for row in range(codes.size):
        prefetch(rank, codes[min(row + 2 * _AHEAD, codes.size - 1)])
        codes[row] = rank[np.uint32(codes[row])]
