"""NetworkX edge lists, whose lines end in a Python dict: `a b {'weight': 2}`.

The dicts are searched as text and never evaluated.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.raw import BROKEN_LINE, SAMPLE_ROWS, RawTable, RowBatch, first_values
from glp_pipeline.inputs.request import WEIGHT_LIKE, Request, Role

_FIRST_LINE = re.compile(r"(?:\s*#.*\n)*\s*[^\s{][^{\n]*([ \t,;|])\{(?:\}\s*\n|'[^'\n]*': )")
_KEY = re.compile(r"(?:\{|, )'([\w .-]+)': ")


def is_edgelist(opening: str) -> bool:
    """Whether the first line of data ends in a dict of attributes."""
    return bool(_FIRST_LINE.match(_with_line_feeds(opening)))


def edgelist_table(text: Text, start: str, request: Request) -> RawTable:
    """Columns `source` and `target`, and one for each attribute in the first lines."""
    first = _FIRST_LINE.match(_with_line_feeds(start))
    separator = first[1] if first else " "
    gap = r"\s" if separator == " " else f"[{separator}]"
    end = r"\S+" if separator == " " else f"[^{separator}]+"
    pattern = rf"^(?P<source>{end}){gap}+(?P<target>{end})(?:{gap}+(?P<data>\{{.*\}}))?$"
    keys = dict.fromkeys(["source", "target", *_KEY.findall(start)])
    # A weight may first appear late. If another attribute may be the weight, that is said.
    if request.weight in (None, "weight") and not Role("weight").matches(list(keys)):
        keys |= {} if any(key in WEIGHT_LIKE for key in keys) else {"weight": None}
    columns = list(keys)

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        for numbers, lines in text.lines():
            written = pl.Series(lines, dtype=pl.Binary).cast(pl.String).str.strip_chars()
            parts = written.str.extract_groups(pattern).struct.unnest()
            comment = written.str.starts_with("#") & parts["data"].is_null()
            used = ((written != "") & ~comment).to_numpy()
            broken = used & parts["source"].is_null().to_numpy()
            if broken.any() and not request.skip_broken_lines:
                row = int(broken.argmax())
                raise InputError(
                    f"{text.name}, line {numbers[row]}: {written[row][:80]!r} is not two ids and "
                    "a dict. If ids hold spaces, write the list with tabs between; if not, "
                    f"correct it{request.or_skip_it}."
                )
            table.skipped[BROKEN_LINE] += int(broken.sum())
            used = used & ~broken
            parts = parts.filter(used)
            yield RowBatch([_column(parts, columns[at]) for at in wanted], np.array(numbers)[used])
        table.skipped[BROKEN_LINE] += text.broken_lines

    def sample(at: int) -> list[str]:
        lines = pl.Series(start.splitlines()[:SAMPLE_ROWS], dtype=pl.String).str.strip_chars()
        parts = lines.str.extract_groups(pattern).struct.unnest().drop_nulls("data")
        return first_values(_column(parts, columns[at]))

    rows = text.source.stored_bytes * start.count("{") // len(start)
    detected = {"format": "NetworkX edge list", **text.detected}
    table = RawTable(text.name, columns, batches, sample, rows, detected)
    return table


def _with_line_feeds(text: str) -> str:
    return text[: 2**14].replace("\r", "\n") + "\n"


def _column(parts: pl.DataFrame, key: str) -> pl.Series:
    if key in ("source", "target"):
        return parts[key]
    # NumPy's scalars are written as np.float64(2.0).
    value = rf"""(?:\{{|, )'{pl.escape_regex(key)}': (?:np\.\w+\()?('[^']*'|"[^"]*"|[^,)}}]*)"""
    values = parts["data"].str.extract(value).str.strip_chars("'\"")
    return values.fill_null("1") if key == "weight" else values
