"""Words that stand for a missing value."""

from collections.abc import Sequence

import polars as pl

from glp_pipeline.inputs.ids.cleaning import as_text, tidy
from glp_pipeline.inputs.raw import Column
from glp_pipeline.inputs.values.cells import Cells

# In lower case. They are never dropped unasked, since NA may be a name, but they get a warning.
# No account is called by the first kind.
CERTAIN_PLACEHOLDERS = frozenset(
    ("[deleted]", "[removed]", "\\n", "<na>", "#n/a", "(null)", "<null>", "[object object]")
)
PLACEHOLDERS = CERTAIN_PLACEHOLDERS | {
    *("na", "n/a", "n.a.", "nan", "nat", "null", "none", "nil", "undefined", "unknown", "missing"),
    *("-", "--", "?", ".", "deleted account", "(blank)"),
}


def without_missing(column: Column, words: Sequence[str]) -> Column:
    """The column with a blank for each of `words`. Lists are left as they are."""
    if not words:
        return column
    if isinstance(column, Cells):
        return column.emptied(is_missing(column.to_series(), words).to_numpy())
    if column.dtype.is_nested():
        return column
    return column.clone().scatter(is_missing(as_text(column), words).arg_true(), None)


def is_missing(values: pl.Series, words: Sequence[str]) -> pl.Series:
    """A mask of the values that are one of `words`. The word -1 also stands for -1.0."""
    spellings = [tidy(word) for word in words]
    spellings += [f"{word}.0" for word in spellings if word.lstrip("-").isdecimal()]
    return values.str.strip_chars().is_in(spellings).fill_null(False)
