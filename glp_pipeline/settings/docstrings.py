"""Listing a public function's options in its docstring, from the settings models."""

import inspect
import textwrap
import types
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from glp_pipeline.settings.base import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_GRAPH_AND_SEEDS = """graph : Graph
    From `build_graph`.
seeds : dict, frame or path
    The nodes of known label: a dict from node to label, or a table with both."""
_DIRECTION = """direction : "out", "in" or "undirected", default "out"
    With `out` a node is scored by the nodes that it points to, with `in` by those that point
    to it. An undirected graph ignores this."""
# Each public function's options and their models, from which `make references` writes keywords.py.
OPTIONS: dict[Callable[..., Any], dict[str, type[Settings]]] = {}


def takes_options(
    *models: type[Settings], without: tuple[str, ...] = ()
) -> Callable[[Function], Function]:
    """Put the fields of `models` in place of the docstring's line `<options>`.

    The lines `<graph and seeds>` and `<direction>` become the entries that many functions share.
    """

    def document(function: Function) -> Function:
        OPTIONS[function] = options = {
            name: model for model in models for name in model.model_fields if name not in without
        }
        entries = "\n".join(
            _entry(name, model.model_fields[name]) for name, model in options.items()
        )
        text = inspect.cleandoc(function.__doc__ or "").replace("<options>", entries)
        text = text.replace("<graph and seeds>", _GRAPH_AND_SEEDS)
        function.__doc__ = text.replace("<direction>", _DIRECTION)
        return function

    return document


def type_text(kind: Any) -> str:
    """The annotation for a value that a field of this type accepts."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return type_text(parts[0])
    if origin in (Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(type_text, parts)))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, parts))}]"
    if origin is tuple:
        return f"Sequence[{type_text(parts[0])}]"
    if origin is dict:
        return f"Mapping[{', '.join(map(type_text, parts))}]"
    if issubclass(kind, Settings):
        return "Mapping[str, object]"
    return "None" if kind is types.NoneType else str(kind.__name__)


def _entry(name: str, field: FieldInfo) -> str:
    default = "" if field.default is None else f", default {field.default!r}"
    description = textwrap.indent(textwrap.fill(field.description or "", 92), "    ")
    return f"{name} : {type_text(field.annotation)}{default}\n{description}"
