"""Writes the files that repeat what the code says. Run it with `make references`."""

import inspect
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

import glp_pipeline
from glp_pipeline.cli.main import COMMANDS, build_app
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.docstrings import OPTIONS, type_text
from glp_pipeline.workspace.scaffold import demo_studies

REPOSITORY = Path(__file__).parents[1]
_GENERATED = "Written by `make references`"
_PUBLIC = {name: getattr(glp_pipeline, name) for name in glp_pipeline.__all__}


def generated_files() -> dict[Path, str]:
    """Each file with the text that it should have."""
    return {
        REPOSITORY / "glp_pipeline/settings/keywords.py": _formatted("\n".join(_keywords())),
        REPOSITORY / "docs/api.md": "\n\n".join(_api_page()) + "\n",
        REPOSITORY / "docs/commands.md": "\n\n".join(_commands_page()) + "\n",
        **{REPOSITORY / name: text for name, text in demo_studies().items()},
    }


def _keywords() -> Iterator[str]:
    yield f'"""The options of the public functions, for type checkers.\n\n{_GENERATED}.\n"""'
    yield "from collections.abc import Mapping, Sequence"
    yield "from datetime import date, datetime"
    yield "from pathlib import Path"
    yield "from typing import Literal, TypedDict"
    groups = _option_groups()
    shared = [(model, users) for model, users in groups if len(users) > 1]
    bases: dict[str, list[str]] = {user: [] for _, users in groups for user in users}
    for model, users in shared:
        options = groups[model, users]
        split = sum(other is model for other, _ in shared) > 1
        name = f"_{model.__name__}{_class_name(options[0]) if split else ''}"
        yield f"class {name}(TypedDict, total=False):"
        yield from _keys(model, options)
        for user in users:
            bases[user].append(name)
    for user, names in sorted(bases.items()):
        yield f"class {_class_name(user)}({', '.join(names) or 'TypedDict'}, total=False):"
        own = [(model, options) for (model, users), options in groups.items() if users == (user,)]
        yield from [line for group in own for line in _keys(*group)] or ["    pass"]


def _option_groups() -> dict[tuple[type[Settings], tuple[str, ...]], list[str]]:
    """The options, by the model that declares them and the functions whose `**options` take them.

    A model can make several groups: under `Unpack`, a key may not repeat a named parameter.
    """
    users: dict[tuple[type[Settings], str], list[str]] = {}
    for name, function in _PUBLIC.items():
        if function in OPTIONS and "options" in (named := inspect.signature(function).parameters):
            for option, model in OPTIONS[function].items():
                if option not in named:
                    owner = next(m for m in model.__mro__ if option in inspect.get_annotations(m))
                    users.setdefault((owner, option), []).append(name)
    groups: dict[tuple[type[Settings], tuple[str, ...]], list[str]] = {}
    for (model, option), names in users.items():
        groups.setdefault((model, tuple(names)), []).append(option)
    return groups


def _keys(model: type[Settings], options: list[str]) -> Iterator[str]:
    for option in options:
        field = model.model_fields[option]
        yield f"    {option}: {type_text(field.annotation)}"
        yield textwrap.indent(textwrap.fill(f'"""{field.description}"""', 96), "    ")


def _class_name(name: str) -> str:
    return name.title().replace("_", "")


def _formatted(source: str) -> str:
    for step in (["check", "--fix-only", "--quiet"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", "keywords.py"]
        source = subprocess.check_output(command, input=source, text=True, cwd=REPOSITORY)
    return source


def _api_page() -> Iterator[str]:
    yield f"# The library\n\n{_GENERATED} from the docstrings, which `help()` shows too."
    shown: dict[str, str] = {}  # each option's description, and the function that first has it
    for name, value in sorted(_PUBLIC.items(), key=lambda item: inspect.isclass(item[1])):
        yield f"## {name}"
        if not inspect.isclass(value):
            yield f"`{name}({_parameters(value)})`"
        yield from _docstring(name, inspect.getdoc(value) or "", shown)
        if inspect.isclass(value) and (members := list(_members(value))):
            yield _table(("Member", "Meaning"), members)


def _parameters(function: Any) -> str:
    signature = inspect.signature(function)
    plain = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return str(inspect.Signature(plain))[1:-1]


def _members(kind: type) -> Iterator[tuple[str, str]]:
    for name, member in vars(kind).items():
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
            call = f"({_parameters(member).partition(', ')[2]})" if callable(member) else ""
            yield f"`{name}{call}`", " ".join((inspect.getdoc(member) or "").split())


def _docstring(name: str, text: str, shown: dict[str, str]) -> Iterator[str]:
    summary, *parts = re.split(r"\n\n(\w+)\n-+\n", text)
    yield summary
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{body}\n```"
        elif title == "References":
            yield f"References: {body}"
        elif title == "Returns":
            yield "Returns {}: {}".format(*_entries(body)[0])
        else:
            yield from _parameter_table(name, title.removesuffix("s"), _entries(body), shown)


def _entries(body: str) -> list[tuple[str, str]]:
    found = re.findall(r"^(\S.*)\n((?: .*\n?)+)", body, re.MULTILINE)
    return [(f"`{head}`", " ".join(meaning.split())) for head, meaning in found]


def _parameter_table(
    name: str, title: str, entries: list[tuple[str, str]], shown: dict[str, str]
) -> Iterator[str]:
    """A parameter that an earlier function has too is only named."""
    rows, repeated = [], dict[str, list[str]]()
    for head, meaning in entries:
        first = shown.setdefault(head + meaning, name)
        if first == name or title != "Parameter":
            rows.append((head, meaning))
        else:
            repeated.setdefault(first, []).append(head.partition(" ")[0] + "`")
    if rows:
        yield _table((title, "Meaning"), rows)
    for first, names in repeated.items():
        yield f"As in [{first}](#{first}): {', '.join(names)}."


def _commands_page() -> Iterator[str]:
    yield f"# The commands\n\n{_GENERATED} from `glp COMMAND --help`."
    groups: dict[tuple[tuple[str, str], ...], str] = {}
    for name in COMMANDS:
        command: Any = typer.main.get_command(build_app(name)).commands[name]
        yield f"## glp {name}\n\n{inspect.cleandoc(command.help)}"
        hints = get_type_hints(command.callback)
        panels: dict[str | None, list[tuple[str, str]]] = {}
        for parameter in command.params:
            panels.setdefault(parameter.rich_help_panel, []).append(_flag(parameter, hints))
        if own := panels.pop(None, None):
            yield _table(("Argument", "Meaning"), own)
        for title, rows in panels.items():
            if (first := groups.setdefault(tuple(rows), name)) == name:
                yield _table((str(title), "Meaning"), rows)
            else:
                yield f"{title}: as in [glp {first}](#glp-{first})."


def _flag(parameter: Any, hints: dict[str, Any]) -> tuple[str, str]:
    names = [*parameter.opts, *parameter.secondary_opts]
    if parameter.param_type_name == "argument":
        names = [parameter.metavar]
    meaning = parameter.help or ""
    if get_origin(kind := hints.get(parameter.name)) is Literal:
        meaning += f" Choices: {', '.join(get_args(kind))}."
    if parameter.default not in (None, False):
        meaning += f" Default: {'on' if parameter.default is True else parameter.default}."
    return ", ".join(f"`{name}`" for name in names), meaning


def _table(headers: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in (headers, *rows))
    header, *body = (f"| {line} |" for line in lines)
    return "\n".join([header, "|---|---|", *body])


if __name__ == "__main__":
    for file, content in generated_files().items():
        file.write_text(content)
