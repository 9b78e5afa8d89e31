"""`glp ui`: Dagster's web interface and daemon."""

from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.errors import InputError


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Runs that work side by side. Default: one per core.")
    ] = None,
) -> None:
    """Show lineage, runs and checks in the browser, and run the schedules and sensors."""
    from glp_pipeline.compute.threads import thread_count
    from glp_pipeline.orchestration.history.observing import observe
    from glp_pipeline.orchestration.instance import open_instance
    from glp_pipeline.orchestration.ui import serve
    from glp_pipeline.store.parquet_store import Store
    from glp_pipeline.workspace.folder import Workspace

    workspace = Workspace.current()
    Store(workspace.store_folder)  # refuses a newer format before anything is touched
    studies, errors = workspace.studies()
    # The data decides which slices there are, and the UI needs them to offer a backfill.
    with terminal.showing_progress(), open_instance(workspace) as instance:
        for study in studies:
            try:
                observe(instance, study)
            except InputError as error:
                errors[study.name] = error
    terminal.warn(map(str, errors.values()))
    terminal.echo("Starting Dagster ...")
    serve(
        workspace,
        port,
        workers or thread_count(),
        on_ready=lambda url: terminal.echo(f"The UI is at {url}  (Ctrl-C stops it)"),
    )
