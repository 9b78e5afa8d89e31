"""Records such as JSON's: their columns, and files with one record on each line."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text, count_lines
from glp_pipeline.inputs.ids.cleaning import cell_text, text_column, tidy
from glp_pipeline.inputs.raw import Batch, RawTable, first_values

KeyPath = tuple[str, ...]

# Numbers are kept as the text that was written, so that no id is rounded.
NUMBERS_AS_TEXT: dict[str, Any] = {"parse_int": str, "parse_float": str, "parse_constant": str}
_DECODER = json.JSONDecoder(**NUMBERS_AS_TEXT)
_LARGE_FLOAT = r'":\s*-?([0-9.]+[eE]\+?[0-9]|[0-9]{16,}\.)'


def json_lines_table(text: Text) -> RawTable:
    """JSON Lines. The columns are the keys in the first megabytes."""
    start = text.start().encode()
    first = _parse_lines(start, text.name, 1)[1]
    paths = key_paths(first, text.name)

    def batches(wanted: Sequence[int]) -> Iterator[Batch]:
        chosen, line = [paths[at] for at in wanted], 1
        for chunk in text.chunks():
            lines = range(line, line + count_lines(chunk))
            if columns := _plain_columns(chunk, chosen, len(lines)):
                yield Batch(columns, lines)
            else:
                numbers, records = _parse_lines(chunk, text.name, line)
                yield Batch([field(records, path) for path in chosen], numbers)
            line = lines.stop

    def sample(at: int) -> list[str]:
        return first_values(field(first, paths[at]))

    columns = [tidy(".".join(path)) for path in paths]
    rows = len(first) * max(1, text.source.stored_bytes / len(start))
    return RawTable(text.name, columns, batches, sample, int(rows), {"format": "JSON Lines"})


def _plain_columns(chunk: bytes, paths: Sequence[KeyPath], lines: int) -> list[pl.Series]:
    """The columns as Polars reads them, many times faster; none if it might have altered any."""
    if chunk.count(b"\n{") + chunk.startswith(b"{") != lines:
        return []
    if pl.Series([chunk]).cast(pl.String).str.contains(_LARGE_FLOAT).item():
        return []
    try:
        frame = pl.read_ndjson(chunk, schema=_schema(paths))
    except pl.exceptions.PolarsError:
        return []
    columns = []
    for path in paths:
        column = frame[path[0]]
        for key in path[1:]:
            column = column.struct.unnest()[key]
        if len(column) != lines or column.str.contains(r"^\[|\x00").any():
            return []
        columns.append(column)
    return columns


def _schema(paths: Sequence[KeyPath]) -> dict[str, Any]:
    inner = {path[0]: [p[1:] for p in paths if p[0] == path[0] and p[1:]] for path in paths}
    return {key: pl.Struct(_schema(rest)) if rest else pl.String for key, rest in inner.items()}


def _parse_lines(chunk: bytes, name: str, first_line: int) -> tuple[np.ndarray, list[Any]]:
    numbers, records = [], []
    for number, line in enumerate(chunk.splitlines(), first_line):
        if line.strip():
            numbers.append(number)
            records.append(decode(_DECODER, line.decode(), name, number))
            if not isinstance(records[-1], dict):
                raise InputError(f"{name}, line {number} is no record. Write one {{...}} per line.")
    return np.array(numbers, dtype=np.uint32), records


def decode(decoder: json.JSONDecoder, document: str, name: str, first_line: int) -> Any:
    """Parse JSON that begins on `first_line` of its file."""
    try:
        return decoder.decode(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {first_line + error.lineno - 1} is not valid JSON ({error.msg}). "
            "Correct it; if it is the last line, the file may be cut off."
        ) from None
    except RecursionError:
        raise too_deep(f"{name}, line {first_line}") from None


def too_deep(place: str) -> InputError:
    """The refusal of a document beyond the limit on nesting."""
    return InputError(f"{place} is nested deeper than the limit of {limits.NESTING}. Flatten it.")


def key_paths(records: Sequence[Any], name: str, above: KeyPath = ()) -> list[KeyPath]:
    """The keys that lead to plain values. Nested ones become columns such as `user.id`."""
    if len(above) > limits.NESTING:
        raise too_deep(name)
    nested: dict[str, list[Any]] = {}
    for record in records:
        for key, value in record.items():
            inner = nested.setdefault(key, [])
            if isinstance(value, dict):
                inner.append(value)
    return [
        path
        for key, inner in nested.items()
        for path in (key_paths(inner, name, (*above, key)) or [(*above, key)])
    ]


def field(records: Sequence[Any], path: KeyPath) -> pl.Series:
    """The value at `path` in each record."""
    values = [record.get(path[0]) for record in records]
    for key in path[1:]:
        values = [value.get(key) if isinstance(value, dict) else None for value in values]
    name = ".".join(map(str, path))
    if any(isinstance(value, list) for value in values):
        # Still a list, so that it is refused if it is chosen as a column of ids.
        lists = [value if isinstance(value, list) else [value] for value in values]
        return pl.Series(name, [list(map(cell_text, items)) for items in lists], pl.List(pl.String))
    return text_column(name, values)
