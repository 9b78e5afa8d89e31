"""What parsing a block or a table has shown apart from its rows, as JSON values.

Taking in the notes of all blocks in their order gives what parsing them in one go would have.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.edge_rows import EdgeRows
from glp_pipeline.inputs.raw import RawTable, memory_table

_CONVENTION = ("evidence", "assumed", "question")
# A value's type says how two combine. Numbers and counters add up, and sets and dicts are joined.
# Of texts, truth values and lists of warnings, the first that is set stands.
_NOTED = (
    *("added", "skipped", "warnings", "blank_weights", "first_blank_weight"),
    *("weights.point_question", "weights.has_small_whole", "weights.has_large_whole"),
    *(f"weights.decimal.{name}" for name in _CONVENTION),
    *("times.warnings", "times.skipped", "times.first_skipped"),
    *(f"times.day_first.{name}" for name in _CONVENTION),
    *("items.cut_off", "items.has_html", "filter.matched", "filter.seen"),
)


def notes_of_rows(rows: EdgeRows) -> dict[str, Any]:
    """Those of its findings that are set."""
    notes: dict[str, Any] = {}
    for path, owner, name in _findings(rows):
        if not (value := getattr(owner, name)):
            continue
        if isinstance(value, dict):
            value = list(value.items())  # since JSON has only texts as keys
        elif isinstance(value, set | list):
            value = sorted(value) if isinstance(value, set) else [one.to_json() for one in value]
        notes[path] = value
    return notes


def take_in(rows: EdgeRows, notes: Mapping[str, Any]) -> None:
    """Add the findings of a later block."""
    for path, owner, name in _findings(rows):
        if path not in notes:
            continue
        own, later = getattr(owner, name), notes[path]
        if isinstance(own, Counter):
            own.update(dict(later))
        elif isinstance(own, dict):
            own |= {key: value for key, value in later if key not in own}
        elif isinstance(own, set):
            own.update(later)
        elif isinstance(own, list):
            own[:] = own or map(Notice.from_json, later)
        else:
            setattr(owner, name, own + later if type(own) is int else own or later)


def notes_of_table(table: RawTable, chosen: Mapping[str, int]) -> dict[str, Any]:
    """All that `Parsed.add` needs of a table that has been read."""
    return {
        "name": table.name,
        "columns": [table.columns[at] for at in chosen.values()] or table.columns[:1],
        "chosen": list(chosen),
        "settled": [role for role in chosen if role in table.roles],
        "guessed_post": table.post_key is not None,
        "detected": table.detected,
        "directed": table.directed,
        "skipped": dict(table.skipped),
        "corrections": table.corrections,
        "warnings": [warning.to_json() for warning in table.warnings],
    }


def table_of_notes(notes: Mapping[str, Any]) -> tuple[RawTable, dict[str, int]]:
    """A table without rows that stands for it, and its chosen columns."""
    chosen = {role: at for at, role in enumerate(notes["chosen"])}
    table = memory_table(notes["name"], [], notes["detected"], directed=notes["directed"])
    table.columns, table.corrections = notes["columns"], notes["corrections"]
    table.roles = {role: chosen[role] for role in notes["settled"]}
    table.post_key = chosen["post_id"] if notes["guessed_post"] else None
    table.skipped.update(notes["skipped"])
    table.warnings += map(Notice.from_json, notes["warnings"])
    return table, chosen


def _findings(rows: EdgeRows) -> Iterator[tuple[str, Any, str]]:
    """Each one's path, the object that holds it, and its name there."""
    for path in _NOTED:
        *owners, name = path.split(".")
        if rows.times or not path.startswith("times."):
            yield path, reduce(getattr, owners, rows), name
