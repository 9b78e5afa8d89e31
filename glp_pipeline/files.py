"""Hashing files, and writing them so that a reader or a crash never sees a part of one."""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from glp_pipeline.errors import InputError, causes

TEMPORARY_SUFFIX = ".partial"

# How the system, SQLite and the libraries that pass on only a message say that a disk is full.
_FULL_DISK_TEXTS = (os.strerror(errno.ENOSPC), "quota exceeded", "disk is full")
# SQLite and `tempfile` also give these for a full disk, among other causes.
_VAGUE_TEXTS = ("disk I/O error", "unable to open database file", "No usable temporary directory")
_NEARLY_FULL_BYTES = 2**20


class DiskFullError(OSError):
    """There is no room to write. The message is one line, meant for the user."""


@contextmanager
def explaining_full_disk(place: Path) -> Iterator[None]:
    """Turn any error that comes from a full disk into a DiskFullError that names `place`."""
    try:
        yield
    except (DiskFullError, InputError):
        raise
    except Exception as error:
        if not is_full_disk(error, place):
            raise
        raise DiskFullError(
            f"The disk that holds {place} is full. Free some space and run again; "
            "what was written before is kept."
        ) from None


def is_full_disk(error: BaseException, place: Path) -> bool:
    """Whether `error`, or one that led to it, comes from a lack of room at `place`."""
    chain = causes(error)
    text = " ".join(map(str, chain))
    if any(isinstance(one, DiskFullError) for one in chain):
        return True
    if any(words in text for words in _FULL_DISK_TEXTS):
        return True
    if not any(words in text for words in _VAGUE_TEXTS):
        return False
    folder = next(folder for folder in (place, *place.absolute().parents) if folder.exists())
    return shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES


def make_folder(path: Path) -> None:
    """Create a folder that the user named, or say why that cannot be done."""
    try:
        with explaining_full_disk(path):
            path.mkdir(parents=True, exist_ok=True)
    except DiskFullError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {path}: {error.strerror}. Choose another place."
        ) from None
    if not os.access(path, os.W_OK):
        raise InputError(f"The folder {path} is read-only. Choose another place.")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds.

    A `durable` file reaches the disk before it is renamed, so it also survives a power cut.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")
    try:
        with explaining_full_disk(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            if durable:
                with temporary.open("rb+") as file:
                    os.fsync(file.fileno())
            temporary.replace(path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


def write_text(path: Path, text: str, durable: bool = True) -> None:
    """Replace `path` with UTF-8 text, whose line ends stay as they are."""
    with replacing(path, durable) as temporary:
        temporary.write_bytes(text.encode())


def write_json(path: Path, content: Any) -> None:
    """Replace `path` with readable JSON."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def file_hash(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def file_stamp(path: Path | str) -> list[int]:
    """Numbers that change whenever a file is written."""
    status = os.stat(path)  # noqa: PTH116  # building a Path takes longer than the call
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def file_identity(path: Path | str) -> list[int]:
    """A stamp that also tells apart two files put at `path` within one tick of the clock.

    It is empty if there is no such file.
    """
    try:
        status = os.stat(path)  # noqa: PTH116
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
