"""Ids that are kept as they are, though they are likely to be accidents."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice, counted
from glp_pipeline.inputs.blocks.block import IdUse
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.posts.lists import joining_separator
from glp_pipeline.inputs.values.missing import CERTAIN_PLACEHOLDERS, PLACEHOLDERS
from glp_pipeline.settings.reading import SEPARATORS, EdgeReading

_PATTERNS = {
    r"\n": "spans several lines. Check for a stray quote",
    r"^#(REF!|NAME\?|VALUE!|DIV/0!|NUM!)$": "is a spreadsheet's error value. Check the export",
    r"^[0-9]{1,3}([, ][0-9]{3})+$": "has thousands separators. Check that the seeds have them too",
    r"^'.+'$": "is in single quotes, which are part of it. Check that the seeds have them too",
    r"""^(\[|c\()["'{(]""": "begins like a list, but is cut off or holds no plain values",
}
_NUMERIC_PLACEHOLDERS = ("0", "-1", "false", "False", "FALSE")
_SPELLINGS = [
    *{spell(word) for word in PLACEHOLDERS for spell in (str.lower, str.upper, str.title)},
    *("NaN", "NaT", "[object Object]"),
]
_FREQUENT = 3
# Platforms give their accounts long numbers, among which 0 stands out.
_LONG_ID = 5
_SEPARATOR_NAMES = {character: name for name, character in SEPARATORS.items()} | {"\n": "\\n"}


class Suspect(NamedTuple):
    """An id to warn of."""

    codes: np.ndarray  # of the ids that are like it; the one that was read first is named
    kind: str  # the warning's code
    fault: str  # the rest of a sentence that begins with the id
    fields: dict[str, Any]

    def notice(self, place: str, written: str) -> Notice:
        """The warning, given the id and the first place that holds it."""
        text = f"{place}: the id {written[:60]!r} {self.fault}."
        return Notice(self.kind, text, id=written[:60], **self.fields)


def placeholders(ids: pl.Series, use: IdUse) -> list[Suspect]:
    """Words for a missing value that have become nodes."""
    found = []
    candidates = ids.is_in([*_SPELLINGS, *_NUMERIC_PLACEHOLDERS]).arg_true()
    for word in ids.gather(candidates).unique().sort():
        codes = candidates.filter(ids.gather(candidates) == word).to_numpy()
        if word in ("0", "-1") and not _stands_out(word, ids):
            continue
        count = sum(int(counts[codes].sum()) for counts in use.counts.values())
        if count >= _FREQUENT or (count and _is_never_a_name(word, ids)):
            fault = (
                f"is read as one node, in {counted(count, 'row')}. "
                "If it means a blank, name it with `missing`"
            )
            found.append(Suspect(codes, "placeholder_id", fault, {"rows": count}))
    return found


def accidents(ids: pl.Series, use: IdUse, reading: EdgeReading) -> list[Suspect]:
    """The first id of each other kind of likely accident."""
    found = []
    unusual = ids.str.contains(r"^[#\[']|^c\(|[\n,;| ]").arg_true()
    for pattern, fault in _PATTERNS.items():
        if len(like := unusual.filter(ids.gather(unusual).str.contains(pattern))):
            found.append(Suspect(like.to_numpy(), "suspect_id", fault, {}))
    if len(unusual) and not reading.extract:
        found += _joined(ids, use, "target") or _joined(ids, use, "source")
    if not reading.fold_ids and ids.str.contains(r"^@|\p{Lu}").any():
        plain = fold(ids)
        spellings = pl.DataFrame({"id": ids, "plain": plain}).filter(plain.is_duplicated())
        twins = spellings.unique().filter(pl.col("plain").is_duplicated()).sort("plain", "id")
        if len(twins):
            codes = (ids == twins["id"][0]).arg_true().to_numpy()
            fault = f"and {twins['id'][1]!r} are two nodes. To make them one, set `fold_ids`"
            found.append(Suspect(codes, "suspect_id", fault, {}))
    return found


def _is_never_a_name(word: str, ids: pl.Series) -> bool:
    if word.lower() in CERTAIN_PLACEHOLDERS:
        return True
    return word.isalpha() and (ids != "").sum() > 2 and bool(ids.str.contains(r"[^0-9]").sum() == 1)


def _stands_out(number: str, ids: pl.Series) -> bool:
    if number == "-1":
        return bool(ids.str.starts_with("-").sum() == 1)
    return bool(ids.str.len_bytes().is_between(1, _LONG_ID - 1).sum() == 1)


def _joined(ids: pl.Series, use: IdUse, end: str) -> list[Suspect]:
    at_end = use.counts[end] > 0
    separator = joining_separator(ids.filter(at_end), ids)
    if separator is None:
        return []
    codes = np.flatnonzero(ids.str.contains(separator, literal=True).to_numpy() & at_end)
    fault = f"looks like several, joined by {separator!r}. To make an edge for each, "
    fix = f"set `split` to {_SEPARATOR_NAMES[separator]}"
    if end == "source":
        return [Suspect(codes, "suspect_id", f"{fault}make that column the `target` and {fix}", {})]
    return [Suspect(codes, "joined_cells", fault + fix, {"separator": separator})]
