"""Locks between processes. The system frees them when their holder dies, so none goes stale."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import IO

from glp_pipeline import progress
from glp_pipeline.errors import InputError
from glp_pipeline.files import explaining_full_disk
from glp_pipeline.workspace.folder import Study, Workspace


def posix_locks() -> ModuleType:
    """The module `fcntl`. Without it, no command can work in a workspace."""
    try:
        import fcntl
    except ImportError:
        raise InputError(
            "A workspace needs file locks that Windows lacks: run this command in WSL."
        ) from None
    return fcntl


def lock_file(workspace: Workspace, *name: str) -> Path:
    """The file behind the lock of this name."""
    return workspace.state_folder.joinpath("locks", *name)


def study_lock(study: Study, name: str) -> Path:
    """The file behind one of a study's locks."""
    return lock_file(study.workspace, "studies", study.name, name)


@contextmanager
def locked(file: Path, shared: bool = False) -> Iterator[None]:
    """Hold a lock, waiting for it if need be. A `shared` one needs no right to write."""
    fcntl = posix_locks()
    handle = _open_to_share(file) if shared else _open_to_write(file)
    if handle is None:
        yield
        return
    mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    with handle:
        try:
            fcntl.flock(handle, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            progress.report("Waiting for another process that is using this workspace")
            fcntl.flock(handle, mode)
        yield


def _open_to_write(file: Path) -> IO[str]:
    try:
        with explaining_full_disk(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            return file.open("a+")
    except OSError as error:
        if error.errno not in (errno.EROFS, errno.EACCES, errno.EPERM):
            raise
        raise PermissionError(
            f"Cannot write {file}: {error.strerror}. A read-only workspace can be queried and "
            "exported. To compute in it, copy it or change its permissions."
        ) from None


def _open_to_share(file: Path) -> IO[str] | None:
    """The lock's file, or None if nobody has made it and this process cannot."""
    with suppress(OSError):
        return file.open()
    with suppress(OSError):
        return _open_to_write(file)
    return None


def is_held(file: Path) -> bool:
    """Whether someone holds this lock exclusively."""
    fcntl = posix_locks()
    try:
        with file.open() as handle:
            fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


@contextmanager
def using_store(workspace: Workspace, alone: bool = False) -> Iterator[None]:
    """Runs and queries share the store; `glp prune` has it `alone`."""
    with locked(lock_file(workspace, "store"), shared=not alone):
        yield
