"""What the one-off commands print and write: tables of nodes, JSON and result folders."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glp_pipeline import __version__, progress
from glp_pipeline.cli import terminal

if TYPE_CHECKING:
    import polars as pl

# Tables are written in batches of rows, whose memory must not grow with the number of labels.
_CELLS_PER_BATCH = 2**21
_NARROW_TABLE = 16


def show_nodes(table: "pl.DataFrame", noun: str, titles: Mapping[str, str], most: int) -> None:
    """Print the first rows of a table of nodes, with shares as percentages."""
    if table.is_empty():
        return
    titles = {"node_id": noun, **({"side": "side"} if "side" in table.columns else {}), **titles}
    shares = [name for name in titles if table[name].dtype.is_float() and name != "weight"]
    rows = [
        [terminal.percent(row[name]) if name in shares else row[name] for name in titles]
        for row in table.head(most).iter_rows(named=True)
    ]
    terminal.show_table(list(titles.values()), rows)
    if len(rest := table.slice(most)):
        held = f", with {rest['share'].sum():.1%} together" if "share" in titles else ""
        terminal.echo(f"  and {len(rest):,} more{held}")


def print_json(content: Any) -> None:
    """Print a summary for programs."""
    print(json.dumps(content, indent=2, allow_nan=False))


def write_results(
    out: Path, tables: "Mapping[str, pl.DataFrame]", summary: dict[str, Any]
) -> list[str]:
    """Write Parquet tables and summary.json. Returns the names of the tables' files."""
    from glp_pipeline.compute.threads import run_tasks
    from glp_pipeline.files import replacing, write_json

    def write(name: str) -> None:
        table = tables[name]
        rows = _CELLS_PER_BATCH // max(table.width, _NARROW_TABLE)
        with replacing(out / f"{name}.parquet", durable=False) as path:
            # Probabilities hardly compress, so the quickest codec costs little space.
            table.write_parquet(path, compression="lz4", row_group_size=rows)

    progress.report("Writing the tables")
    run_tasks(write, tables)
    write_json(out / "summary.json", {**summary, "version": __version__})
    return [f"{name}.parquet" for name in tables]


def show_written(out: Path, files: list[str]) -> None:
    """Print what a folder was given beside its summary."""
    terminal.echo(f"Wrote {', '.join(files)} and summary.json to {out}")
