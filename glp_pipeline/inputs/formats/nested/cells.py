"""Paths into text cells that hold JSON or Python records, as twarc and pandas write them to CSV."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glp_pipeline.inputs.formats.json_text import parse_cell
from glp_pipeline.inputs.formats.nested.paths import KeyPath, dotted
from glp_pipeline.inputs.formats.nested.records import sample_field, select_fields, shape_of
from glp_pipeline.inputs.raw import Column, RawTable, RowBatch, as_array, take, text_of
from glp_pipeline.inputs.request import Role

_EMPTY = ("", "[]", "{}", "NA", "None", "null", "nan")


def with_fields_of_cells(table: RawTable, names: Sequence[str] | None = None) -> RawTable:
    """The table with more columns: those of `names` that lie inside its cells, or else all."""
    fields = _all_fields(table) if names is None else _named_fields(table, names)
    if not fields:
        return table
    width, outer = len(table.columns), replace(table)

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        paths = {at: fields[at - width] for at in wanted if at >= width}
        holders = {path[0]: outer.columns.index(path[0]) for path in paths.values()}
        read = list(dict.fromkeys([*(at for at in wanted if at < width), *holders.values()]))
        for batch in outer.batches(read):
            columns = dict(zip(read, batch.columns, strict=True))
            if not paths:
                yield batch
                continue
            records = _parsed({name: columns[at] for name, at in holders.items()})
            inner = select_fields(records, list(paths.values()), range(len(records)))
            rows = as_array(inner.numbers).astype(np.int64)
            found = dict(zip(paths, inner.columns, strict=True))
            chosen = [found[at] if at in found else take(columns[at], rows) for at in wanted]
            yield RowBatch(chosen, as_array(batch.numbers)[rows], inner.mistyped)

    def sample(at: int) -> list[str]:
        if at < width:
            return outer.sample(at)
        path = fields[at - width]
        return sample_field(_sampled(outer, outer.columns.index(path[0])), path)

    table.columns = [*table.columns, *map(dotted, fields)]
    table.batches, table.sample = batches, sample
    return table


def _all_fields(table: RawTable) -> list[KeyPath]:
    return [path for at in range(len(table.columns)) for path in _fields_in(table, at)]


def _named_fields(table: RawTable, names: Sequence[str]) -> list[KeyPath]:
    fields: list[KeyPath] = []
    for name in names:
        holders = [at for at, column in enumerate(table.columns) if name.startswith(column + ".")]
        if not holders or Role("field", name).matches(table.columns):
            continue
        at = max(holders, key=lambda at: len(table.columns[at]))
        holder = table.columns[at]
        fields += _fields_in(table, at)
        # Most posts have no link or mention, so the first rows may not show the fields.
        if all(value in _EMPTY for value in table.sample(at)):
            fields.append((holder, *name.removeprefix(holder + ".").split(".")))
    return list(dict.fromkeys(fields))


def _fields_in(table: RawTable, at: int) -> list[KeyPath]:
    paths = shape_of(_sampled(table, at), table.name).paths
    return [path for path in paths if len(path) > 1 and dotted(path) not in table.columns]


def _sampled(table: RawTable, at: int) -> list[dict[str, Any]]:
    return [{table.columns[at]: parse_cell(value)} for value in table.sample(at)]


def _parsed(columns: Mapping[str, Column]) -> list[dict[str, Any]]:
    values = (map(parse_cell, text_of(column).to_list()) for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
