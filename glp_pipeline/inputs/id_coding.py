"""Turning text ids into positions in a sorted list of the distinct ids."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch


def sort_ids(ids: pl.Series) -> np.ndarray:
    """The order of internal ids: whole numbers by value, then other text alphabetically.

    It depends on the ids alone, so the order of rows can never change a result.
    """
    digits = ids.str.contains(r"^[0-9]+$")
    if not digits.any():
        return ids.arg_sort().to_numpy()
    length = pl.when(digits).then(ids.str.len_bytes()).otherwise(2**32 - 1)
    return ids.to_frame("id").select(pl.arg_sort_by(length, "id")).to_series().to_numpy()


def code_ids(columns: Sequence[pl.Series]) -> tuple[pl.Series, list[np.ndarray]]:
    """The sorted distinct values of text columns without nulls, and each column's int32 codes."""
    values = pl.concat([column.rename("node_id") for column in columns], rechunk=False)
    codes, first_rows = _code_hashes(values.hash().to_numpy())
    ids = values.gather(first_rows)
    if not ids.gather(codes).equals(values):  # two ids share a hash: take the slow, exact way
        ids = values.unique()
        codes = values.replace_strict(ids, np.arange(len(ids), dtype=np.int32)).to_numpy()
    order = sort_ids(ids)
    rank = np.empty(len(ids), dtype=np.int32)
    rank[order] = np.arange(len(ids), dtype=np.int32)
    ends = np.cumsum([len(column) for column in columns])
    return ids.gather(order), np.split(rank[codes], ends[:-1])


@kernel
def _code_hashes(hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the hashes by first appearance, in an open-address table that grows as needed."""
    codes = np.empty(hashes.size, dtype=np.int32)
    first_rows = np.empty(hashes.size, dtype=np.uint32)
    table = np.zeros((1024, 2), dtype=np.uint64)  # hash, code + 1
    distinct = 0
    row = 0
    while row < hashes.size:
        mask = np.uint64(table.shape[0] - 1)
        while row < hashes.size and 2 * distinct < table.shape[0]:
            prefetch(table, 2 * np.int64(hashes[min(row + LOOKAHEAD, hashes.size - 1)] & mask))
            slot = hashes[row] & mask
            while table[slot, 1] and table[slot, 0] != hashes[row]:
                slot = (slot + np.uint64(1)) & mask
            if not table[slot, 1]:
                first_rows[distinct] = row
                distinct += 1
                table[slot, 0], table[slot, 1] = hashes[row], distinct
            codes[row] = np.int64(table[slot, 1]) - 1
            row += 1
        if row < hashes.size:
            table = _grown(table)
    return codes, first_rows[:distinct].copy()


@kernel
def _grown(table: np.ndarray) -> np.ndarray:
    larger = np.zeros((2 * table.shape[0], 2), dtype=np.uint64)
    mask = np.uint64(larger.shape[0] - 1)
    for old in range(table.shape[0]):
        if table[old, 1]:
            slot = table[old, 0] & mask
            while larger[slot, 1]:
                slot = (slot + np.uint64(1)) & mask
            larger[slot, 0], larger[slot, 1] = table[old, 0], table[old, 1]
    return larger
