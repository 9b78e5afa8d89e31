"""`glp bundle`: a replication package of one study."""

from pathlib import Path
from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.selection import AlsoStudyOption, finish
from glp_pipeline.cli.sharing import PseudonymizeOption, ReadableOption, pseudonyms_for
from glp_pipeline.errors import InputError


def bundle(
    out: Annotated[Path, typer.Option(help="The .zip file to write.")],
    name: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="Default: the workspace's only study.")
    ] = None,
    study: AlsoStudyOption = None,
    pseudonymize: PseudonymizeOption = False,
    readable: ReadableOption = None,
) -> None:
    """Write a package from which others can rerun a study, first computing whatever it needs."""
    from glp_pipeline.orchestration.running import RunOptions, run_study, working_in
    from glp_pipeline.pipeline.sharing.bundle import write_bundle
    from glp_pipeline.pipeline.study_results import StudyResults
    from glp_pipeline.workspace.folder import Workspace

    if out.suffix.lower() != ".zip" or out.is_dir():
        raise InputError(f"--out should name a .zip file, not {out}.")
    if name and study and name != study:
        raise InputError(f"A bundle holds one study. Name {name} or {study}.")
    make_pseudonyms = pseudonyms_for(pseudonymize, readable)
    workspace = Workspace.current()
    chosen = workspace.only_study(name or study)
    with working_in(workspace), terminal.showing_progress():
        outcome = run_study(chosen, RunOptions())
        if not outcome.faults:
            results = StudyResults(outcome.after)
            pseudonyms = make_pseudonyms(results)
            agreement = write_bundle(results, out, pseudonyms)
            notes = pseudonyms.finish() if pseudonyms else []
    if outcome.faults:
        finish([f"{chosen.name}: {fault.message}" for fault in outcome.faults])
    terminal.echo(f"Bundle: {out} ({out.stat().st_size / 1e6:,.1f} MB)")
    for line in notes or ["It names real accounts. To hide them, add --pseudonymize."]:
        terminal.echo(line)
    if agreement.is_close:
        terminal.echo(agreement.describe())
    else:
        terminal.warn([f"{agreement.describe()} Compare the two reports before you pass it on."])
