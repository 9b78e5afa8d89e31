"""Reading a study's YAML file."""

import json
from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from glp_pipeline.errors import InputError
from glp_pipeline.files import replacing
from glp_pipeline.settings.study import StudySettings

_MOST_BYTES = 1_000_000
_MOST_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """Builds no objects, and refuses a repeated key, of which YAML would keep only the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                problem = f"the key {key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value) if isinstance(key, yaml.ScalarNode) else "")
        return super().construct_mapping(node, deep)


# Values stay text for the settings models to read, so the label 007 is not 7, nor `no` false.
for _tag in ("timestamp", "int", "float", "bool"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_yaml_str)  # type: ignore[type-var]


def read_study_file(file: Path, shown: str) -> StudySettings:
    """Parse and validate a study file. Messages call it `shown`."""
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(f"{shown} is over 1 MB. A study file holds settings, not data.")
        return _parse(file.read_bytes(), shown)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{shown}, line {line}: {error.problem}. Correct the YAML there."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{shown} is not UTF-8 text. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{shown} is nested too deeply. A study file has two levels.") from None
    except OSError as error:
        raise InputError(f"{shown} cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=1024)
def _parse(text: bytes, shown: str) -> StudySettings:
    content = yaml.load(text, _Loader)
    if not isinstance(content, dict):
        raise InputError(f"{shown} must hold keys, at least `edges:` and `seeds:`.")
    _refuse_expansion(content, shown)
    return StudySettings.of(content, shown)


def _refuse_expansion(content: object, shown: str) -> None:
    """A few lines of aliases can stand for billions of values."""
    pending = [content]
    for _ in range(_MOST_VALUES):
        if not pending:
            return
        value = pending.pop()
        if isinstance(value, dict | list) and len(pending) < _MOST_VALUES:
            pending.extend(value.values() if isinstance(value, dict) else value)
    raise InputError(f"{shown} expands to over {_MOST_VALUES:,} values. Remove its YAML aliases.")


def add_key(file: Path, key: str, value: str) -> bool:
    """Append a top-level key, keeping the comments. False if the file cannot take it that way."""
    text = file.read_bytes().rstrip() + f"\n\n{key}: {json.dumps(value)}\n".encode()
    try:
        yaml.load(text, _Loader)
    except yaml.YAMLError:
        return False
    with replacing(file.resolve()) as temporary:
        temporary.write_bytes(text)
    return True
