"""The base of all settings models, and pydantic's errors put into plain words."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeGuard, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from glp_pipeline.errors import InputError


class Settings(BaseModel):
    """Frozen options that refuse unknown keys. A field's description is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )

    @classmethod
    def of(cls, values: Mapping[str, Any], origin: str = "") -> Self:
        """Validate `values`, or raise an InputError that names `origin`, the key and the fix."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            prefix = f"{origin}: " if origin else ""
            faults = dict.fromkeys(prefix + _describe(cls, fault) for fault in error.errors())
            raise InputError("\n".join(faults)) from None

    def changed(self, **values: Any) -> Self:
        """A validated copy with some fields replaced."""
        return self.of({**self.model_dump(exclude_unset=True), **values})

    def active(self, *options: str) -> list[str]:
        """Those of `options` that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in options if getattr(self, name) != fields[name].default]

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """Validate those of `options` that belong to this model."""
        return cls.of({key: value for key, value in options.items() if key in cls.model_fields})


def refuse_unknown(options: Iterable[str], *models: type[Settings]) -> None:
    """Refuse keyword arguments that none of `models` has."""
    known = [name for model in models for name in model.model_fields]
    for option in options:
        if option not in known:
            raise InputError(f"Unknown option {option!r}. {suggest(option, known)}")


def suggest(given: str, choices: Iterable[str]) -> str:
    """List the choices, with the nearest one first if `given` looks like a misspelling."""
    names = sorted(set(choices))
    nearest = difflib.get_close_matches(given, names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}The choices are: {', '.join(names)}."


def keys_of(section: str, settings: Settings, *, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """A section's values under their keys in the study file, such as `propagation.alpha`."""
    values = settings.model_dump(mode="json", exclude={"path", *without})
    return {f"{section}.{key}": value for key, value in values.items()}


def model_of(field: FieldInfo) -> type[Settings] | None:
    """The model of a field that is a section; None for a plain value."""
    kinds = (field.annotation, *get_args(field.annotation))
    return next(filter(_is_model, kinds), None)


def _is_model(kind: Any) -> TypeGuard[type[Settings]]:
    return isinstance(kind, type) and issubclass(kind, Settings)


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] in ("extra_forbidden", "invalid_key"):
        section = _section(model, fault["loc"][:-1])
        return f"unknown key {key!r}. {suggest(str(fault['loc'][-1]), section.model_fields)}"
    if fault["type"] == "missing":
        return f"the key {key!r} is missing; add it."
    if fault["type"] == "model_type":
        keys = ", ".join(_section(model, fault["loc"]).model_fields)
        return f"{key!r} must hold indented keys, chosen from: {keys}."
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(fault["input"], Mapping):
        return f"{key}: {reason}" if key else reason
    return f"{key!r} cannot be {fault['input']!r}: {reason.rstrip('.')}."


def _section(model: type[BaseModel], path: Iterable[str | int]) -> type[BaseModel]:
    """The nested model that `path` leads to."""
    for part in path:
        if field := model.model_fields.get(str(part)):
            named = (kind for union in get_args(field.annotation) for kind in get_args(union))
            model = model_of(field) or next(filter(_is_model, named), model)
    return model
