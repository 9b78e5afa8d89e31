"""The rules that make ids and labels clean text, wherever they come from."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError

# Unicode's spaces, and the invisible marks that copying from a web page leaves behind.
_PADDING = (
    " \t\r\n\v\f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000\u200b\u200e\u200f\u2060\ufeff"
    "\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202a\u202c"
)
_NO_BREAK = "\xa0"
_SCIENTIFIC = r"^-?[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{2}$"
# R writes 100000 as 1e+05, and NumPy as 1.000000000000000000e+05. Neither has lost a digit.
_EXACT_SCIENTIFIC = r"^[0-9](?:\.[0-9]{1,2}|\.[0-9]{15,})?e\+(?:0[0-9]|1[0-4])$"
# readr writes 3000 as 3e3, which could also be a hexadecimal id.
SHORT_SCIENTIFIC = r"^[1-9][0-9]{0,3}(?:\.[0-9]{1,3})?e(?:[3-9]|1[01])$"
_INTEGER_OR_BLANK = r"^(?:-?[1-9][0-9]*|0|NA|)$"
WHOLE_FLOAT = r"^-?[0-9]+\.0$"


def tidy(text: str) -> str:
    """Trim one value and compose its accents."""
    return unicodedata.normalize("NFC", text.strip(_PADDING).replace(_NO_BREAK, " "))


def tidy_all(values: pl.Series) -> pl.Series:
    """Trim text and compose its accents. Nulls become empty."""
    values = values.fill_null("")
    if not values.str.contains(r"[^!-~]|^=").any():  # ten times as fast as finding nothing to do
        return values
    return pl.select(_tidied(pl.lit(values))).to_series()


def blank_as_null(columns: pl.Expr) -> pl.Expr:
    """Text columns trimmed and composed, with null for what is then empty."""
    return _tidied(columns).replace("", None)


def _tidied(text: pl.Expr) -> pl.Expr:
    spaced = text.str.strip_chars(_PADDING).str.replace_all(_NO_BREAK, " ", literal=True)
    # ="007" is how exports keep a spreadsheet from reading text as a number.
    return spaced.str.normalize("NFC").str.replace(r'^="([^"]*)"$', "$1")


def fold(ids: pl.Series) -> pl.Series:
    """Ids without case and without a leading @: what the option `fold_ids` compares."""
    return ids.str.strip_prefix("@").str.to_lowercase()


def damaged(ids: pl.Series) -> np.ndarray:
    """The positions of the ids that were rounded as numbers."""
    return ids.str.contains(_SCIENTIFIC).arg_true().to_numpy()


def first_damaged(ids: pl.Series) -> int | None:
    """The first of those, if there is one."""
    return next(iter(damaged(ids).tolist()), None)


def damage_error(place: str, value: str) -> InputError:
    """The refusal of an id that `first_damaged` found."""
    return InputError(
        f"{place}: the id {value!r} is spreadsheet damage: a long id was stored as a number and "
        "lost digits, which cannot be guessed. Export the data again with the ids as text."
    )


def without_point_zero(ids: pl.Series) -> pl.Series:
    """`12.0` as `12`. Those too long for a float to hold are spelled as the damage they are."""
    size = ids.cast(pl.Float64, strict=False)
    whole = pl.when(ids.str.contains(WHOLE_FLOAT))
    return pl.select(whole.then(as_text(size)).otherwise(ids).alias(ids.name)).to_series()


def without_exponents(ids: pl.Series, columns: Sequence[np.ndarray]) -> pl.Series:
    """Round numbers in scientific notation, written out. `columns` hold positions in `ids`."""
    exact = ids.str.contains(_EXACT_SCIENTIFIC).fill_null(False)
    short = ids.str.contains(SHORT_SCIENTIFIC).fill_null(False)
    if not (exact | short).any():
        return ids
    digits = as_text(ids.cast(pl.Float64, strict=False))
    integer = ids.str.contains(_INTEGER_OR_BLANK).fill_null(True).to_numpy()
    for codes in columns if short.any() else ():
        held = np.zeros(len(ids), dtype=np.bool_)
        held[codes] = True
        # Only among whole numbers, and unless the same number is written out too.
        plain = ids.filter(held & integer)
        if (integer | short.to_numpy())[held].all() and (plain != "").any():
            exact |= short & pl.Series(held) & ~digits.is_in(plain.implode()).fill_null(True)
    return digits.zip_with(exact & ~digits.str.contains(".", literal=True).fill_null(True), ids)


def has_fractions(ids: pl.Series) -> bool:
    """Whether some ids are like `1.5`, in which case `1.0` is a name and not a float."""
    return bool((ids.str.contains(r"^-?[0-9]+\.[0-9]+$") & ~ids.str.contains(WHOLE_FLOAT)).any())


def as_text(values: pl.Series) -> pl.Series:
    """A column of any plain type as text. Whole floats lose their `.0`, and NaN is null."""
    if values.dtype.is_float():
        exact = 2.0**53 if values.dtype == pl.Float64 else 2.0**24
        number = values.cast(pl.Float64).fill_nan(None)
        whole = (number == number.floor()) & (number.abs() < exact)
        text = number.cast(pl.Int64, strict=False).cast(pl.String)
        text = text.zip_with(whole, values.fill_nan(None).cast(pl.String))
        rounded = ((number.abs() >= exact) & number.is_finite()).arg_true()
        if len(rounded):
            text = text.scatter(rounded, [_scientific(value) for value in number.gather(rounded)])
        return text
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Duration, pl.Binary):
        return text_column(values.name, values.to_list())
    if values.dtype.is_decimal():
        return values.cast(pl.String).str.replace(r"\.0+$", "")
    return values.cast(pl.String)


def text_column(name: str, values: Iterable[Any]) -> pl.Series:
    """Python values as a column of text."""
    texts = [cell_text(value) for value in values]
    try:
        return pl.Series(name, texts, pl.String)
    except UnicodeEncodeError:  # half an emoji, where a post was cut short
        whole = [text and text.encode(errors="backslashreplace").decode() for text in texts]
        return pl.Series(name, whole, pl.String)


def cell_text(value: Any, exact: float = 2.0**53) -> str | None:
    """One Python value as text. Floats from `exact` upwards are taken to have lost digits."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return None
        if math.isfinite(value) and abs(float(value)) >= exact:
            return _scientific(float(value))
        return str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def _scientific(value: float) -> str:
    return np.format_float_scientific(value, trim="-", exp_digits=2).upper()
