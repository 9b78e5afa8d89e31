"""What goes wrong, in words meant for the user."""

import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input or settings. The message names the file, the place and the fix."""


class GlpWarning(UserWarning):
    """The result stands, but something limits how far it can be trusted."""


def emit_warnings(messages: Iterable[str]) -> None:
    """Raise a result's warnings as Python warnings, at the caller of a public function."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, GlpWarning, stacklevel=3)


def listing(values: Sequence[object], most: int = 10) -> str:
    """Quote the first few values and count the rest."""
    shown = ", ".join(repr(str(value)) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: int, noun: str) -> str:
    """`1 seed`, `2,500 seeds`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
