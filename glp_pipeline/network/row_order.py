"""Coded edge rows in an order, and with a hash, that reordering the input cannot change."""

import hashlib

import numpy as np
import polars as pl

from glp_pipeline.inputs.ids.coding import renumbered
from glp_pipeline.inputs.tables import EdgeTable, as_layers

_VALUES_IN_CACHE = 2**15


def in_canonical_order(table: EdgeTable, rows: np.ndarray | slice) -> pl.DataFrame:
    """These rows, sorted by `source`, `target`, `weight` and any `timestamp` and `layer`."""
    source, target, weight = table.source[rows], table.target[rows], table.weight[rows]
    id_bits = len(table.ids).bit_length()
    weight_bits = 63 - 2 * id_bits
    keys = _pair_keys(source, target, id_bits)
    others = [column for column in (table.timestamp, table.layer) if column is not None]
    if not others and _are_counts(weight, below=2**weight_bits):
        # A whole row fits in one number, and those sort many times faster than rows do.
        keys <<= weight_bits
        np.bitwise_or(keys, weight, out=keys, dtype=np.int64, casting="unsafe")
        keys.sort()
        rest = pl.DataFrame({"weight": _low_bits(keys, weight_bits, np.float64)})
        keys >>= weight_bits
    else:
        frame = pl.DataFrame({"pair": keys, "weight": weight})
        frame = frame.with_columns(column[rows] for column in others)
        frame = frame.sort(frame.columns)
        keys, rest = frame["pair"].to_numpy(writable=True), frame.drop("pair")
    target = _low_bits(keys, id_bits, np.int32)
    keys >>= id_bits
    return pl.DataFrame({"source": keys.astype(np.int32), "target": target}).hstack(rest)


def count_repeats(rows: pl.DataFrame, directed: bool) -> int:
    """How many rows, in canonical order, repeat an earlier row's pair of nodes."""
    source, target = rows["source"].to_numpy(), rows["target"].to_numpy()
    if directed:
        return int(np.count_nonzero((source[1:] == source[:-1]) & (target[1:] == target[:-1])))
    pairs = _pair_keys(np.minimum(source, target), np.maximum(source, target))
    pairs.sort()
    return int(np.count_nonzero(pairs[1:] == pairs[:-1]))


def rows_digest(ids: pl.Series, rows: pl.DataFrame) -> str:
    """A hash of rows that does not depend on the ids that other rows hold."""
    ends = np.concatenate([rows["source"], rows["target"]])
    used, local = renumbered(ends, len(ids))
    names = ids.gather(used)
    hasher = hashlib.sha256(str((rows.columns, len(rows))).encode())
    hasher.update(names.str.join("").item().encode())
    if "layer" in rows.columns:  # its numbers depend on the layers of other rows
        rows = rows.with_columns(as_layers(rows["layer"]))
        hasher.update(str(rows["layer"].unique().sort().to_list()).encode())
    for numbers in (names.str.len_bytes(), local, *rows.drop("source", "target")):
        physical = numbers.to_physical() if isinstance(numbers, pl.Series) else numbers
        hasher.update(np.ascontiguousarray(physical).data)
    return hasher.hexdigest()


def _pair_keys(first: np.ndarray, second: np.ndarray, bits: int = 32) -> np.ndarray:
    keys = first.astype(np.int64)
    keys <<= bits
    keys |= second
    return keys


def _low_bits(keys: np.ndarray, bits: int, kind: type) -> np.ndarray:
    """Written straight into this type, since a copy in between would be as large as the keys."""
    return np.bitwise_and(keys, 2**bits - 1, out=np.empty(keys.size, kind), casting="unsafe")


def _are_counts(values: np.ndarray, below: int) -> bool:
    in_range = values.min(initial=0) >= 0 and values.max(initial=0) < below
    parts = np.array_split(values, 1 + values.size // _VALUES_IN_CACHE)
    return bool(in_range) and all((part == np.floor(part)).all() for part in parts)
