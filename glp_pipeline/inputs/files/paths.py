"""The files that a path, a glob, a folder or a list of them stands for."""

import glob
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from glp_pipeline.errors import InputError

_TEMPORARY = (".*", "~$*", "*.part", "*.partial", "*.tmp", "*.crdownload", "*~")
# What tools and archives put beside the data.
_COMPANIONS = (
    *("readme*", "license*", "*.md", "thumbs.db", "desktop.ini", "__macosx"),
    *("_success", "_temporary", "_*metadata"),
)


def is_path(origin: Any) -> bool:
    """Whether `origin` names files, as opposed to holding data itself."""
    if isinstance(origin, list | tuple):
        return bool(origin) and all(isinstance(item, str | os.PathLike) for item in origin)
    return isinstance(origin, str | os.PathLike)


def expand(origin: Any) -> list[Path]:
    """The sorted files behind `origin`, without hidden and temporary ones. None is an error."""
    if isinstance(origin, list | tuple):
        return sorted({path for item in origin for path in expand(item)})
    text = os.fspath(origin)
    if not text.strip():
        raise InputError("The path is empty. Name a file, a folder or a glob.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's version raises on ~$name)
    try:
        if path.is_dir():
            if files := _files_under(path):
                return files
            raise InputError(f"The folder {path} holds no data files. Check the path.")
        if path.exists():  # before globbing, since brackets may be part of a name
            return [path]
        if files := _matches(path):
            return files
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if "://" in text:
        raise InputError(f"{text} is an address. Download the file and give its path.")
    if "*" in text or "?" in text:
        raise InputError(f"No file matches {path}. Check the pattern.")
    raise InputError(f"{path} does not exist. Check the path.")


def holds_data(relative: PurePath) -> bool:
    """Whether a file inside a folder or an archive is meant to be read."""
    return not any(_fits(part, _TEMPORARY + _COMPANIONS) for part in relative.parts)


def _fits(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name.lower(), pattern) for pattern in patterns)


def expand_all(folder: Path, paths: Sequence[str]) -> list[Path]:
    """The files behind several paths, folders and globs, which are relative to `folder`."""
    return [file for path in paths for file in expand(folder / Path(path).expanduser())]


def _files_under(folder: Path) -> list[Path]:
    inside = (path for path in folder.rglob("*") if holds_data(path.relative_to(folder)))
    return sorted(path for path in inside if path.is_file())


def _matches(pattern: Path) -> list[Path]:
    # Folders that exist are taken literally; so are brackets, if nothing matches otherwise.
    root = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    rest = str(pattern.relative_to(root))
    for attempt in (rest, rest.replace("[", "[[]")):
        if names := glob.glob(attempt, root_dir=root, recursive=True):  # noqa: PTH207
            found = [root / name for name in names if not _fits(Path(name).name, _TEMPORARY)]
            nested = (_files_under(path) if path.is_dir() else [path] for path in found)
            return sorted({path for paths in nested for path in paths})
    return []
