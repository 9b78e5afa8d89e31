"""`glp report`: bring the studies' HTML reports up to date."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.selection import AlsoStudyOption, StudiesArgument, choose_studies, finish
from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.workspace.folder import Study


def report(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Also write a copy: to this .html file, or as STUDY.html to this folder."
        ),
    ] = None,
) -> None:
    """Write each study's HTML report, first computing whatever it needs."""
    from glp_pipeline.files import make_folder, replacing
    from glp_pipeline.pipeline.assets.report import REPORT_FILE
    from glp_pipeline.pipeline.publishing import publish
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.workspace.folder import Workspace

    workspace = Workspace.current()
    valid, broken = choose_studies(workspace, studies, study)
    copies = _copies(out, [one.name for one in valid]) if out else {}
    faults, written = [str(error) for error in broken.values()], []
    with using_store(workspace):
        with terminal.showing_progress():
            for one in valid:
                try:
                    faults += _update(one)
                    written.append(one.name)
                except InputError as error:
                    faults.append(str(error))
            publish(workspace)
        for name in written:
            page = workspace.document_file(name, REPORT_FILE)
            if name in copies:
                make_folder(copies[name].parent)
                with replacing(copies[name]) as temporary:
                    temporary.write_bytes(page.read_bytes())
            terminal.say(f"Report: {copies.get(name, page)}")
    finish(faults)


def _copies(out: Path, names: list[str]) -> dict[str, Path]:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        return {name: out / f"{name}.html" for name in names}
    if len(names) > 1:
        raise InputError(
            f"{out} can hold one report. Name one of {', '.join(names)}, or give --out a folder."
        )
    return dict.fromkeys(names, out)


def _update(study: "Study") -> list[str]:
    """Compute what is stale. Returns the faults of the slices that the report does without."""
    from glp_pipeline.pipeline.engine import Engine

    engine, faults = Engine(study), []
    engine.read_inputs()
    for key in engine.slices():
        try:
            for stage in engine.stages.values():
                if stage.sliced:
                    engine.ensure(stage.name, key)
        except InputError as error:
            faults.append(f"{study.name}: slice {key}: {error}")
    engine.partial = True
    engine.ensure("report")
    return faults
