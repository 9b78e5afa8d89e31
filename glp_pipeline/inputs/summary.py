"""The account of a read: what was detected, and rows read = kept + merged + skipped."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from glp_pipeline.errors import InputError, Notice, counted
from glp_pipeline.inputs.files.paths import is_path
from glp_pipeline.settings.reading import POSTS

if TYPE_CHECKING:
    from glp_pipeline.inputs.raw import RawTable


class NoRows(InputError):
    """The input has no usable row."""


class Inventory:
    """What was found in the tables of one input."""

    def __init__(self, origin: Any) -> None:
        self.name = ""  # an object takes the name of its table
        if is_path(origin):
            paths = origin if isinstance(origin, list | tuple) else [origin]
            others = f" and {counted(len(paths) - 1, 'other file')}" if paths[1:] else ""
            self.name = f"{paths[0]}{others}"
        self.warnings: list[Notice] = []
        self._found: list[dict[str, Any]] = []
        self._empty: list[str] = []
        self._has_header = False

    def add(self, table: "RawTable", chosen: Mapping[str, int]) -> None:
        """Record a table that has been read. An empty one has no chosen columns."""
        self.name = self.name or table.name
        self.warnings += table.warnings
        self._has_header |= bool(table.columns)
        if chosen:
            columns = {
                role.removesuffix("_column"): table.columns[at] for role, at in chosen.items()
            }
            self._found.append({**table.detected, "columns": columns})
        else:
            self._empty.append(table.name)

    def summary(self) -> dict[str, Any]:
        """What was detected in the first table, and any other ways in which later ones differ."""
        first, *later = self._found
        summary = {"origin": self.name, "files": len(self._found) + len(self._empty), **first}
        others = {repr(found): found for found in later if found != first}
        if others:
            summary["also_detected"] = list(others.values())
        if self._empty:
            summary["empty_files"] = self._empty
        return summary

    def nothing_in(self, content: str, skipped: Mapping[str, int]) -> InputError:
        """The refusal of an input without one usable row."""
        if reasons := _reasons(skipped):
            return NoRows(
                f"There are no {content} in {self.name}: every row was skipped ({reasons}). "
                "Check that the right columns are read."
            )
        state = "has a header but no rows" if self._has_header else "is empty"
        if self.name == "the seeds":
            return InputError("The seeds are empty. Give at least one node with its label.")
        return NoRows(f"{self.name} {state}, so there are no {content}. Check the export.")


def row_counts(kept: int, skipped: Mapping[str, int], merged: int = 0) -> dict[str, Any]:
    """The part of a summary that accounts for every row."""
    reasons = {reason: int(rows) for reason, rows in sorted(skipped.items()) if rows}
    return {
        "rows_read": kept + merged + sum(reasons.values()),
        "rows_kept": kept,
        "rows_merged": merged,
        "rows_skipped": sum(reasons.values()),
        "skipped": reasons,
    }


def with_merged(summary: Mapping[str, Any], distinct_edges: int) -> dict[str, Any]:
    """`summary` once it is known how many distinct edges its usable rows gave."""
    if "rows_kept" not in summary:
        return dict(summary)
    usable = summary["rows_kept"] + summary["rows_merged"]
    kept = int(distinct_edges)
    return {**summary, **row_counts(kept, summary["skipped"], usable - kept)}


def describe(summary: Mapping[str, Any]) -> list[str]:
    """Short lines for the terminal, for the summary of edges or of labels."""
    if "rows_read" not in summary:
        return []
    found = [summary["format"]]
    if summary.get("files", 1) > 1:
        found.append(counted(summary["files"], "file"))
    if "empty_files" in summary:
        found.append(f"{len(summary['empty_files']):,} without rows")
    found += [summary[key] for key in ("compression", "encoding") if key in summary]
    if "sheet" in summary:
        found.append(f"sheet {summary['sheet']!r}")
    if "separator" in summary:
        found.append(f"separator {summary['separator']!r}")
    if "header" in summary:
        found.append("with a header" if summary["header"] else "no header")
    if summary.get("lines_above"):
        found.append(f"{counted(summary['lines_above'], 'line')} above the table")
    if "directed" in summary:
        direction = "directed" if summary["directed"] else "undirected"
        found.append(f"{direction} ({summary['direction_from']})")
    lines = [f"Read {summary['origin']}: {', '.join(found)}"]
    if columns := summary.get("columns"):
        lines.append("Columns: " + ", ".join(f"{role}={name!r}" for role, name in columns.items()))
    if layers := summary.get("layers"):
        counts = (f"{name} {rows:,}" for name, rows in layers.items() if name != POSTS)
        return [*lines, f"Rows by layer: {', '.join(counts)}"]
    rows = ", ".join(
        f"{summary[f'rows_{fate}']:,} {fate}" for fate in ("read", "kept", "merged", "skipped")
    )
    if added := summary.get("rows_added"):
        lines.append(f"Posts with several items give a row for each: {added:,} more rows")
    reasons = _reasons(summary["skipped"])
    return [*lines, f"Rows: {rows} ({reasons})" if reasons else f"Rows: {rows}"]


def _reasons(skipped: Mapping[str, int]) -> str:
    return ", ".join(f"{reason}: {rows:,}" for reason, rows in skipped.items() if rows)
