"""The account of a read: what was detected, and rows read = kept + merged + skipped."""

from collections.abc import Mapping
from typing import Any

from glp_pipeline.errors import counted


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
    rows = ", ".join(
        f"{summary[f'rows_{fate}']:,} {fate}" for fate in ("read", "kept", "merged", "skipped")
    )
    reasons = ", ".join(f"{reason}: {count:,}" for reason, count in summary["skipped"].items())
    return [*lines, f"Rows: {rows} ({reasons})" if reasons else f"Rows: {rows}"]
