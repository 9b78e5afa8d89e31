"""JSON Lines: one record on each line."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text, count_lines
from glp_pipeline.inputs.formats.json_text import DECODER, line_too_deep, parse_cell
from glp_pipeline.inputs.formats.nested.pages import ACCOUNT_FIELDS, add_included_accounts
from glp_pipeline.inputs.formats.nested.paths import KeyPath, dotted
from glp_pipeline.inputs.formats.nested.records import Shape, sample_field, select_fields, shape_of
from glp_pipeline.inputs.formats.nested.typed import select_paths
from glp_pipeline.inputs.raw import BROKEN_LINE, RawTable, RowBatch, text_of
from glp_pipeline.inputs.request import Request, Role

_LARGE_FLOAT = r'(?:":|[\[,])\s*-?(?:[0-9.]+[eE]\+?[0-9]+|[0-9]{16,}\.[0-9]+)\s*[,\]}]'
# Where Polars was told to expect text, it writes a list or a record as JSON.
_NOT_TEXT = r'^\[(?:[\]\["{0-9-]|null|true|false)|^\{["}]|\x00'
_WEIGHT_KEYS = (b'"weight"', b'"Weight"')


def is_json_lines(text: Text) -> bool:
    """Whether most of the first lines are records. A stream may begin in the middle of one."""
    head = text.source.head(2**20).replace(b"\x00", b"").strip(b"\xef\xbb\xbf\xff\xfe \r\n")
    lines = [
        line.rstrip() for line in re.split(rb"[\r\n]+", head, maxsplit=20)[:20] if line.strip()
    ]
    opening = text.opening().lstrip()
    if text.source.suffix in (".jsonl", ".ndjson") and opening.startswith("{"):
        return lines[0] != b"{"  # that would be one record, spread over the lines
    if len(lines) < 2 or opening.startswith("[") or lines[1].startswith(b","):
        return False
    records = sum(line.startswith(b'{"') and line.endswith(b"}") for line in lines)
    return (opening.startswith("{") and lines[0].endswith(b"}")) or 2 * records > len(lines)


def json_lines_table(text: Text, request: Request) -> RawTable:
    """The columns are the keys in the first megabytes, and any later ones that options name."""
    start = text.start().encode()
    _check_nesting(start, text.name, 1)
    first = _parse_lines(start, text.name, 1, request, Counter())[1]
    shape = shape_of(first, text.name)
    for name in request.names:
        if not name.isdecimal() and not _has_column(shape, name):
            first += _records_with(text, name)
            shape = shape_of(first, text.name)
    columns = [dotted(path) for path in shape.paths]
    unweighted = request.weight is None and not Role("weight").matches(columns)

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        paths = [shape.paths[at] for at in wanted]
        known = table.bookmark.format_state(line=1, skipped={}, corrections={})
        line, table.corrections = known["line"], dict(known["corrections"])
        table.skipped.update(known["skipped"])

        def state() -> dict[str, Any]:
            return {
                "line": line,
                "skipped": {**table.skipped},
                "corrections": {**table.corrections},
            }

        is_joined = ("includes", "users") in shape.lists and any(
            ACCOUNT_FIELDS.keys() & path for path in paths
        )
        for chunk in text.chunks(table.bookmark, state):
            lines = range(line, line + count_lines(chunk))
            _check_nesting(chunk, text.name, line)
            if unweighted and request.content == "edges" and (key := _weight_key(chunk)):
                table.corrections["weight"] = key
            if not is_joined and (batch := _read_by_polars(chunk, paths, shape.lists, lines)):
                yield batch
            else:
                numbers, records = _parse_lines(chunk, text.name, line, request, table.skipped)
                yield select_fields(records, paths, numbers)
            line = lines.stop
        table.skipped[BROKEN_LINE] += text.broken_lines

    def sample(at: int) -> list[str]:
        return sample_field(first, shape.paths[at])

    if not first:
        raise InputError(
            f"{text.name} begins with no line that is a JSON record. Check the export."
        )
    rows = int(len(first) * max(1, text.source.stored_bytes / len(start)))
    table = RawTable(text.name, columns, batches, sample, rows, {"format": "JSON Lines"})
    table.bookmark.is_possible = True
    return table


def _check_nesting(chunk: bytes, name: str, first_line: int) -> None:
    if line := line_too_deep(chunk, one_per_line=True):
        raise limits.too_deep(f"{name}, line {first_line + line - 1}")


def _has_column(shape: Shape, name: str) -> bool:
    """Whether `name` is a column, or leads to records that hold columns."""
    columns = [dotted(path) for path in shape.paths]
    inside = any(column.startswith(name + ".") for column in columns)
    return inside or bool(Role("field", name).matches(columns))


def _records_with(text: Text, name: str) -> list[Any]:
    """The first record that has a field, searched for in the whole file."""
    key = json.dumps(name.rpartition(".")[2], ensure_ascii=False).encode()
    records = (record for chunk in text.chunks() for record in _records_holding(chunk, key))
    return next(([r] for r in records if _has_column(shape_of([r], text.name), name)), [])


def _weight_key(chunk: bytes) -> str | None:
    if not pl.Series([chunk]).bin.contains(b'eight"').item():  # many times as fast as `in`
        return None
    for key in _WEIGHT_KEYS:
        name = key.decode().strip('"')
        if any(name in record for record in _records_holding(chunk, key)):
            return name
    return None


def _records_holding(chunk: bytes, key: bytes) -> Iterator[Any]:
    if key in chunk:
        records = (parse_cell(line.decode()) for line in chunk.splitlines() if key in line)
        yield from (record for record in records if isinstance(record, dict))


def _read_by_polars(
    chunk: bytes, paths: Sequence[KeyPath], lists: Collection[KeyPath], lines: range
) -> RowBatch | None:
    """Many times faster than Python. Gives None if Polars might have altered any value."""
    if chunk.count(b"\n{") + chunk.startswith(b"{") != len(lines):
        return None
    if any(one != other and other[: len(one)] == one for one in paths for other in paths):
        return None
    if pl.Series([chunk]).cast(pl.String).str.contains(_LARGE_FLOAT).item():
        return None
    try:
        frame = pl.read_ndjson(chunk, schema=_schema(paths, lists))
    except pl.exceptions.PolarsError:
        return None
    if len(frame) != len(lines):
        return None
    batch = select_paths(frame, paths, lines)
    for column in batch.columns:
        listed = isinstance(column, pl.Series) and column.dtype == pl.List
        values = column.explode() if listed else text_of(column)  # type: ignore[union-attr]
        if values.str.contains(_NOT_TEXT).any():
            return None
    return batch


def _schema(paths: Sequence[KeyPath], lists: Collection[KeyPath], depth: int = 0) -> dict[str, Any]:
    schema = {}
    for prefix in dict.fromkeys(path[: depth + 1] for path in paths):
        inner = [path for path in paths if path[: depth + 1] == prefix and path != prefix]
        kind = pl.Struct(_schema(inner, lists, depth + 1)) if inner else pl.String()
        schema[prefix[-1]] = pl.List(kind) if prefix in lists else kind
    return schema


def _parse_lines(
    chunk: bytes, name: str, first_line: int, request: Request, skipped: Counter[str]
) -> tuple[np.ndarray, list[Any]]:
    """The records and their lines. Broken lines, if they may be skipped, count in `skipped`."""
    numbers, records = [], []
    for number, line in enumerate(chunk.splitlines(), first_line):
        if not line.strip():
            continue
        try:
            record, fault = DECODER.decode(line.decode()), "is no record {...}"
        except json.JSONDecodeError as error:
            record, fault = None, f"is not valid JSON ({error.msg})"
        if isinstance(record, dict):
            add_included_accounts(record)
            numbers.append(number)
            records.append(record)
        elif request.skip_broken_lines:
            skipped[BROKEN_LINE] += 1
        else:
            raise InputError(f"{name}, line {number} {fault}. Correct it{request.or_skip_it}.")
    return np.array(numbers, dtype=np.uint32), records
