"""A study's input files: finding them, hashing them, and telling whether they are complete."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from glp_pipeline.errors import InputError
from glp_pipeline.files import file_hash, file_identity, write_text
from glp_pipeline.inputs.files.paths import expand_all
from glp_pipeline.workspace.folder import Study, Workspace

if TYPE_CHECKING:
    from glp_pipeline.settings.study import InputFile

# A smaller file is hashed about as fast as its hash is looked up.
_REMEMBER_FROM_BYTES = 100_000
# A file could be written again within one tick of a coarse clock, and keep its times.
_CLOCK_TICK_SECONDS = 2


def input_sections(study: Study) -> list["InputFile"]:
    """The sections of a study that name files."""
    from glp_pipeline.settings.study import InputFile

    return [section for _, section in study.settings if isinstance(section, InputFile)]


def input_files(study: Study, section: "InputFile") -> list[Path]:
    """The files that a section stands for now."""
    try:
        return files_at(study.workspace, section.path)
    except InputError as error:
        raise InputError(f"{study.file}: {error}") from None


def files_at(workspace: Workspace, paths: Sequence[str]) -> list[Path]:
    """The files behind the paths, folders and globs of a study file."""
    return expand_all(workspace.root, paths)


def watched_files(study: Study, section: "InputFile") -> list[Path]:
    """A section's files, those of its layers, and those that list what it leaves out."""
    from glp_pipeline.inputs.posts.exclusion import excluded_files
    from glp_pipeline.settings.study import EdgeFile

    files = input_files(study, section)
    if isinstance(section, EdgeFile):
        files += files_at(study.workspace, section.other_paths)
        for part in (section, *section.named_layers.values()):
            files += excluded_files(part.exclude, study.workspace.root)
    return files


def source_hashes(study: Study, section: "InputFile") -> dict[str, str]:
    """The hashes of the files that a section stands for now."""
    return hashes_of(study.workspace, watched_files(study, section))


def hashes_of(workspace: Workspace, files: Sequence[Path]) -> dict[str, str]:
    """Each file's SHA-256, by a name that survives moving the workspace."""
    return {name_of(workspace, file): hash_of(workspace, file) for file in files}


def name_of(workspace: Workspace, file: Path) -> str:
    """That name."""
    root = workspace.root
    return (file.relative_to(root) if file.is_relative_to(root) else file).as_posix()


def hash_of(workspace: Workspace, file: Path) -> str:
    """An input file's SHA-256, as it is now."""
    return _hash_once(workspace, file, tuple(file_identity(file)))


def unfinished_file(study: Study) -> Path | None:
    """An input that changed a moment ago, or whose writer has paused in the middle of a line."""
    rest = study.settings.automation.settle_seconds
    for section in input_sections(study):
        for file in watched_files(study, section):
            if abs(time.time() - file.stat().st_mtime) < rest or _is_half_written(file):
                return file
    return None


@lru_cache(maxsize=100_000)
def _hash_once(workspace: Workspace, file: Path, identity: tuple[int, ...]) -> str:
    """A file's hash. That of a large file is noted on disk, so later commands need not read it."""
    note = workspace.state_folder / "hashes" / hashlib.sha256(bytes(file)).hexdigest()[:32]
    with suppress(OSError, ValueError, TypeError):
        noted_identity, noted_hash = json.loads(note.read_bytes())
        if tuple(noted_identity) == identity:
            return str(noted_hash)
    status = file.stat()
    at_rest = time.time() - status.st_ctime > _CLOCK_TICK_SECONDS
    try:
        sha256 = file_hash(file)
    except PermissionError:
        raise InputError(f"{file} cannot be read. Check its permissions.") from None
    if at_rest and status.st_size >= _REMEMBER_FROM_BYTES:
        with suppress(OSError):  # a read-only workspace or a full disk
            write_text(note, json.dumps([identity, sha256]), durable=False)
    return sha256


def _is_half_written(file: Path) -> bool:
    import psutil

    with file.open("rb") as handle:
        handle.seek(max(0, file.stat().st_size - 1))
        if handle.read(1) == b"\n":
            return False
    path = str(file.resolve())
    # Only Linux tells the mode. Elsewhere, whoever has the file open may be writing.
    return any(
        opened.path == path and getattr(opened, "mode", None) != "r"
        for process in psutil.process_iter(["open_files"])
        for opened in process.info["open_files"] or ()
    )
