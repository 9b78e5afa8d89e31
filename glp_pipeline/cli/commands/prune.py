"""`glp prune`: free superseded files."""

from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.errors import counted, listing


def prune(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    removed_studies: Annotated[
        bool,
        typer.Option("--removed-studies", help="Also free the results of studies without a file."),
    ] = False,
) -> None:
    """Delete the stored files that no current result needs."""
    from glp_pipeline.pipeline.publishing import survey
    from glp_pipeline.store import pruning
    from glp_pipeline.workspace.folder import Workspace

    with terminal.showing_progress():
        pruned = pruning.prune(Workspace.current(), survey, dry_run, removed_studies)
    verb = "Would free" if dry_run else "Freed"
    terminal.echo(f"{verb} {counted(pruned.files, 'file')}, {pruned.size / 1e6:,.1f} MB.")
    if pruned.held_by_readers:
        held = counted(pruned.held_by_readers, "file")
        terminal.echo(f"Kept {held} for a program that still has an older catalog open.")
    if pruned.removed_studies:
        terminal.echo(
            f"Kept the results of {listing(pruned.removed_studies)}, whose study file is gone. "
            "--removed-studies frees them."
        )
