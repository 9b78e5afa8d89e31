"""How ids of one file may be spelled otherwise in another."""

import polars as pl

from glp_pipeline.errors import counted
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.posts.links import profile_accounts
from glp_pipeline.settings.reading import SEPARATORS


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
    return _split_hint(missing_ids, graph_ids)


def _split_hint(missing_ids: pl.Series, graph_ids: pl.Series) -> str:
    for name, sign in SEPARATORS.items():
        for_sign = missing_ids.filter(missing_ids.str.contains(sign, literal=True)).alias("given")
        if for_sign.is_empty():
            continue
        parts = for_sign.to_frame().with_columns(part=for_sign.str.split(sign)).explode("part")
        part = parts["part"].str.strip_chars()
        part = fold(profile_accounts(part)["handle"].fill_null(part))
        if len(joined := parts["given"].filter(part.is_in(fold(graph_ids).implode()))):
            return (
                f"{joined[0]!r} looks like several ids. To make a seed of each, set `seed_split` "
                f"(--seed-split) to {name}."
            )
    return ""


_EXPORT_AGAIN = "That is spreadsheet damage: export the file again with the ids as text."


def as_accounts(ids: pl.Series, accounts: pl.Series) -> pl.Series:
    """Each address of a profile as its account, if that is among `accounts`, whatever its case."""
    if not ids.str.contains("/", literal=True).any():
        return ids
    handle, server = profile_accounts(ids)
    if handle.is_null().all():
        return ids
    in_full, alone = fold(handle + "@" + server), fold(handle)
    known = pl.DataFrame({"folded": fold(accounts), "id": accounts})
    known = known.filter(pl.col("folded").is_in(pl.concat([in_full, alone]).implode()))
    known = known.sort("id").unique("folded", keep="first")
    in_full, alone = (name.replace_strict(*known, default=None) for name in (in_full, alone))
    exact = pl.when(handle.is_in(accounts.implode())).then(handle)
    found = pl.select(pl.coalesce(in_full, exact, alone, ids)).to_series()
    return ids.zip_with(ids.is_in(accounts.implode()), found)


def _without_zeros(ids: pl.Series) -> pl.Series:
    return ids.str.extract(r"^0*([0-9]+)$")


def _first_digits(ids: pl.Series) -> pl.Series:
    # Fourteen, since the fifteenth may have been rounded up.
    return ids.str.extract(r"^([0-9]{14})[0-9]{2,}$") + ids.str.len_bytes().cast(pl.String)
