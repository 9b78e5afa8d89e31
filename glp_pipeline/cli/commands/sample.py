"""`glp sample`: a blind coding sheet, from which a study corrects and judges its result."""

import os
from typing import Annotated, Literal

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.options import with_settings
from glp_pipeline.cli.selection import AlsoStudyOption
from glp_pipeline.errors import counted
from glp_pipeline.settings.sampling import SampleSettings


@with_settings
def sample(
    settings: Annotated[SampleSettings, "The draw"],
    name: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="Default: the workspace's only study.")
    ] = None,
    study: AlsoStudyOption = None,
    slice_key: Annotated[
        str | None, typer.Option("--slice", help="The slice to draw from. Default: the report's.")
    ] = None,
    direction: Annotated[
        Literal["linked", "out", "in", "undirected"] | None,
        typer.Option(help="The labels to judge. Default: those that the report leads with."),
    ] = None,
    style: Annotated[
        Literal["xlsx", "csv"], typer.Option("--format", help="Only xlsx has a drop-down.")
    ] = "xlsx",
    coder: Annotated[
        list[str] | None,
        typer.Option(help="Give this coder a row per account. Repeat for several."),
    ] = None,
) -> None:
    """Write a sheet of accounts for people to code. `glp run` then reads their answers."""
    from glp_pipeline.pipeline.tasks.sampling import sample_study
    from glp_pipeline.workspace.folder import Workspace

    chosen = Workspace.current().only_study(name or study)
    with terminal.showing_progress():
        drawn = sample_study(chosen, settings, slice_key, direction, style, coder or ())
    found, folder = drawn.sample, os.path.relpath(drawn.sheet.parent)
    terminal.echo(
        f"Drew {counted(len(found.accounts), 'account')} from {chosen.name}, "
        f"slice {found.slice} ({found.direction})."
    )
    taken = dict(found.accounts["stratum"].value_counts().rows())
    rows = [(label or "(no label)", size, taken[label]) for label, size in found.strata.rows()]
    terminal.show_table(("predicted", "accounts", "drawn"), rows)
    terminal.echo(f"Sheet:  {os.path.relpath(drawn.sheet)}")
    terminal.echo(f"Design: {os.path.relpath(drawn.design)}  (keep it, and hide it from coders)")
    terminal.echo(
        f"Fill in the column `label` from the top down, with: {', '.join(found.choices())}."
    )
    if not drawn.is_input:
        terminal.echo(f"Add {folder} to `coded` in {chosen.file}.")
    terminal.echo(f"Save it in {folder}, or a copy for each coder, and then run: glp run")
