"""Turning text ids into positions in a sorted list of the distinct ids."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.bounds import PARALLEL_WORK, even_bounds
from glp_pipeline.compute.growing import GrowingArray
from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.inputs.ids.order import sort_ids
from glp_pipeline.inputs.values.cells import PADDING, Cells, word_at

BATCH_ROWS = 2**18
# Marking the ids in use beats sorting the rows' ends, unless there are this many ids per end.
_SPARSE_USE = 16
# Rows between the steps of a look-up: fetch the slot, fetch the id it points to, compare.
_AHEAD = 64
# A slot holds the top bits of an id's hash above the id's place in the store.
_PLACE_BITS = np.uint64(34)
_PLACE_MASK = np.uint64(2**34 - 1)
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


def renumbered(codes: np.ndarray, ids: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `codes`, all below `ids`, and each one's position among them."""
    if ids > _SPARSE_USE * codes.size:
        used, local = np.unique(codes, return_inverse=True)
        return used, local.astype(np.int32)
    in_use = np.zeros(ids, dtype=bool)
    in_use[codes] = True
    if in_use.all():
        return np.arange(ids), codes
    return np.flatnonzero(in_use), (np.cumsum(in_use, dtype=np.int32) - 1)[codes]


def stable_hashes(cells: Cells) -> np.ndarray:
    """A 64-bit hash of each cell that is the same in every run, and 0 for a blank."""
    hashes = _hash_cells(cells.text, cells.starts, cells.ends, _MIXER, _ALL_BITS)[0][: len(cells)]
    hashes[cells.blank()] = 0
    return hashes


class Hashed(NamedTuple):
    """Cells that are ready to be coded."""

    cells: Cells
    hashes: np.ndarray
    words: int  # that storing all of the cells would take


class IdCoder:
    """Numbers distinct texts by first appearance, batch after batch.

    Each text is stored once, as a word with its length and code followed by its bytes. An
    open-address table points into that store, and every hit is compared in full. The table is in
    the order of the hashes' top bits, so it grows without a random read or write.
    """

    def __init__(self) -> None:
        self.count = 0
        self._store = GrowingArray(np.uint64)
        self._store.extend(np.zeros(1, dtype=np.uint64))  # place 0 marks an empty slot
        self._slots = np.zeros(2, dtype=np.uint64)
        # Codes never depend on the hash. A random one means that no file is always slow.
        self._seed = np.uint64(secrets.randbits(64))

    def hash(self, cells: Cells) -> Hashed:
        """The first half of coding, which another thread may do."""
        spans = cells.text, cells.starts, cells.ends
        return Hashed(cells, *_hash_cells(*spans, self._seed, ~_PLACE_MASK))

    def code(self, hashed: Hashed) -> np.ndarray:
        """The int32 code of each cell."""
        cells, hashes, words = hashed
        self._reserve(len(cells), words)
        codes = np.empty(len(cells), dtype=np.int32)
        state = (self._slots, _slot_shift(self._slots), self._store.buffer, self._store.size)
        self.count, self._store.size = _intern(
            cells.text, cells.starts, cells.ends, hashes, codes, *state, self.count
        )
        return codes

    def code_series(self, values: pl.Series) -> np.ndarray:
        """The int32 code of each value."""
        starts = range(0, max(len(values), 1), BATCH_ROWS)
        parts = (Cells.of(values.slice(at, BATCH_ROWS)) for at in starts)
        return np.concatenate([self.code(self.hash(part)) for part in parts])

    def code_cells(self, cells: Cells) -> None:
        """Number these too."""
        for at in range(0, len(cells), BATCH_ROWS):
            self.code(self.hash(cells.filter(slice(at, at + BATCH_ROWS))))

    def cells(self) -> Cells:
        """The distinct texts in the order of their codes."""
        store = self._store.buffer
        return Cells(store.view(np.uint8), *_spans(store, self.count))

    def _reserve(self, rows: int, words: int) -> None:
        """Make room for a batch in which every id is new."""
        self._store.reserve(words + PADDING)
        if (needed := 3 * (self.count + rows) // 2) > self._slots.size:
            old, self._slots = self._slots, np.zeros(1 << needed.bit_length(), dtype=np.uint64)
            if self.count:
                _move_slots(old, self._slots, _slot_shift(self._slots))


def _slot_shift(slots: np.ndarray) -> np.uint64:
    """A search starts at the slot that is the hash, shifted by this."""
    return np.uint64(65 - slots.size.bit_length())


@kernel
def _last_word(text: np.ndarray, at: np.uint64, end: np.uint64) -> np.uint64:
    """The fewer than eight bytes that remain of a cell, followed by zeros."""
    return word_at(text, at) & ~(_ALL_BITS << (_WORD * (end - at)))


@kernel
def _hash_cells(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray, seed: np.uint64, bits: np.uint64
) -> tuple[np.ndarray, int]:
    """These `bits` of each cell's hash, and the words that storing all of the cells would take."""
    hashes = np.zeros(starts.size + 2 * _AHEAD, dtype=np.uint64)  # look-ahead needs no bounds
    words = 2 * starts.size
    for row in range(starts.size):
        value, at, end = seed, starts[row], ends[row]
        while at + _WORD <= end:
            value = _mixed(value ^ word_at(text, at))
            at += _WORD
            words += 1
        hashes[row] = _mixed(_mixed(value ^ _last_word(text, at, end))) & bits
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
    shift: np.uint64,
    store: np.ndarray,
    used: int,
    count: int,
) -> tuple[int, int]:
    mask = np.uint64(slots.size - 1)
    found = hashes >> shift  # how far each row's search has come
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
            slots[slot] = hashes[row] | np.uint64(used)
            store[used] = ((end - start) << _HALF) | np.uint64(count)
            codes[row] = count
            while start + _WORD <= end:
                store[used + 1] = word_at(text, start)
                used, start = used + 1, start + _WORD
            store[used + 1] = _last_word(text, start, end)
            count, used = count + 1, used + 2
    return count, used


@kernel
def _move_slots(old: np.ndarray, slots: np.ndarray, shift: np.uint64) -> None:
    mask = np.uint64(slots.size - 1)
    for entry in old:
        if entry:
            slot = (entry & ~_PLACE_MASK) >> shift
            while slots[slot]:
                slot = (slot + _ONE) & mask
            slots[slot] = entry


@kernel
def _spans(store: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first byte and the end of each stored text."""
    starts, ends = np.empty(count, dtype=np.uint64), np.empty(count, dtype=np.uint64)
    place = _ONE
    for code in range(count):
        starts[code] = _WORD * (place + _ONE)
        ends[code] = starts[code] + (store[place] >> _HALF)
        place = ends[code] // _WORD + _ONE
    return starts, ends


@kernel
def _recode(codes: np.ndarray, rank: np.ndarray) -> None:
    for row in range(codes.size):
        prefetch(rank, codes[min(row + 2 * _AHEAD, codes.size - 1)])
        codes[row] = rank[np.uint32(codes[row])]
