"""`glp export`: a study's tables and graphs as files for other programs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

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
from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.pipeline.exports import Export
    from glp_pipeline.workspace.folder import Study

Format = Literal["csv", "xlsx", "parquet", "gexf", "graphml"]


def export(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    style: Annotated[
        Format, typer.Option("--format", help="Tables, or the graph for Gephi (gexf, graphml).")
    ] = "csv",
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. Default: results/exports/STUDY.")
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(help="Only this table, such as nodes, scores or edges. Repeat for several."),
    ] = None,
    slices: SlicesOption = None,
    verbatim: Annotated[
        bool, typer.Option("--verbatim", help="csv: leave text that looks like a formula as it is.")
    ] = False,
) -> None:
    """Write the stored results as tables, or as graphs with the scores on their nodes."""
    from glp_pipeline.files import make_folder
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.workspace.folder import Workspace

    if table and style in ("gexf", "graphml"):
        raise InputError(f"--table is for csv, xlsx and parquet. A {style} file holds the graph.")
    workspace = Workspace.current()
    valid, broken = choose_studies(workspace, studies, study)
    total = len(valid) + len(broken)
    with using_store(workspace):
        for one in valid:
            folder = (out or workspace.root / "results" / "exports") / one.name
            folder = out if out and total == 1 else folder
            try:
                with terminal.showing_progress():
                    chosen, notes = _stored(one, slices or [])
                    names = chosen.names(table or ())
                    make_folder(folder)
                    written, more = _write(chosen, names, folder, style, verbatim)
            except InputError as error:
                broken[one.name] = error
                continue
            terminal.say(f"{one.name}: wrote to {folder}")
            for file in written:
                terminal.say(f"  {file}")
            terminal.warn([*notes, *more])
    finish(worth_reporting(broken, others_done=len(broken) < total and not (studies or study)))


def _stored(study: "Study", selection: list[str]) -> tuple["Export", list[str]]:
    """The results as they stand, and a warning if they lag behind the inputs."""
    from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
    from glp_pipeline.pipeline.exports import Export
    from glp_pipeline.pipeline.plan import select_slices

    engine = Engine(study)
    keys = select_slices(engine.results([]).slices(), selection)
    results = engine.results(slices=keys)
    chosen = Export(results, keys)
    if not chosen.with_graphs():
        raise InputError(f"{study.name} has no results for these slices yet. Run `glp run` first.")
    if not all(map(engine.store.is_whole, results.manifests.values())):
        raise InputError(f"A stored file of {study.name} is damaged. `glp run` rebuilds it.")
    try:
        stale = engine.why_stale(RAW_EDGES) or any(
            engine.why_stale(name, key)
            for name in engine.stages
            for key in keys
            if name != "report"
        )
    except InputError:  # an input has gone, which does not spoil what was made from it
        stale = True
    note = f"Some results of {study.name} are missing or out of date. `glp run` updates them."
    return chosen, [note] if stale else []


def _write(
    chosen: "Export", names: list[str], folder: Path, style: Format, verbatim: bool
) -> tuple[list[str], list[str]]:
    """The names of the files written, and notes on them."""
    from glp_pipeline import progress
    from glp_pipeline.network.slices import WHOLE
    from glp_pipeline.reporting.export.graph_files import write_graph
    from glp_pipeline.reporting.export.table_files import write_table

    written, notes = [], []
    if style == "gexf" or style == "graphml":
        for key in chosen.with_graphs():
            written.append(f"graph{'' if key == WHOLE else f'_{key}'}.{style}")
            graph = chosen.results.at(key).graph()
            write_graph(graph, chosen.nodes(key), folder / written[-1], style)
        return written, []
    for name in names:
        for stem, rows in chosen.files(name):
            written.append(f"{stem}.{style}")
            progress.report(f"Writing {written[-1]}")
            notes += write_table(rows, folder / written[-1], style, verbatim)
    return written, notes
