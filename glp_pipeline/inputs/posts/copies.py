"""Copies of a post, which collections that overlap hold."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.column_content import mostly
from glp_pipeline.inputs.ids.cleaning import damage_error, first_damaged
from glp_pipeline.inputs.posts.platforms import POST_ADDRESS, POST_KEYS
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import END_NAMES, plain

Arrays = Mapping[str, np.ndarray]  # as `EdgeRows` gives them

_EDGE = ("post", "source", "target")
_LONG_ID = re.compile(r".{8,}")
_NEARLY_ALL = 0.9


def likely_post_key(table: RawTable, chosen: Mapping[str, int]) -> int | None:
    """The column that may identify posts, by its name. It lies in a record that holds both ends."""
    if not table.named or table.nodes is not None or "edge" in chosen:
        return None
    ends = [table.columns[chosen[end]] for end in ("source", "target")]
    # In an edge list such as Gephi's, a short id numbers the pairs.
    looks = {"id": _LONG_ID} if tuple(map(plain, ends)) in END_NAMES else {}
    looks["url"] = re.compile(POST_ADDRESS)
    found = []
    for at, name in enumerate(table.columns):
        record, dot, field = name.rpartition(".")
        key, holds_ends = plain(field), all(end.startswith(record + dot) for end in ends)
        is_named = key in POST_KEYS and holds_ends and at not in chosen.values()
        if is_named and (key not in looks or mostly(table, at, looks[key])):
            found.append((-len(record), POST_KEYS.index(key), at))
    return min(found)[-1] if found else None


def refuse_damaged_key(table: RawTable, at: int) -> None:
    """Ids that a spreadsheet has rounded would make different posts one."""
    values = pl.Series(table.sample(at), dtype=pl.String)
    if (damaged := first_damaged(values)) is not None:
        raise damage_error(f"{table.name}, column {table.columns[at]!r}", values[damaged])


def find_copies(arrays: Arrays) -> np.ndarray:
    """The rows whose edge an earlier record of the same post gave.

    The ends count too, since some exports spread a post over a row for each of its targets.
    """
    source, target = (arrays[end].astype(np.uint64) for end in ("source", "target"))
    keys = arrays["post"] ^ (source << np.uint64(32) | target)
    ordered = np.sort(keys)
    repeated = pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])
    if repeated.is_empty():
        return np.empty(0, dtype=np.uint32)
    rows = _frame(arrays).filter(pl.Series(keys).is_in(repeated.implode()), pl.col("post") != 0)
    record = pl.col("record")
    return rows.filter(record != record.first().over(_EDGE))["row"].to_numpy()


def copies_warning(arrays: Arrays, copies: np.ndarray, column: str, origin: str) -> list[Notice]:
    """A warning, if there are copies and the data bears out that the column identifies posts."""
    if not copies.size or not _identifies_posts(_frame(arrays).filter(pl.col("post") != 0)):
        return []
    text = (
        f"{origin}: {copies.size:,} of {arrays['post'].size:,} rows repeat a post, by the column "
        f"{column!r}, and each copy adds weight. To count a post once, set `post_id` (--post-id) "
        "to that column; to count every row, set it to none."
    )
    return [Notice("repeated_posts", text, column=column, rows=int(copies.size))]


def _identifies_posts(rows: pl.DataFrame) -> bool:
    """A post has one author and one time. An account's id has one author too, but no more."""
    fixed = [role for role in ("source", "timestamp") if role in rows.columns]
    repeated = rows.filter(pl.col("record").n_unique().over("post") > 1)
    variants = repeated.group_by("post").agg(pl.struct(fixed).n_unique())[fixed[0]]
    if (variants == 1).sum() < _NEARLY_ALL * len(variants):
        return False
    has_several_posts = rows["post"].n_unique() > rows["source"].n_unique()
    return has_several_posts or repeated.select(_EDGE).is_duplicated().all()


def _frame(arrays: Arrays) -> pl.DataFrame:
    roles = (*_EDGE, "record", "timestamp")
    columns = {role: arrays[role] for role in roles if role in arrays}
    return pl.DataFrame(columns).with_row_index("row")
