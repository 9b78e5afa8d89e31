"""Edge weights, with a decimal point or a decimal comma."""

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import kernel
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.ids.cleaning import tidy_all
from glp_pipeline.inputs.raw import Column, Places, text_of
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.conventions import Convention
from glp_pipeline.inputs.values.missing import PLACEHOLDERS

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # decimal mark, thousands mark


def _number_pattern(mark: str, thousands: str) -> str:
    whole = rf"([0-9]*|[1-9][0-9]{{0,2}}([{thousands} '’\u00a0\u202f][0-9]{{3}})+)"
    return rf"^[-+]?{whole}([{mark}][0-9]*)?([eE][-+]?[0-9]+)?$"


class WeightParser:
    """Parses the weights of one input, batch after batch."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = Convention("decimal", decimal, "point")
        self.point_question: str | None = None  # about a weight such as 1.204
        self.has_small_whole = self.has_large_whole = False

    def parse(self, column: Column, places: Places, separator: str | None) -> np.ndarray:
        """Finite weights of zero or more, and NaN for blanks.

        `separator` is that of delimited text. It tells how likely `1.234` is to be a thousand.
        """
        if isinstance(column, Cells):
            weights = np.empty(len(column))
            if _parse_whole_numbers(column.text, column.starts, column.ends, weights):
                if not self.has_large_whole:
                    self._note_whole_numbers(weights)
                return weights
        if isinstance(column, pl.Series) and (
            column.dtype.is_numeric() or column.dtype == pl.Boolean
        ):
            written, numbers, blank = column, column.cast(pl.Float64), column.is_null()
        else:
            written = text_of(column).fill_null("")
            numbers, blank = written.cast(pl.Float64, strict=False), written == ""
            pointed = (self.decimal.given or next(iter(self.decimal.evidence), "")) == "point"
            if not pointed or numbers.null_count() > blank.sum():
                written = tidy_all(written)
                numbers, blank = self._by_convention(written, places, separator), written == ""
        weights = numbers.to_numpy()
        bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)) & ~blank.to_numpy())
        if bad.size:
            fault = "negative" if weights[bad[0]] < 0 else "not a finite number"
            shown = str(written[int(bad[0])])[:60]
            fix = "Name it with `missing`" if shown.lower() in PLACEHOLDERS else "Correct it"
            raise InputError(
                f"{places[bad[0]]}: the weight {shown!r} is {fault}. "
                f"{fix}, name another column with `weight`, or set `weight` to none."
            )
        return weights

    def doubts(self) -> list[Notice]:
        """After the last row: ask if every point has three digits after it.

        Beside whole numbers, as in 87 and 1.204, those look so much like thousands that it is an
        error. A whole number such as 1500 shows that thousands are not marked.
        """
        if not self.point_question or self.decimal.evidence or self.has_large_whole:
            return []
        if self.has_small_whole:
            raise InputError(self.point_question)
        return [Notice("ambiguous_weight", f"{self.point_question} It was read as the first.")]

    def _note_whole_numbers(self, numbers: np.ndarray) -> None:
        largest = np.fmax.reduce(numbers, initial=0)
        self.has_small_whole |= bool(largest > 0)
        self.has_large_whole |= bool(largest >= 1000)

    def _by_convention(
        self, written: pl.Series, places: Places, separator: str | None
    ) -> pl.Series:
        readings = {}
        for name, (mark, thousands) in _MARKS.items():
            digits = written.str.replace_all(rf"[{thousands}'’\s]", "").str.replace(",", ".")
            fitting = pl.when(written.str.contains(_number_pattern(mark, thousands)))
            number = fitting.then(digits.cast(pl.Float64, strict=False))
            readings[name] = pl.select(number).to_series()
        if self.decimal.given:
            return readings[self.decimal.given]
        point, comma = readings.values()
        for name, alone in (("point", comma.is_null()), ("comma", point.is_null())):
            for row in (alone & readings[name].is_not_null()).arg_true().head(1):
                shown = f"{places[row]} has the weight {written[row]!r} with a decimal {name}"
                self.decimal.evidence.setdefault(name, shown)
        self._note_whole_numbers(point.filter(point == comma).to_numpy())
        ambiguous = (point != comma).fill_null(False)
        if not ambiguous.any():
            return point.fill_null(comma)

        def ask(doubtful: pl.Series) -> str | None:
            if (row := next(iter(doubtful.arg_true()), None)) is None:
                return None
            return (
                f"{places[row]}: the weight {written[row]!r} may be {point[row]:g} or "
                f"{comma[row]:g}. Set `decimal` to point or comma."
            )

        # Other formats, and text between spaces, come from programs that mark no thousands.
        if separator and separator.strip(" "):
            self.point_question = self.point_question or ask(ambiguous)
        question = ask(ambiguous if separator == ";" else ambiguous & written.str.contains(","))
        return readings[self.decimal.assume(question)].fill_null(point).fill_null(comma)


@kernel
def _parse_whole_numbers(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray, weights: np.ndarray
) -> bool:
    """Fill in `weights`, or return False at the first cell that is neither blank nor digits."""
    for row in range(starts.size):
        if ends[row] - starts[row] > 15:
            return False
        value = 0
        for at in range(starts[row], ends[row]):
            if not 48 <= text[at] <= 57:
                return False
            value = 10 * value + text[at] - 48
        weights[row] = value if ends[row] > starts[row] else np.nan
    return True
