"""`glp ui`: Dagster's web interface and daemon."""

from typing import Annotated

import typer

from glp_pipeline.cli import terminal


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Runs that work side by side. Default: one per core.")
    ] = None,
) -> None:
    """Show lineage, runs and checks in the browser, and run the schedules and sensors."""
    from glp_pipeline.compute.threads import thread_count
    from glp_pipeline.orchestration.history.recovery import observe_or_recover
    from glp_pipeline.store.locks import posix_locks
    from glp_pipeline.store.parquet_store import Store
    from glp_pipeline.workspace.folder import Workspace

    posix_locks()
    workspace = Workspace.current()
    Store(workspace.store_folder)  # refuses a newer format before anything is touched
    studies, errors = workspace.studies()
    # The data decides which slices there are, and the UI needs them to offer a backfill.
    warnings = [str(error) for error in errors.values()]
    with terminal.showing_progress():
        for study in studies:
            notice, bad_input = observe_or_recover(study)
            if notice and notice.code == "history_not_recorded":
                raise OSError(notice)
            warnings += [str(found) for found in (notice, bad_input) if found]
    terminal.warn(warnings)
    terminal.echo("Starting Dagster ...")
    from glp_pipeline.orchestration.ui import serve

    serve(
        workspace,
        port,
        workers or thread_count(),
        on_ready=lambda url: terminal.echo(f"The UI is at {url}  (Ctrl-C stops it)"),
    )
