"""From the ids as written to clean, sorted ones. Only the distinct ids are ever looked at."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import Notice
from glp_pipeline.inputs.edge_rows import BLANK_END, EdgeRows
from glp_pipeline.inputs.ids import cleaning
from glp_pipeline.inputs.ids.coding import code_ids, ranked, recode

_ENDS = ("source", "target")
# Ids that are kept as they are, though they are likely to be accidents.
_ODD_IDS = {
    r"\n": "spans several lines. Check for a stray quote",
    r"^#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!)$": "is a spreadsheet's error value. Check the export",
    r"^[0-9]{1,3}([, ][0-9]{3})+$": "has thousands separators. Check that the seeds have them too",
}
_NOT_PLAIN = r"[^a-z0-9_:/-]"
_MISSING_WORDS = ["NA", "N/A", "NaN", "nan", "NULL", "null", "None", "\\N"]


class FinalIds(NamedTuple):
    """Sorted ids, and the rows and the graph's node attributes that refer to them."""

    ids: pl.Series
    arrays: dict[str, np.ndarray]
    nodes: pl.DataFrame | None


def finish_ids(rows: EdgeRows, nodes: pl.DataFrame | None, name: str, fold_ids: bool) -> FinalIds:
    """Clean, check and sort the ids, and recode the rows. `nodes` may add ids without a row."""
    arrays = rows.arrays()
    listed = np.empty(0, np.int32) if nodes is None else rows.coder.code_series(nodes["node_id"])
    cells = rows.coder.cells()
    written = cells.to_series()

    def cleaned() -> pl.Series:
        # One search spares most files the half dozen below.
        if not written.str.contains(_NOT_PLAIN).any() and not written.is_in(_MISSING_WORDS).any():
            return written
        ids = _without_float_suffix(cleaning.tidy_all(written), [arrays[end] for end in _ENDS])
        if (damaged := cleaning.first_damaged(ids)) is not None:
            raise cleaning.damage_error(rows.place_of_id(damaged) or name, written[damaged])
        ids = cleaning.fold(ids) if fold_ids else ids
        for code, oddity in _oddities(ids, arrays, fold_ids):
            place = rows.place_of_id(code) or name
            rows.warnings.append(
                Notice(
                    "suspect_id", f"{place}: the id {ids[code][:60]!r} {oddity}.", id=ids[code][:60]
                )
            )
        return ids

    # Cleaning seldom changes anything, so the ids are sorted meanwhile.
    results: list[Any] = run_tasks(lambda task: task(), [cleaned, lambda: ranked(written, cells)])
    clean, (ids, rank) = results
    if (blank := (clean == "").to_numpy()).any():
        keep = ~(blank[arrays["source"]] | blank[arrays["target"]])
        rows.skipped[BLANK_END] += int((~keep).sum())
        arrays = {role: values[keep] for role, values in arrays.items()}
        used = np.zeros(len(clean), dtype=np.bool_)
        for codes in (arrays["source"], arrays["target"], listed[~blank[listed]]):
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
    floats = (ids.str.contains(cleaning.WHOLE_FLOAT) | (ids == "")).to_numpy()
    if any(codes.size and floats[codes].all() for codes in columns):
        return cleaning.without_point_zero(ids)
    return ids


def _oddities(
    ids: pl.Series, arrays: dict[str, np.ndarray], folded: bool
) -> Iterator[tuple[int, str]]:
    """The code of an id for each kind of likely accident, with the rest of the sentence."""
    suspects = ids.str.contains(r"^#|[\n, ]").arg_true()
    for pattern, oddity in _ODD_IDS.items():
        for code in suspects.filter(ids.gather(suspects).str.contains(pattern)).head(1):
            yield code, oddity
    for code in ids.is_in(_MISSING_WORDS).arg_true():
        count = sum(np.count_nonzero(arrays[end] == code) for end in _ENDS)
        if count >= max(20, arrays["source"].size / 20):
            yield code, f"occurs {count:,} times as a node. If it means missing, leave it blank"
    if not folded and ids.str.contains(r"^@|\p{Lu}").any():
        plain = cleaning.fold(ids)
        spellings = pl.DataFrame({"id": ids, "plain": plain}).filter(plain.is_duplicated())
        twins = spellings.unique().filter(pl.col("plain").is_duplicated()).sort("plain", "id")
        if len(twins):
            code = (ids == twins["id"][0]).arg_true()[0]
            yield code, f"and {twins['id'][1]!r} are two nodes. To make them one, set `fold_ids`"
