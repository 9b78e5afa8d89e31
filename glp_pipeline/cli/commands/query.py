"""`glp query`: SQL on the catalog."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    import duckdb

_MOST_SHOWN = 100


def query(
    sql: Annotated[
        str, typer.Argument(metavar="SQL", help="A query. SHOW TABLES lists the views.")
    ],
    style: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")
    ] = "table",
) -> None:
    """Run SQL on the results of all studies."""
    import duckdb

    from glp_pipeline.pipeline.publishing import survey
    from glp_pipeline.store.catalog import connect_current
    from glp_pipeline.store.catalog_views import views_read_by
    from glp_pipeline.workspace.folder import Workspace

    workspace = Workspace.current()
    with connect_current(workspace, survey) as (connection, state, warnings):
        read = views_read_by(sql, state.assets_by_view)
        terminal.warn([*warnings, *state.warnings(workspace, read)])
        try:
            if (rows := connection.sql(sql)) is not None:
                {"table": _print_table, "csv": _print_csv, "json": _print_json}[style](rows)
        except duckdb.Error as error:
            views = ", ".join(sorted(state.assets_by_view))
            raise InputError(f"{error}\nThe catalog is read-only, and has: {views}.") from None


def _as_text(rows: "duckdb.DuckDBPyRelation") -> "duckdb.DuckDBPyRelation":
    """DuckDB's own spelling of every value but numbers. By position, as names may repeat."""
    numeric = ("tinyint", "smallint", "integer", "bigint", "hugeint", "float", "double")
    columns = (
        f"#{place}" if kind.id.removeprefix("u") in numeric else f"#{place}::VARCHAR"
        for place, kind in enumerate(rows.types, start=1)
    )
    return rows.project(", ".join(columns))


def _print_table(rows: "duckdb.DuckDBPyRelation") -> None:
    shown = _as_text(rows).limit(_MOST_SHOWN + 1).fetchall()
    terminal.show_table(rows.columns, shown[:_MOST_SHOWN])
    if len(shown) > _MOST_SHOWN:
        terminal.echo(f"  (the first {_MOST_SHOWN} rows; --format csv prints all)")


def _print_csv(rows: "duckdb.DuckDBPyRelation") -> None:
    import csv

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(rows.columns)
    writer.writerows(_as_text(rows).iter_rows())


def _print_json(rows: "duckdb.DuckDBPyRelation") -> None:
    records = rows.query("result", "SELECT to_json(result) FROM result")
    assert records is not None  # a SELECT always gives a relation
    opening = "["
    for (record,) in records.iter_rows():
        strict = json.loads(record, parse_constant=lambda _: None)  # JSON has no NaN
        sys.stdout.write(f"{opening}\n{json.dumps(strict, ensure_ascii=False)}")
        opening = ","
    print("[]" if opening == "[" else "\n]")
