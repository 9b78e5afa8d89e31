"""`glp export`: a study's tables and graphs as files for other programs."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.selection import (
    AlsoStudyOption,
    SlicesOption,
    StudiesArgument,
    choose_studies,
    finish,
    worth_reporting,
)
from glp_pipeline.cli.sharing import PseudonymizeOption, ReadableOption, folder_name, pseudonyms_for
from glp_pipeline.errors import InputError, listing
from glp_pipeline.settings.export import ExportFormat


def export(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    style: Annotated[
        ExportFormat,
        typer.Option("--format", help="Tables, or the graph for Gephi (gexf, graphml)."),
    ] = "csv",
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. Default: results/exports/STUDY.")
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(help="Only this table, such as nodes, scores or edges. Repeat for several."),
    ] = None,
    slices: SlicesOption = None,
    top: Annotated[
        int | None,
        typer.Option(min=1, help="gexf, graphml: only this many nodes, the first by PageRank."),
    ] = None,
    verbatim: Annotated[
        bool, typer.Option("--verbatim", help="csv: leave text that looks like a formula as it is.")
    ] = False,
    pseudonymize: PseudonymizeOption = False,
    readable: ReadableOption = None,
) -> None:
    """Write the stored results as tables, or as graphs with the scores on their nodes."""
    from glp_pipeline.files import make_folder
    from glp_pipeline.pipeline.tasks.export_files import stored_results, write_export
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.workspace.folder import Workspace

    if table and style in ("gexf", "graphml"):
        raise InputError(f"--table is for csv, xlsx and parquet. A {style} file holds the graph.")
    if top and style not in ("gexf", "graphml"):
        raise InputError("--top limits a graph. Add --format gexf or --format graphml.")
    make_pseudonyms = pseudonyms_for(pseudonymize, readable)
    workspace = Workspace.current()
    valid, broken = choose_studies(workspace, studies, study)
    total = len(valid) + len(broken)
    with using_store(workspace):
        for one in valid:
            folder = (out or workspace.results_folder / "exports") / folder_name(
                one.name, pseudonymize
            )
            folder = out if out and total == 1 else folder
            try:
                with terminal.showing_progress():
                    chosen, notes = stored_results(one, slices or [])
                    names = chosen.names(table or ())
                    chosen = replace(chosen, pseudonyms=make_pseudonyms(chosen.study))
                    make_folder(folder)
                    written, more = write_export(chosen, names, folder, style, verbatim, top)
                    lines = chosen.pseudonyms.finish() if chosen.pseudonyms else []
            except InputError as error:
                broken[one.name] = error
                continue
            terminal.echo(f"{one.name}: wrote to {folder}")
            for file in written:
                terminal.echo(f"  {file}")
            for line in lines:
                terminal.echo(line)
            older = sorted({file.name for file in folder.iterdir()} - {*written})
            if pseudonymize and out and older:
                more.append(
                    f"{folder} also holds {listing(older, 3)}. Check those before you pass it on."
                )
            terminal.warn([*notes, *more])
    finish(worth_reporting(broken, others_done=len(broken) < total and not (studies or study)))
