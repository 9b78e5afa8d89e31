"""The order of ids, which is the order of a graph's nodes."""

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import kernel
from glp_pipeline.inputs.values.cells import Cells

# Fewer ids than this are sorted sooner than a kernel is loaded.
_FEW_IDS = 20_000


def sort_ids(ids: pl.Series, cells: Cells) -> np.ndarray:
    """The order of internal ids: whole numbers by value, then other text alphabetically.

    It depends on the ids alone, so the order of rows can never change a result.
    """
    if len(ids) < _FEW_IDS:
        return _sort_exactly(ids)
    # Integers sort ten times as fast as text, so only ids with equal keys are compared in full.
    keys, order = _radix_sort(_sort_keys(cells.text, cells.starts, cells.ends))
    same = keys[1:] == keys[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][_sort_exactly(ids.gather(order[tied]))]
    return order


def _sort_exactly(ids: pl.Series) -> np.ndarray:
    digits = ids.str.contains(r"^[0-9]+$")
    if not digits.any():
        return ids.arg_sort().to_numpy()
    length = pl.when(digits).then(ids.str.len_bytes()).otherwise(2**32 - 1)
    return ids.to_frame("id").select(pl.arg_sort_by(length, "id")).to_series().to_numpy()


@kernel
def _sort_keys(text: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Integers that never contradict the order of the ids, though some may be equal.

    A number's key is its length and first 17 digits, and is negative. The key of other text is
    its first 63 bits after the prefix that all such ids share.
    """
    keys = np.zeros(starts.size, dtype=np.int64)
    model, shared = -1, 0
    for row in range(starts.size):
        start, end = np.int64(starts[row]), np.int64(ends[row])
        at, value = start, 0
        while at < end and 48 <= text[at] <= 57:
            value = 10 * value + text[at] - 48 if at - start < 17 else value
            at += 1
        if start < end == at:
            keys[row] = ((end - start - 64) << 57) + value if end - start < 63 else -1
            continue
        if model < 0:
            model, shared = int(start), int(end - start)
        at = np.int64(0)
        while at < shared and start + at < end and text[start + at] == text[model + at]:
            at += 1
        shared = int(at)
    for row in range(starts.size):
        if keys[row] == 0:
            start, key = np.int64(starts[row]) + shared, np.uint64(0)
            for step in range(8):
                byte = text[start + step] if start + step < np.int64(ends[row]) else 0
                key = (key << np.uint64(8)) | np.uint64(byte)
            keys[row] = key >> np.uint64(1)
    return keys


@kernel
def _radix_sort(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted keys and their former positions, by one counting sort for each 16 bits.

    Keys made of text use few of the 65,536 buckets, so those stay in the cache.
    """
    order = np.arange(keys.size, dtype=np.uint32)
    next_keys, next_order = np.empty_like(keys), np.empty_like(order)
    for shift in range(0, 64, 16):
        sign = 0x8000 if shift == 48 else 0  # negative keys come first
        places = np.zeros(0x10001, dtype=np.uint32)
        for key in keys:
            places[(((key >> shift) & 0xFFFF) ^ sign) + 1] += 1
        for bucket in range(0x10000):
            places[bucket + 1] += places[bucket]
        for at in range(keys.size):
            bucket = ((keys[at] >> shift) & 0xFFFF) ^ sign
            next_keys[places[bucket]], next_order[places[bucket]] = keys[at], order[at]
            places[bucket] += 1
        keys, next_keys, order, next_order = next_keys, keys, next_order, order
    return keys, order
