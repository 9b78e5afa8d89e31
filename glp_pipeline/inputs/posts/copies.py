"""Copies of a post, which collections that overlap hold."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.blocks.block import ENDS, Block
from glp_pipeline.inputs.column_content import mostly
from glp_pipeline.inputs.ids.cleaning import damage_error, first_damaged
from glp_pipeline.inputs.posts.platforms import POST_ADDRESS, POST_KEYS
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import END_NAMES, plain

_EDGE = ("post", "source", "target")
_LONG_ID = re.compile(r".{8,}")
_NEARLY_ALL = 0.9
_POSTS_AT_ONCE = 2**22
_NO_POSTS = np.empty(0, dtype=np.uint64)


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


class Copies(NamedTuple):
    """The rows whose edge an earlier record of the same post gave."""

    rows: list[np.ndarray]  # by block
    total: int  # all rows
    is_borne_out: bool  # whether the data shows that the column identifies posts

    def warning(self, column: str, origin: str) -> list[Notice]:
        """For a column that was only guessed."""
        copies = sum(rows.size for rows in self.rows)
        if not (copies and self.is_borne_out):
            return []
        text = (
            f"{origin}: {copies:,} of {self.total:,} rows repeat a post, by the column "
            f"{column!r}, and each copy adds weight. To count a post once, set `post_id` "
            "(--post-id) to that column; to count every row, set it to none."
        )
        return [Notice("repeated_posts", text, column=column, rows=copies)]


def find_copies(blocks: Sequence[Block], rank: np.ndarray, total: int) -> Copies:
    """`rank` has each id's final number, or −1 if it is left out. `total` rows are not.

    The ends count too, since some exports spread a post over a row for each of its targets.
    """
    found = [[np.empty(0, dtype=np.uint32)] for _ in blocks]
    posts, repeated, alike, are_all_copies = 0, 0, 0, True
    for distinct, shared in _shared_posts(blocks):
        posts += distinct
        if not shared.size:
            continue
        rows = pl.concat(_rows_of(shared, block, at, rank) for at, block in enumerate(blocks))
        record = pl.col("record")
        rows = rows.filter(record.min().over("post") != record.max().over("post"))
        copies = rows.filter(record != record.min().over(_EDGE))
        for (block,), own in copies.partition_by("block", as_dict=True).items():
            found[block].append(own["row"].to_numpy())
        # A post has one author and one time. An account's id has one author too, but no more.
        fixed = [role for role in ("source", "timestamp") if role in rows.columns]
        variants = rows.group_by("post").agg(pl.struct(fixed).n_unique())[fixed[0]]
        repeated, alike = repeated + len(variants), alike + int((variants == 1).sum())
        are_all_copies &= bool(rows.select(_EDGE).is_duplicated().all())
    is_borne_out = repeated > 0 and alike >= _NEARLY_ALL * repeated
    is_borne_out = is_borne_out and (are_all_copies or posts > _count_authors(blocks, rank))
    return Copies([np.sort(np.concatenate(parts)) for parts in found], total, is_borne_out)


def _shared_posts(blocks: Sequence[Block]) -> Iterator[tuple[int, np.ndarray]]:
    """For one range of hashes after another: its number of posts, and those in several records."""
    ranges = (
        1 + sum(block.load().get("posts", _NO_POSTS).size for block in blocks) // _POSTS_AT_ONCE
    )
    for number in range(ranges):
        low, high = (np.uint64((2**64 - 1) * at // ranges) for at in (number, number + 1))
        parts = [_NO_POSTS]
        for block in blocks:  # the hash 0, of a blank, is in no range
            own = block.load().get("posts", _NO_POSTS)
            parts.append(own[slice(*np.searchsorted(own, [low, high], side="right"))].copy())
        ordered = np.sort(np.concatenate(parts))
        again = ordered[1:][ordered[1:] == ordered[:-1]]
        yield ordered.size - again.size, np.unique(again)


def _rows_of(posts: np.ndarray, block: Block, number: int, rank: np.ndarray) -> pl.DataFrame:
    """A block's rows of these posts, which ascend. `record` counts through all blocks."""
    arrays = block.load()
    post = arrays.get("post", _NO_POSTS)
    rows = np.flatnonzero((post >= posts[0]) & (post <= posts[-1]))
    rows = rows[pl.Series(post[rows]).is_in(pl.Series(posts).implode()).to_numpy()]
    columns = {
        "row": rows.astype(np.uint32),
        "block": np.full(rows.size, number),
        "post": post[rows],
        "record": arrays.get("record", _NO_POSTS)[rows].astype(np.int64) + (number << 32),
        **{end: rank[arrays[end][rows]] for end in ENDS},
        **({"timestamp": arrays["timestamp"][rows]} if "timestamp" in arrays else {}),
    }
    return pl.DataFrame(columns).filter(pl.min_horizontal(ENDS) >= 0)


def _count_authors(blocks: Sequence[Block], rank: np.ndarray) -> int:
    is_author = np.zeros(rank.size + 1, dtype=bool)  # the last is for those who are left out
    for arrays in (block.load() for block in blocks):
        if "post" in arrays:
            is_author[rank[arrays["source"][arrays["post"] != 0]]] = True
    return int(is_author.sum())
