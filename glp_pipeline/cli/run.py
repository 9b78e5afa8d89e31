"""`glp run`: materialize what is stale, through Dagster."""

from typing import TYPE_CHECKING, Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.selection import (
    AlsoStudyOption,
    SlicesOption,
    StudiesArgument,
    choose_studies,
    worth_reporting,
)
from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.workspace.folder import Study


def run(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    slices: SlicesOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Compute even what is up to date.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what is stale and why, and change nothing.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Processes that work side by side. Default: one per core."),
    ] = None,
) -> None:
    """Compute whatever is stale in the workspace's studies."""
    from glp_pipeline.cli.run_summary import show_places
    from glp_pipeline.pipeline.warm_up import compiling_ahead
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.store.parquet_store import Store
    from glp_pipeline.workspace.folder import Workspace

    workspace = Workspace.current()
    Store(workspace.store_folder)  # refuses a newer format before anything is touched
    valid, errors = choose_studies(workspace, studies, study)
    codes, ran = [0], []
    with using_store(workspace), compiling_ahead():
        for one in valid:
            try:
                codes.append(_run_study(one, slices or [], force, dry_run, workers))
                ran.append(one)
            except InputError as error:
                errors[one.name] = error
    if ran and not dry_run:
        show_places(workspace, ran)
    for fault in worth_reporting(errors, others_done=bool(ran) and not (studies or study)):
        terminal.echo_error(f"Error: {fault}")
        codes.append(2)
    raise typer.Exit(max(codes))


def _run_study(
    study: "Study", selection: list[str], force: bool, dry_run: bool, workers: int | None
) -> int:
    from glp_pipeline.cli.run_summary import show_plan, show_results
    from glp_pipeline.orchestration.running import run_study
    from glp_pipeline.pipeline.engine import Engine
    from glp_pipeline.pipeline.plan import make_plan

    if dry_run:
        with terminal.showing_progress():
            plan = make_plan(Engine(study, dry_run=True), selection, force)
        show_plan(study, plan)
        return 0
    with terminal.showing_progress():
        outcome = run_study(study, selection, force, workers)
    faults = outcome.faults
    show_results(outcome.before, outcome.after, failed=bool(faults))
    for fault in faults:
        terminal.echo_error(f"Error: {study.name}: {fault.message}")
    if faults:
        terminal.echo_error("All other results are kept. `glp run` retries only what failed.")
    return max((2 if fault.bad_input else 1 for fault in faults), default=0)
