"""Where stored blocks lie: in a study's store, or for one command in a temporary folder."""

import hashlib
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from glp_pipeline.compute.array_files import mapped_arrays, packed_arrays
from glp_pipeline.files import explaining_full_disk


class Shelf(Protocol):
    """Files of arrays, and the `notes` last saved about them."""

    notes: dict[str, Any]

    def write_arrays(self, arrays: Mapping[str, np.ndarray]) -> Any: ...
    def read_arrays(self, file: Any) -> dict[str, np.ndarray]: ...
    def version_of(self, file: Any) -> str: ...
    def save(self, notes: dict[str, Any]) -> None: ...


class Keeping(NamedTuple):
    """How what has been parsed is kept."""

    shelf: Callable[[str], Shelf]  # opens the shelf of this name
    version: Callable[[Path], str]  # a hash of an input file
    root: Path  # files below it stay the same files when it moves

    def apart_for(self, layer: str) -> "Keeping":
        """With shelves of its own, since two layers may have the same options."""
        ending = f"_{hashlib.sha256(layer.encode()).hexdigest()[:8]}" if layer else ""
        return self._replace(shelf=lambda name: self.shelf(name + ending))


class _TemporaryShelf:
    def __init__(self, folder: Path) -> None:
        self.notes: dict[str, Any] = {}
        self._folder = folder

    def write_arrays(self, arrays: Mapping[str, np.ndarray]) -> str:
        name = uuid.uuid4().hex
        with explaining_full_disk(self._folder), (self._folder / name).open("wb") as handle:
            handle.writelines(packed_arrays(arrays))
        return name

    def read_arrays(self, file: str) -> dict[str, np.ndarray]:
        return mapped_arrays(self._folder / file)

    def version_of(self, file: str) -> str:
        return file

    def save(self, notes: dict[str, Any]) -> None:
        pass


@contextmanager
def keeping_for_now() -> Iterator[Keeping]:
    """Blocks that last until the end of the `with`."""
    with tempfile.TemporaryDirectory(prefix="glp-", ignore_cleanup_errors=True) as folder:
        yield Keeping(lambda _: _TemporaryShelf(Path(folder)), lambda _: "", Path(folder))
