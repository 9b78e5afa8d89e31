"""Which studies and slices a command works on, when it takes several."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.workspace.folder import Study, Workspace

StudiesArgument = Annotated[
    list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: every study.")
]
AlsoStudyOption = Annotated[str | None, typer.Option(help="Another way to name a study.")]
SlicesOption = Annotated[
    list[str] | None,
    typer.Option(help="Only these slices: keys or ranges FIRST..LAST, separated by commas."),
]


def choose_studies(
    workspace: "Workspace", names: Sequence[str] | None, also: str | None = None
) -> tuple[list["Study"], dict[str, InputError]]:
    """The named studies or all, and the errors of the broken ones. There must be one."""
    from glp_pipeline.workspace.folder import CONFIG_FOLDER

    valid, broken = workspace.studies([*(names or ()), *([also] if also else [])])
    if not valid and not broken:
        raise InputError(f"{CONFIG_FOLDER}/ has no study file. Write one with `glp init`.")
    return valid, broken


def worth_reporting(errors: Mapping[str, InputError], others_done: bool) -> list[str]:
    """Each study's error. One that only lacks what was selected is passed over, if others ran."""
    from glp_pipeline.pipeline.plan import UnknownAssetError, UnknownSliceError

    return [
        str(error) if name in str(error) else f"{name}: {error}"
        for name, error in errors.items()
        if not (others_done and isinstance(error, UnknownSliceError | UnknownAssetError))
    ]


def finish(faults: Sequence[str]) -> NoReturn:
    """End a command that went on past bad input in some of its studies."""
    for fault in faults:
        terminal.echo_error(f"Error: {fault}")
    raise typer.Exit(2 if faults else 0)
