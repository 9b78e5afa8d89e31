"""Why ids of one file may be missing from another."""

import polars as pl

from glp_pipeline.errors import counted
from glp_pipeline.inputs.ids.cleaning import fold


def fold_hint(missing_ids: pl.Series, graph_ids: pl.Series) -> str:
    """A sentence on how the missing ids would match the graph's, or "" if they would not."""
    if missing_ids.is_empty():
        return ""
    explanations = [
        (fold, "if case and a leading @ were ignored", "Set `fold_ids` (--fold-ids) to do so."),
        (_without_zeros, "but for leading zeros", _EXPORT_AGAIN),
        (_first_digits, "but for the digits after the 15th", _EXPORT_AGAIN),
    ]
    for key, condition, advice in explanations:
        missing = pl.DataFrame({"given": missing_ids, "key": key(missing_ids)}).drop_nulls()
        if missing.is_empty():
            continue
        known = pl.DataFrame({"known": graph_ids, "key": key(graph_ids)})
        pairs = missing.join(known, on="key").filter(pl.col("given") != pl.col("known"))
        if key is _first_digits:  # neighbouring ids share their first digits without any damage
            rounded = pl.col("given", "known").str.contains(r"^[0-9]{15}0+$")
            pairs = pairs.filter(pl.any_horizontal(rounded))
        if len(pairs):
            given, match = pairs.sort("given", "known").select("given", "known").row(0)
            return (
                f"{counted(pairs['given'].n_unique(), 'id')} would match {condition} "
                f"({given!r} and {match!r}). {advice}"
            )
    return ""


_EXPORT_AGAIN = "That is spreadsheet damage: export the file again with the ids as text."


def _without_zeros(ids: pl.Series) -> pl.Series:
    return ids.str.extract(r"^0*([0-9]+)$")


def _first_digits(ids: pl.Series) -> pl.Series:
    # Fourteen, since the fifteenth may have been rounded up.
    return ids.str.extract(r"^([0-9]{14})[0-9]{2,}$") + ids.str.len_bytes().cast(pl.String)
