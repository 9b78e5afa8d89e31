"""A study's input files: finding them, hashing them, and telling whether they are complete."""

import time
from functools import lru_cache
from pathlib import Path

from glp_pipeline.errors import InputError
from glp_pipeline.files import file_hash, file_stamp
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.settings.study import InputFile
from glp_pipeline.workspace.folder import Study


def input_sections(study: Study) -> list[InputFile]:
    """The sections of a study that name files."""
    return [section for _, section in study.settings if isinstance(section, InputFile)]


def input_files(study: Study, section: InputFile) -> list[Path]:
    """The files that a section stands for now."""
    root = study.workspace.root
    try:
        return [file for path in section.path for file in expand(root / Path(path).expanduser())]
    except InputError as error:
        raise InputError(f"{study.file}: {error}") from None


def source_hashes(study: Study, section: InputFile) -> dict[str, str]:
    """Each file's SHA-256, by a name that survives moving the workspace."""
    root = study.workspace.root
    hashes = {}
    for file in input_files(study, section):
        name = file.relative_to(root) if file.is_relative_to(root) else file
        hashes[name.as_posix()] = _hash_once(file, tuple(file_stamp(file)))
    return hashes


def unfinished_file(study: Study) -> Path | None:
    """An input that changed a moment ago, or whose writer has paused in the middle of a line."""
    rest = study.settings.automation.settle_seconds
    for section in input_sections(study):
        for file in input_files(study, section):
            if abs(time.time() - file.stat().st_mtime) < rest or _is_half_written(file):
                return file
    return None


@lru_cache(maxsize=100_000)
def _hash_once(file: Path, stamp: tuple[int, ...]) -> str:
    try:
        return file_hash(file)
    except PermissionError:
        raise InputError(f"{file} cannot be read. Check its permissions.") from None


def _is_half_written(file: Path) -> bool:
    import psutil

    with file.open("rb") as handle:
        handle.seek(max(0, file.stat().st_size - 1))
        if handle.read(1) == b"\n":
            return False
    path = str(file.resolve())
    return any(
        opened.path == path and getattr(opened, "mode", "r") != "r"
        for process in psutil.process_iter(["open_files"])
        for opened in process.info["open_files"] or ()
    )
