"""What the one-off commands print and write: tables of nodes, JSON and result folders."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glp_pipeline import __version__
from glp_pipeline.cli import terminal

if TYPE_CHECKING:
    import polars as pl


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
        terminal.say(f"  and {len(rest):,} more{held}")


def print_json(content: Any) -> None:
    """Print a summary for programs."""
    print(json.dumps(content, indent=2, allow_nan=False))


def write_results(out: Path, tables: "dict[str, pl.DataFrame]", summary: dict[str, Any]) -> str:
    """Write Parquet tables and summary.json. Returns a line that says so."""
    from glp_pipeline.files import replacing, write_json

    for name, table in tables.items():
        with replacing(out / f"{name}.parquet", durable=False) as path:
            table.write_parquet(path, compression="lz4")
    write_json(out / "summary.json", {**summary, "version": __version__})
    return f"Wrote {', '.join(f'{name}.parquet' for name in tables)} and summary.json to {out}"
