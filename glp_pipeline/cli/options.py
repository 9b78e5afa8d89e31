"""Command-line flags made from the settings models, so that names and defaults always agree."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.export import TableFormat
from glp_pipeline.settings.reading import SEPARATORS

_SEPARATOR_KEYS = ("separator", "seed_separator", "split", "seed_split")
_SEPARATOR_NAMES = {character: name for name, character in SEPARATORS.items()}

EdgesArgument = Annotated[
    Path, typer.Argument(metavar="EDGES", help="The edges or posts: a file, folder or glob.")
]
SeedsOption = Annotated[Path, typer.Option(help="The accounts of known label.")]
OutOption = Annotated[Path, typer.Option(help="The folder to write to.")]
TargetArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[EDGES|STUDY]",
        help="An edge list, with --seeds; or a study. Default: the workspace's only study.",
        show_default=False,
    ),
]
OptionalSeeds = Annotated[
    Path | None, typer.Option(help="The accounts of known label. Default: the study's.")
]
StudyOption = Annotated[str | None, typer.Option(help="A study of the current workspace.")]
SliceOption = Annotated[
    str | None, typer.Option("--slice", help="The study's slice. Default: the latest with edges.")
]
FormatOption = Annotated[
    Literal["text", "json"], typer.Option("--format", help="Print for people or for programs.")
]
OptionalOut = Annotated[Path | None, typer.Option(help="A folder for the tables and summary.json.")]
OutFormatOption = Annotated[TableFormat, typer.Option(help="The format of the tables in --out.")]


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a Settings model by one flag per field.

    Annotate the parameter as `Annotated[Model, "Title"]` to title its part of the help. Models
    that have a field of the same name share its flag.
    """
    plain: list[inspect.Parameter] = []
    flags: dict[str, inspect.Parameter] = {}
    models: dict[str, type[Settings]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        model, title = (*get_args(parameter.annotation), None, None)[:2]
        if isinstance(model, type) and issubclass(model, Settings):
            models[name] = model
            for key, field in model.model_fields.items():
                if _hints(field).get("flag", True):
                    flags.setdefault(key, _flag(key, field, title))
        else:
            plain.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {key: value for key in flags if (value := arguments.pop(key)) not in (None, [])}
        command(**arguments, **{name: model.among(given) for name, model in models.items()})

    parameters = [*plain, *flags.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def as_flags(settings: Settings) -> list[str]:
    """The arguments that give these settings: the reverse of `with_settings`."""
    arguments = []
    for key, value in settings.model_dump(exclude_unset=True, exclude_none=True).items():
        if isinstance(value, bool):
            arguments.append(_switches(key)[not value])
            continue
        if isinstance(value, dict):
            value = tuple(f"{column}={','.join(values)}" for column, values in value.items())
        for one in value if isinstance(value, tuple) else [value]:
            names = _SEPARATOR_NAMES if key in _SEPARATOR_KEYS else {}
            arguments += [_name(key), names.get(str(one), str(one))]
    return arguments


def _hints(field: FieldInfo) -> dict[str, Any]:
    """Whether a field has a `flag`, and whether that may be `repeated` though its type is not."""
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def _name(key: str) -> str:
    return "--" + key.replace("_", "-")


def _switches(key: str) -> tuple[str, str]:
    """The flags that turn an option on and off."""
    return _name(key), "--undirected" if key == "directed" else _name(f"no_{key}")


def _flag(key: str, field: FieldInfo, title: str | None) -> inspect.Parameter:
    """A flag that is None unless given, which leaves defaults and checks to the model."""
    kind: Any = field.annotation
    if get_origin(kind) in (Union, UnionType):
        kind = next(member for member in get_args(kind) if member is not NoneType)
    repeated = get_origin(kind) is tuple
    kind = get_args(kind)[0] if repeated else kind
    repeated = repeated or _hints(field).get("repeated", False)
    notes = [field.description or ""]
    if get_origin(kind) is Literal:
        notes.append(f"Choices: {', '.join(get_args(kind))}.")
    if repeated:
        notes.append("Repeat the flag for several.")
    if field.default not in (None, False, ()):
        default = ", ".join(map(str, field.default)) if repeated else field.default
        notes.append(f"Default: {'on' if default is True else default}.")

    flag = _name(key)
    names = [flag]
    if kind is bool:
        names = ["/".join(_switches(key))]
    elif repeated and key.endswith("s") and key not in ("texts", "features"):
        names = [flag.removesuffix("s"), flag]
    kind = kind if kind in (bool, int, float, Path) else str
    option = typer.Option(*names, help=" ".join(notes), show_default=False, rich_help_panel=title)
    annotation = Annotated[(list[kind] if repeated else kind) | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
