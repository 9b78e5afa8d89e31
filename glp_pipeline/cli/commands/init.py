"""`glp init`: a ready workspace."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.options import with_settings
from glp_pipeline.cli.output import pointing_to_inspect
from glp_pipeline.errors import InputError
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.slices import Period, SliceSettings


@with_settings
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace, new or existing.")],
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    posts: Annotated[
        Path | None,
        typer.Option(help="An export of posts: a file, folder or glob. All its signals are found."),
    ] = None,
    edges: Annotated[
        Path | None, typer.Option(help="In place of --posts: edges, or posts with named columns.")
    ] = None,
    seeds: Annotated[Path | None, typer.Option(help="The accounts of known label.")] = None,
    external: Annotated[
        Path | None, typer.Option(help="More accounts of known label, only for testing.")
    ] = None,
    nodes: Annotated[
        Path | None, typer.Option(help="Node properties, for breakdowns, names, exports and lpa.")
    ] = None,
    every: Annotated[Period, typer.Option("--slice", help="The length of a time slice.")] = "whole",
    cut: Annotated[
        list[str] | None,
        typer.Option(
            help="In place of --slice: a day or time at which a new slice begins. Repeat it."
        ),
    ] = None,
    slice_name: Annotated[
        list[str] | None, typer.Option(help="A name for each slice that --cut makes. Repeat it.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="The first day, such as 2024-12-31. Default: the data's.")
    ] = None,
    end: Annotated[str | None, typer.Option(help="The last day. Default: no limit.")] = None,
    timezone: Annotated[str, typer.Option(help="The time zone of the slices.")] = "UTC",
    schedule: Annotated[
        str | None,
        typer.Option(
            metavar="CRON",
            help="Run on this schedule, such as '0 6 * * *', and with monitoring, so that a new "
            "slice costs only its own work and leaves the earlier ones' figures as they are.",
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The study's name. Default: the folder's.")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Set up the synthetic demo studies.")
    ] = False,
) -> None:
    """Make a workspace, or add a study to one, with a commented study file."""
    from glp_pipeline.settings.study import Automation
    from glp_pipeline.workspace import scaffold
    from glp_pipeline.workspace.draft import Draft, try_out
    from glp_pipeline.workspace.posts import try_posts

    if posts and edges:
        raise InputError("Give --posts or --edges, not both. A layer can have a `path` of its own.")
    edges = edges or posts
    if demo and (edges or seeds):
        raise InputError("--demo brings its own data. Leave out the files, or --demo.")
    if demo and schedule is not None:
        raise InputError("The demo's data does not grow. Leave out --schedule, or --demo.")
    if schedule is not None and not schedule.strip():
        raise InputError("--schedule is empty. Give a cron line, such as '0 6 * * *'.")
    with terminal.showing_progress():
        if demo:
            written = scaffold.write_demo(folder)
        elif edges and seeds:
            labelled = {"seeds": seeds} | ({"external": external} if external else {})
            slices = SliceSettings.of(
                {"every": every, "timezone": timezone, "start": start, "end": end}
                | ({"cuts": cut} if cut else {})
                | ({"names": slice_name} if slice_name else {})
            )
            automation = Automation.of({"schedule": schedule} if schedule is not None else {})
            draft = Draft(
                edges, labelled, nodes, edge_reading, label_reading, shaping, slices, automation
            )
            name = scaffold.study_name(folder, name)
            with pointing_to_inspect(edges):
                draft, trial = try_posts(draft) if posts else (draft, try_out(draft))
            written = scaffold.write_study(folder, name, draft, trial)
        else:
            raise InputError(
                "Give --posts FILE or --edges FILE and --seeds FILE, or --demo for the demo."
            )
    for line in written.findings:
        terminal.echo(line)
    terminal.warn(written.warnings)
    for file in written.study_files:
        terminal.echo(f"Wrote {file}")
    terminal.echo(f"Next: cd {shlex.quote(str(folder))} && glp run")
    if schedule:
        terminal.echo("The schedule runs while `glp ui` is up.")
