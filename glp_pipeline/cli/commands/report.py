"""`glp report`: bring the studies' HTML reports up to date."""

from pathlib import Path
from typing import Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.selection import AlsoStudyOption, StudiesArgument, choose_studies, finish
from glp_pipeline.cli.sharing import PseudonymizeOption, ReadableOption, folder_name, pseudonyms_for
from glp_pipeline.errors import InputError


def report(
    studies: StudiesArgument = None,
    study: AlsoStudyOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Also write a copy: to this .html file, or as STUDY.html to this folder."
        ),
    ] = None,
    pseudonymize: PseudonymizeOption = False,
    readable: ReadableOption = None,
) -> None:
    """Write each study's HTML report, first computing whatever it needs."""
    from glp_pipeline.files import make_folder, replacing
    from glp_pipeline.orchestration.running import RunOptions, run_study, working_in
    from glp_pipeline.pipeline.assets.report import REPORT_FILE
    from glp_pipeline.pipeline.sharing.pseudonymous_report import pseudonymous_page
    from glp_pipeline.pipeline.study_results import StudyResults
    from glp_pipeline.workspace.folder import Workspace

    make_pseudonyms = pseudonyms_for(pseudonymize, readable)
    workspace = Workspace.current()
    valid, broken = choose_studies(workspace, studies, study)
    copies = _copies(out, [one.name for one in valid]) if out else {}
    faults, written = [str(error) for error in broken.values()], []
    warnings: list[str] = []
    pages: dict[str, str] = {}  # those under pseudonyms
    notes: list[str] = []
    with working_in(workspace), terminal.showing_progress():
        for one in valid:
            try:
                outcome = run_study(one, RunOptions())
                faults += [f"{one.name}: {fault.message}" for fault in outcome.faults]
                warnings += filter(None, [outcome.history_warning])
                if outcome.after.find("report"):
                    if pseudonyms := make_pseudonyms(StudyResults(outcome.after)):
                        pages[one.name] = pseudonymous_page(pseudonyms)
                        notes += pseudonyms.finish()
                    written.append(one.name)
            except InputError as error:
                faults.append(str(error))
    terminal.warn(warnings[:1])  # the studies share one history
    for name in written:
        page = workspace.document_file(name, REPORT_FILE)
        if name in pages:
            folder = workspace.results_folder / "exports" / folder_name(name, pseudonymize)
            copies.setdefault(name, folder / REPORT_FILE)
        if name in copies:
            make_folder(copies[name].parent)
            with replacing(copies[name]) as temporary:
                temporary.write_bytes(pages[name].encode() if name in pages else page.read_bytes())
        terminal.echo(f"Report: {copies.get(name, page)}")
    for line in dict.fromkeys(notes):
        terminal.echo(line)
    finish(faults)


def _copies(out: Path, names: list[str]) -> dict[str, Path]:
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        return {name: out / f"{name}.html" for name in names}
    if len(names) > 1:
        raise InputError(
            f"{out} can hold one report. Name one of {', '.join(names)}, or give --out a folder."
        )
    return dict.fromkeys(names, out)
