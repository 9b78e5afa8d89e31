"""Coded edge rows in an order, and with a hash, that reordering the input cannot change."""

import hashlib

import numpy as np
import polars as pl

from glp_pipeline.inputs.tables import EdgeTable

# Marking the ids in use beats sorting the rows' ends, unless there are this many ids per end.
_SPARSE_USE = 16


def in_canonical_order(table: EdgeTable, rows: np.ndarray) -> pl.DataFrame:
    """These rows, sorted by `source`, `target`, `weight` and any `timestamp`."""
    pairs, weight = _pair_keys(table.source[rows], table.target[rows]), table.weight[rows]
    frame = pl.DataFrame({"pair": pairs, "weight": weight})
    if table.timestamp is not None:
        frame = frame.with_columns(timestamp=table.timestamp.gather(rows))
    if table.timestamp is None and (weight == weight[:1]).all():
        frame = frame.with_columns(pair=np.sort(pairs))  # many times faster than sorting rows
    else:
        frame = frame.sort(frame.columns)
    pairs = frame["pair"].to_numpy()
    ends = {"source": (pairs >> 32).astype(np.int32), "target": pairs.astype(np.int32)}
    return pl.DataFrame(ends).hstack(frame.drop("pair"))


def count_repeats(rows: pl.DataFrame, directed: bool) -> int:
    """How many rows, in canonical order, repeat an earlier row's pair of nodes."""
    source, target = rows["source"].to_numpy(), rows["target"].to_numpy()
    if directed:
        pairs = _pair_keys(source, target)
    else:
        pairs = np.sort(_pair_keys(np.minimum(source, target), np.maximum(source, target)))
    return int(np.count_nonzero(pairs[1:] == pairs[:-1]))


def rows_digest(ids: pl.Series, rows: pl.DataFrame) -> str:
    """A hash of rows that does not depend on the ids that other rows hold."""
    ends = np.concatenate([rows["source"], rows["target"]])
    used, local = renumbered(ends, len(ids))
    names = ids.gather(used)
    hasher = hashlib.sha256(str((rows.columns, len(rows))).encode())
    hasher.update(names.str.join("").item().encode())
    for numbers in (names.str.len_bytes(), local, *rows.drop("source", "target")):
        physical = numbers.to_physical() if isinstance(numbers, pl.Series) else numbers
        hasher.update(np.ascontiguousarray(physical).data)
    return hasher.hexdigest()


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


def _pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    keys = first.astype(np.int64)
    keys <<= 32
    keys |= second
    return keys
