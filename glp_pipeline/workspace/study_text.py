"""A commented study file, written from the settings models so that it lists every key."""

import textwrap
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic.fields import FieldInfo

from glp_pipeline.settings.base import model_of
from glp_pipeline.settings.study import READ_WITH_EDGES, StudySettings

_WIDTH = 118
_HEADER = """\
# A study, named after this file. `glp run` computes whatever a change here makes stale.
# A key that is commented out shows its default, if it has one.
"""


def study_text(values: Mapping[str, Any], examples: Mapping[str, Any] | None = None) -> str:
    """YAML that sets `values`. Other keys are comments, showing `examples` or their default."""
    parts = [_HEADER]
    for name, field in StudySettings.model_fields.items():
        model = model_of(field)
        if model is None:
            parts.append(_line(name, field, values, None) + "\n")
        elif field.default is None and name not in values:
            first = "path" if "path" in model.model_fields else next(iter(model.model_fields))
            line = _line(first, model.model_fields[first], {}, None).removeprefix("# ")
            parts.append(f"# {field.description}\n# {name}:\n#   {line}\n")
        else:
            given = values.get(name, {})
            # Their keys are those of `seeds`, which are listed just above them.
            listed = given if name in ("external", "nodes") else model.model_fields
            listed = [k for k in listed if name != "edges" or k not in READ_WITH_EDGES]
            keys = sorted(listed, key=lambda key: (key != "path", key not in given))
            lines = (
                _line(key, model.model_fields[key], given, (examples or {}).get(f"{name}.{key}"))
                for key in keys
            )
            parts.append(
                f"# {field.description}\n{name}:\n{textwrap.indent(chr(10).join(lines), '  ')}\n"
            )
    return "\n".join(parts)


def _line(key: str, field: FieldInfo, given: Mapping[str, Any], example: Any) -> str:
    default = None if field.is_required() else field.default
    value = given.get(key, default if example is None else example)
    if key == "layers" and key in given:
        layers = (f"  {_scalar(name)}: {_scalar(layer)}" for name, layer in value.items())
        return "\n".join([f"{'layers:':<30}  # {field.description}", *layers])
    setting = f"{'' if key in given else '# '}{key}: {_scalar(value)}".rstrip()
    choices = next(
        (
            get_args(k)
            for k in (field.annotation, *get_args(field.annotation))
            if get_origin(k) is Literal
        ),
        (),
    )
    note = f"{field.description} One of: {', '.join(choices)}." if choices else field.description
    if len(line := f"{setting:<30}  # {note}") <= _WIDTH:
        return line
    return "\n".join([*(f"# {part}" for part in textwrap.wrap(str(note), _WIDTH - 2)), setting])


def _scalar(value: Any) -> str:
    if value is None:
        return ""
    # Inside a list, YAML quotes a value as needed. A line break needs double quotes.
    for style in (None, '"'):
        text = yaml.safe_dump(
            [value],
            default_style=style,
            default_flow_style=True,
            allow_unicode=True,
            width=10**6,
            sort_keys=False,
        )
        if len(text.splitlines()) == 1:
            break
    return text[1:-2]
