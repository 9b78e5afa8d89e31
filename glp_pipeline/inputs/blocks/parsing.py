"""The first half of reading: from tables to blocks, and to all else that the rows have shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from glp_pipeline.inputs.blocks.block import Block
from glp_pipeline.inputs.column_roles import edge_columns
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.summary import Inventory
from glp_pipeline.settings.reading import EdgeReading


@dataclass
class Parsed:
    """An input that has been parsed. `rows` has the coder of the ids, and the counts and doubts."""

    rows: EdgeRows
    inventory: Inventory
    blocks: list[Block] = field(default_factory=list)
    declared: dict[bool, str] = field(default_factory=dict)  # a table for each direction
    post_key: str | None = None  # a column that was only guessed to identify posts
    node_tables: list[pl.DataFrame] = field(default_factory=list)
    is_stored: bool = False  # then some ids may be left from rows that are gone
    _corrections: dict[str, Any] = field(default_factory=dict)

    def add(self, table: RawTable, chosen: Mapping[str, int]) -> None:
        """Note a table whose rows have been read, by these columns."""
        self.rows.skipped.update(table.skipped)
        shown = {role: at for role, at in chosen.items() if role not in table.roles}
        if table.post_key is not None:
            self.post_key = self.post_key or table.columns[table.post_key]
            del shown["post_id"]
        self.inventory.add(table, shown)
        self._corrections |= table.corrections
        if table.directed is not None:
            self.declared.setdefault(table.directed, table.name)
        if table.nodes is not None:
            self.node_tables.append(table.nodes)

    def corrections(self) -> dict[str, Any]:
        """After the last table: the options to parse again with, if a guess proved wrong."""
        rows = self.rows
        found = self._corrections | rows.weights.decimal.correction()
        return found | (rows.times.day_first.correction() if rows.times else {})


def chosen_columns(table: RawTable, reading: EdgeReading, timed: bool) -> dict[str, int]:
    """As `edge_columns`, or none if the table is empty."""
    return edge_columns(table, reading, timed) if table.rows or table.nodes is not None else {}


def parse_at_once(origin: Any, reading: EdgeReading, zone: str | None, request: Request) -> Parsed:
    """All rows as one block in memory."""
    parsed = Parsed(rows := EdgeRows(reading, zone), Inventory(origin))
    for table in open_tables(origin, request):
        if chosen := chosen_columns(table, reading, bool(zone)):
            rows.add(table, chosen)
        parsed.add(table, chosen)
    arrays = rows.arrays()
    parsed.blocks.append(Block(lambda: dict(arrays), rows.place, list(rows.layers)))
    return parsed
