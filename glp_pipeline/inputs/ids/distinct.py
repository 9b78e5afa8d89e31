"""From the ids as written to clean, sorted ones. Only the distinct ids are ever looked at."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.edge_rows import BLANK_END, EdgeRows
from glp_pipeline.inputs.ids import cleaning
from glp_pipeline.inputs.ids.coding import code_ids, ranked, recode
from glp_pipeline.inputs.ids.suspects import accidents, placeholders
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.inputs.posts.markup import without_home_server
from glp_pipeline.settings.reading import EdgeReading

_ENDS = ("source", "target")
_NOT_PLAIN = rf"[^a-z0-9_:/-]|{cleaning.SHORT_SCIENTIFIC}"


class FinalIds(NamedTuple):
    """Sorted ids, and the rows and the graph's node attributes that refer to them."""

    ids: pl.Series
    arrays: dict[str, np.ndarray]
    nodes: pl.DataFrame | None


def finish_ids(
    rows: EdgeRows,
    nodes: pl.DataFrame | None,
    name: str,
    reading: EdgeReading,
    exclusion: Exclusion,
) -> FinalIds:
    """Clean, check and sort the ids, and recode the rows. `nodes` may add ids without a row."""
    arrays = rows.arrays()
    listed = np.empty(0, np.int32) if nodes is None else rows.coder.code_series(nodes["node_id"])
    cells = rows.coder.cells()
    written = cells.to_series()

    def cleaned() -> tuple[pl.Series, np.ndarray]:
        if not reading.by_post:
            return checked(written)
        # A post's words are no id, and are clean already.
        is_post = written.str.starts_with(WORDS)
        ids, excluded = checked(written.clone().scatter(is_post.arg_true(), ""))
        return written.zip_with(is_post, ids), excluded & ~is_post.to_numpy()

    def checked(ids: pl.Series) -> tuple[pl.Series, np.ndarray]:
        # One search spares most files the dozen that cleaning and checking take.
        plain = not ids.str.contains(_NOT_PLAIN).any()
        if not plain:
            ends = [arrays[end] for end in _ENDS]
            ids = _without_float_suffix(cleaning.tidy_all(ids), ends)
            ids = cleaning.without_exponents(ids, ends)
            if (damaged := cleaning.first_damaged(ids)) is not None:
                raise cleaning.damage_error(rows.place_of_id(damaged) or name, written[damaged])
            ids = cleaning.fold(ids) if reading.fold_ids else ids
        if reading.extract == "mentions" and rows.items.has_html:
            ids = without_home_server(ids, ids.gather(np.unique(arrays["source"])))
        excluded = exclusion.covers(ids, arrays["target"])
        kept = ids.clone().scatter(np.flatnonzero(excluded), "") if excluded.any() else ids
        suspects = placeholders(kept, arrays)
        if not plain:
            suspects += accidents(kept, arrays, reading)
        rows.warnings += [
            s.notice(rows.place_of_id(s.code) or name, written[s.code]) for s in suspects
        ]
        return ids, excluded

    # Cleaning seldom changes anything, so the ids are sorted meanwhile.
    results: list[Any] = run_tasks(lambda task: task(), [cleaned, lambda: ranked(written, cells)])
    (clean, excluded), (ids, rank) = results
    rows.warnings += exclusion.warnings
    blank = (clean == "").to_numpy()
    if (unwanted := blank | excluded).any():
        for reason, mask in ((BLANK_END, blank), ("excluded", excluded)):
            keep = ~(mask[arrays["source"]] | mask[arrays["target"]])
            rows.skipped[reason] += int((~keep).sum())
            arrays = {role: values[keep] for role, values in arrays.items()}
        used = np.zeros(len(clean), dtype=np.bool_)
        for codes in (arrays["source"], arrays["target"], listed[~unwanted[listed]]):
            used[codes] = True
        rank = np.full(len(clean), -1, dtype=np.int32)
        ids, (rank[used],) = code_ids([clean.filter(used)])
    elif clean is not written and not clean.equals(written):
        ids, (rank,) = code_ids([clean])
    for end in _ENDS:
        recode(arrays[end], rank)
    if nodes is not None:
        positions, first = np.unique(rank[listed], return_index=True)
        nodes = nodes[first[positions >= 0]].select(cleaning.blank_as_null(pl.all()))
        nodes = nodes.with_columns(node_id=ids.gather(positions[positions >= 0]))
    return FinalIds(ids, arrays, nodes)


def _without_float_suffix(ids: pl.Series, columns: Sequence[np.ndarray]) -> pl.Series:
    """Write `12.0` as `12` if a whole column is like that, as pandas writes one with gaps."""
    if not ids.str.ends_with(".0").any() or cleaning.has_fractions(ids):
        return ids
    floats = (
        ids.str.contains(cleaning.WHOLE_FLOAT) | ids.is_in(["", "nan", "NaN", "NA"])
    ).to_numpy()
    if any(codes.size and floats[codes].all() for codes in columns):
        return cleaning.without_point_zero(ids)
    return ids
