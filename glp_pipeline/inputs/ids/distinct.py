"""From the ids as written to clean, sorted ones. Only the distinct ids are ever looked at."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.blocks.block import ENDS, IdUse
from glp_pipeline.inputs.blocks.parsing import Parsed
from glp_pipeline.inputs.edge_rows import BLANK_END
from glp_pipeline.inputs.ids import cleaning
from glp_pipeline.inputs.ids.coding import code_ids, ranked, stable_hashes
from glp_pipeline.inputs.ids.suspects import accidents, placeholders
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.inputs.posts.markup import without_home_server
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.settings.reading import EdgeReading

_NOT_PLAIN = rf"[^a-z0-9_:/-]|{cleaning.SHORT_SCIENTIFIC}"


class FinalIds(NamedTuple):
    """Sorted ids, and what the rows and the graph's node attributes need to refer to them."""

    ids: pl.Series
    rank: np.ndarray  # by code: the position in `ids`, or −1 for an id that is left out
    nodes: pl.DataFrame | None
    rows: int  # those that are left
    drops_rows: bool
    # For stored blocks. Entry n is a hash of how the first n codes are spelt in the end.
    versions: np.ndarray


def finish_ids(
    parsed: Parsed, nodes: pl.DataFrame | None, reading: EdgeReading, exclusion: Exclusion
) -> FinalIds:
    """Clean, check and sort the ids. `nodes` may add ids without a row."""
    rows, name = parsed.rows, parsed.inventory.name
    listed = np.empty(0, np.int32) if nodes is None else rows.coder.code_series(nodes["node_id"])
    cells, use = rows.coder.cells(), IdUse(parsed.blocks, rows.coder.count)
    is_gone = np.zeros(len(cells), dtype=np.bool_)
    if parsed.is_stored:
        is_gone = use.counts["source"] + use.counts["target"] == 0
        cells = cells.emptied(is_gone)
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
            ends = [use.at(end) for end in ENDS]
            ids = _without_float_suffix(cleaning.tidy_all(ids), ends)
            ids = cleaning.without_exponents(ids, ends)
            if (damaged := cleaning.damaged(ids)).size:
                code, place = use.first(damaged)
                raise cleaning.damage_error(place or name, written[code])
            ids = cleaning.fold(ids) if reading.fold_ids else ids
        if reading.extract == "mentions" and rows.items.has_html:
            ids = without_home_server(ids, ids.gather(use.at("source")))
        excluded = exclusion.covers(ids, use.at("target")) if reading.exclude else is_gone & False
        kept = ids.clone().scatter(np.flatnonzero(excluded), "") if excluded.any() else ids
        suspects = placeholders(kept, use) + ([] if plain else accidents(kept, use, reading))
        for suspect in suspects:
            code, place = use.first(suspect.codes)
            rows.warnings.append(suspect.notice(place or name, written[code]))
        return ids, excluded

    # Cleaning seldom changes anything, so the ids are sorted meanwhile.
    results: list[Any] = run_tasks(lambda task: task(), [cleaned, lambda: ranked(written, cells)])
    (clean, excluded), (ids, rank) = results
    rows.warnings += exclusion.warnings
    blank = (clean == "").to_numpy()
    unwanted, used = blank | excluded, ~is_gone
    total = sum(block.load()["source"].size for block in parsed.blocks)
    if drops_rows := bool((unwanted & used).any()):
        used = np.zeros(len(clean), dtype=np.bool_)
        used[listed[~unwanted[listed]]] = True
        for arrays in (block.load() for block in parsed.blocks):
            source, target = arrays["source"], arrays["target"]
            for reason, mask in ((BLANK_END, blank), ("excluded", excluded)):
                keep = ~(mask[source] | mask[target])
                source, target, dropped = source[keep], target[keep], int((~keep).sum())
                rows.skipped[reason] += dropped
                total -= dropped
            used[source] = used[target] = True
    if not used.all():
        rank = np.full(len(clean), -1, dtype=np.int32)
        ids, (rank[used],) = code_ids([clean.filter(used)])
    elif clean is not written and not clean.equals(written):
        ids, (rank,) = code_ids([clean])
    if nodes is not None:
        positions, first = np.unique(rank[listed], return_index=True)
        nodes = nodes[first[positions >= 0]].select(cleaning.blank_as_null(pl.all()))
        nodes = nodes.with_columns(node_id=ids.gather(positions[positions >= 0]))
    versions = np.zeros(1 + len(clean) * parsed.is_stored, dtype=np.uint64)
    if parsed.is_stored:
        hashes = stable_hashes(Cells.of(clean)) * ~unwanted
        np.cumsum(hashes * (2 * np.arange(hashes.size, dtype=np.uint64) + 1), out=versions[1:])
    return FinalIds(ids, rank, nodes, total, drops_rows, versions)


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
