"""`glp run`: compute what is stale, and record it in Dagster."""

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
    from glp_pipeline.orchestration.running import RunOptions
    from glp_pipeline.workspace.folder import Study


def run(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    slices: SlicesOption = None,
    until: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET",
            help="Stop at this asset, such as scores or validation_metrics.",
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Compute even what is up to date.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what is stale and why, and change nothing.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Slices to work on side by side. Default: one per core."),
    ] = None,
) -> None:
    """Compute whatever is stale in the workspace's studies."""
    from glp_pipeline.cli.run_summary import show_places
    from glp_pipeline.orchestration.running import RunOptions, working_in
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.store.parquet_store import Store
    from glp_pipeline.workspace.folder import Workspace

    workspace = Workspace.current()
    Store(workspace.store_folder)  # refuses a newer format before anything is touched
    valid, errors = choose_studies(workspace, studies, study)
    request = RunOptions(slices or (), until or (), force, workers)
    codes, ran = [0], []
    warnings: list[str] = []
    with (using_store if dry_run else working_in)(workspace):
        for one in valid:
            try:
                codes.append(
                    _show_stale(one, request) if dry_run else _run_study(one, request, warnings)
                )
                ran.append(one)
            except InputError as error:
                errors[one.name] = error
    terminal.warn(warnings[:1])  # the studies share one history
    if ran and not dry_run:
        # A report from an earlier run would not describe these results.
        show_places(workspace, [] if until and "report" not in until else ran)
    for fault in worth_reporting(errors, others_done=bool(ran) and not (studies or study)):
        terminal.echo_error(f"Error: {fault}")
        codes.append(2)
    raise typer.Exit(max(codes))


def _show_stale(study: "Study", request: "RunOptions") -> int:
    from glp_pipeline.cli.run_summary import show_plan
    from glp_pipeline.pipeline.engine import Engine

    with terminal.showing_progress():
        plan = request.plan(Engine(study, dry_run=True))
    show_plan(study, plan)
    return 0


def _run_study(study: "Study", request: "RunOptions", warnings: list[str]) -> int:
    from glp_pipeline.cli.run_summary import show_results
    from glp_pipeline.orchestration.running import run_study

    with terminal.showing_progress():
        outcome = run_study(study, request)
    faults = outcome.faults
    warnings += filter(None, [outcome.history_warning])
    show_results(outcome.reused, outcome.after, failed=bool(faults))
    for fault in faults:
        terminal.echo_error(f"Error: {study.name}: {fault.message}")
    if faults:
        terminal.echo_error("All other results are kept. `glp run` retries only what failed.")
    return max((2 if fault.bad_input else 1 for fault in faults), default=0)
