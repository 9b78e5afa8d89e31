"""What the one-off commands print and write: tables of nodes, JSON and result folders."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glp_pipeline import __version__, progress
from glp_pipeline.cli import terminal
from glp_pipeline.errors import InputError
from glp_pipeline.settings.export import TableFormat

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
        terminal.echo(f"  and {len(rest):,} more{held}")


def print_json(content: Any) -> None:
    """Print a summary for programs."""
    print(json.dumps(content, indent=2, allow_nan=False))


def write_results(
    out: Path,
    tables: "Mapping[str, pl.DataFrame]",
    summary: dict[str, Any],
    style: TableFormat = "parquet",
) -> list[str]:
    """Write the tables and summary.json. Returns the names of the tables' files."""
    from glp_pipeline.compute.threads import run_tasks
    from glp_pipeline.files import write_json
    from glp_pipeline.reporting.export.table_files import write_frame

    files = {f"{name}.{style}": table for name, table in tables.items()}
    progress.report("Writing the tables")
    notes = run_tasks(lambda name: write_frame(files[name], out / name, style), files)
    write_json(out / "summary.json", {**summary, "version": __version__})
    terminal.warn(note for some in notes for note in some)
    return list(files)


@contextmanager
def pointing_to_inspect(edges: Path) -> Iterator[None]:
    """End the message of a failed read with the command that shows what the file holds."""
    from glp_pipeline.inputs.files.paths import expand

    expand(edges)  # a file that does not exist has nothing to show
    try:
        yield
    except InputError as error:
        command = f"glp inspect {shlex.quote(as_argument(edges))}"
        raise InputError(
            f"{error}\nTo see the columns and the possible networks: {command}"
        ) from None


def as_argument(path: Path) -> str:
    """A path that cannot be taken for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def show_written(out: Path, files: list[str]) -> None:
    """Print what a folder was given beside its summary."""
    terminal.echo(f"Wrote {', '.join(files)} and summary.json to {out}")
