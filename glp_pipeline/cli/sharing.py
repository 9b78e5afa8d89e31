"""The flags of the commands whose files can be passed on under pseudonyms."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms
    from glp_pipeline.pipeline.study_results import StudyResults

PseudonymizeOption = Annotated[
    bool,
    typer.Option(
        "--pseudonymize", help="Replace ids by a keyed hash, and drop names and node columns."
    ),
]
ReadableOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="seeds|items|FILE",
        help="With --pseudonymize, leave these as they are: `seeds`, `items` such as links and "
        "words, or the ids in a file. Repeat for several.",
    ),
]


def pseudonyms_for(
    pseudonymize: bool, readable: list[str] | None
) -> Callable[["StudyResults"], "Pseudonyms | None"]:
    """Check the flags before any work is done. The result makes a study's pseudonyms, if asked."""
    from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms, check_readable

    if readable and not pseudonymize:
        raise InputError("--readable is for --pseudonymize. Add that, or leave it out.")
    check_readable(readable or ())
    return lambda study: Pseudonyms(study, readable or ()) if pseudonymize else None


def folder_name(study: str, pseudonymize: bool) -> str:
    """Pseudonymous files get a folder of their own, so that it can be passed on whole."""
    return f"{study}-pseudonymous" if pseudonymize else study
