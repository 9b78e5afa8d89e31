"""What goes wrong, in words meant for the user."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self


class InputError(ValueError):
    """Bad input or settings. The message names the file, the place and the fix."""


class Notice(str):
    """The text of a warning, with a `code` for its kind and `fields` for its particulars.

    Programs tell warnings apart by code, since the wording may change. Fields are JSON values.
    """

    code: str
    fields: dict[str, Any]

    def __new__(cls, code: str, text: str, /, **fields: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.fields = code, fields
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def to_json(self) -> list[Any]:
        return [self.code, str(self), self.fields]

    @classmethod
    def from_json(cls, content: Sequence[Any]) -> Self:
        code, text, fields = content
        return cls(code, text, **fields)

    def with_prefix(self, prefix: str, /, **fields: Any) -> "Notice":
        """The same warning, with its place in front."""
        return Notice(self.code, prefix + self, **self.fields | fields)

    def in_direction(self, direction: str) -> "Notice":
        """The same warning, as one that concerns only this direction."""
        return self.with_prefix(f"{direction}: ", direction=direction)

    @property
    def direction(self) -> str | None:
        """The one direction that it concerns, if any."""
        return self.fields.get("direction")

    def without_direction(self) -> str:
        """The text, for a place that names the direction already."""
        return self.removeprefix(f"{self.direction}: ")


class GlpWarning(UserWarning):
    """The result stands, but something limits how far it can be trusted."""

    @property
    def code(self) -> str | None:
        """The kind of warning, such as `few_seeds`. docs/warnings.md lists them."""
        return getattr(self.args[0], "code", None) if self.args else None

    @property
    def fields(self) -> dict[str, Any]:
        """Its particulars, such as the labels concerned."""
        return getattr(self.args[0], "fields", {}) if self.args else {}


def emit_warnings(messages: Iterable[Notice]) -> None:
    """Raise a result's warnings as Python warnings, at the caller of a public function."""
    for message in dict.fromkeys(messages):
        warnings.warn(GlpWarning(message), stacklevel=3)


def causes(error: BaseException) -> list[BaseException]:
    """An error, and then those that led to it."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    return chain


def listing(values: Sequence[object], most: int = 10) -> str:
    """Quote the first few values and count the rest."""
    shown = ", ".join(repr(str(value)) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: int, noun: str) -> str:
    """`1 seed`, `2,500 seeds`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
