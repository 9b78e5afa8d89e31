"""What a stage keeps from one run to the next, so that it need not redo what still holds.

A memo is no result: no view shows it and no fingerprint covers it. Its stage checks it against
hashes of the inputs, so it may be saved at any moment, and losing it costs only time.
"""

import io
import json
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glp_pipeline.files import file_stamp, write_text
from glp_pipeline.store.manifest import StoredFile, digest
from glp_pipeline.store.parquet_store import DryStore, Store

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

_MEMO, _STATE = "memo", "state"
_FILE = "stored file"


class Memo:
    """`notes` as last saved: JSON values, among which may be stored files. Empty if any is gone.

    Without a `store` it starts empty and is never saved.
    """

    def __init__(
        self, store: Store | None = None, place: str = "", key: str = "", reuse: bool = True
    ) -> None:
        self._store, self._place, self._key = store, place, key
        self.notes: dict[str, Any] = {}
        if store and reuse:
            saved_key, notes, files = _load(store.folder / f"{place}.{_MEMO}")
            if saved_key == key and all(map(store.is_intact, files)):
                self.notes = notes

    @property
    def lasts(self) -> bool:
        """Whether a later run will find what is saved."""
        return self._store is not None and not isinstance(self._store, DryStore)

    def write_arrays(self, arrays: Mapping[str, "np.ndarray"]) -> StoredFile:
        """A file of named arrays."""
        from glp_pipeline.compute.array_files import packed_arrays

        if self._store and self.lasts:
            return self._store.write_bytes(self._place, _STATE, packed_arrays(arrays))
        folder = Path(self._scratch.name)
        file = Store(folder).write_bytes("scratch", _STATE, packed_arrays(arrays))
        return replace(file, path=str(folder / file.path))

    def read_arrays(self, file: StoredFile) -> dict[str, "np.ndarray"]:
        """Read-only arrays, of which only the parts that are used come into memory."""
        from glp_pipeline.compute.array_files import mapped_arrays

        return mapped_arrays(Path(self._store.folder if self._store else "", file.path))

    def version_of(self, file: StoredFile) -> str:
        return file.sha256

    def write_tables(self, tables: Mapping[str, "pl.DataFrame"]) -> StoredFile:
        """A file of named tables."""
        import numpy as np

        packed = {}
        for name, table in tables.items():
            table.rechunk().write_ipc(buffer := io.BytesIO(), compression="lz4")
            packed[name] = np.frombuffer(buffer.getbuffer(), np.uint8)
        return self.write_arrays(packed)

    def read_tables(self, file: StoredFile | None) -> dict[str, "pl.DataFrame"]:
        """What `write_tables` wrote, or nothing."""
        import polars as pl

        packed = self.read_arrays(file) if file else {}
        return {name: pl.read_ipc(content.tobytes()) for name, content in packed.items()}

    def save(self, notes: dict[str, Any]) -> None:
        """Replace the notes, and delete the arrays and tables that they no longer name."""
        if not (self._store and self.lasts):
            return
        folder, named = self._store.folder, set()

        def described(file: StoredFile) -> dict[str, Any]:
            named.add(path := folder / file.path)
            # A new stamp, so that the files of a copied workspace are hashed only once.
            is_moved = self._store and self._store.was_restamped(file)
            return {_FILE: vars(replace(file, stamp=file_stamp(path)) if is_moved else file)}

        text = json.dumps(notes, default=described)
        head = json.dumps([self._key, digest(text)])
        write_text(folder / f"{self._place}.{_MEMO}", f"{head}\n{text}", durable=False)
        place = folder / self._place
        for path in set(place.parent.glob(f"{place.name}-*.{_STATE}")) - named:
            path.unlink()

    @cached_property
    def _scratch(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory(prefix="glp-")


class Memos:
    """The memos of one asset. They hold as long as `key`, its version and settings, is the same."""

    def __init__(self, store: Store, study: str, asset: str, key: str, reuse: bool) -> None:
        self._store, self._folder, self._key, self._reuse = store, f"{study}/{asset}", key, reuse
        self._opened: set[str] = set()

    def open(self, name: str) -> Memo:
        """The memo of this name, which is made of letters, digits and underscores."""
        self._opened.add(name)
        return Memo(self._store, f"{self._folder}/{name}", self._key, self._reuse)

    def drop_unopened(self) -> None:
        """Delete the memos for which the stage had no more use."""
        if isinstance(self._store, DryStore):
            return
        for file in (self._store.folder / self._folder).glob(f"*.{_MEMO}"):
            if file.stem not in self._opened:
                for path in (file, *file.parent.glob(f"{file.stem}-*.{_STATE}")):
                    path.unlink()


def common_start(now: Sequence[object], then: Sequence[object]) -> int:
    """For how many of the first items two lists of versions agree."""
    pairs = enumerate(zip(now, then, strict=False))
    return next((at for at, (one, other) in pairs if one != other), min(len(now), len(then)))


def files_of_memos(store: Store, study: str, asset: str) -> set[Path]:
    """An asset's memos, and the files that they name."""
    memos = list((store.folder / study / asset).glob(f"*.{_MEMO}"))
    return {*memos, *(store.folder / file.path for memo in memos for file in _load(memo)[2])}


def _load(path: Path) -> tuple[str | None, dict[str, Any], list[StoredFile]]:
    files = []

    def revived(content: dict[str, Any]) -> Any:
        if content.keys() != {_FILE}:
            return content
        files.append(StoredFile(**content[_FILE]))
        return files[-1]

    with suppress(OSError, ValueError, TypeError):
        head, text = path.read_text("utf-8").split("\n")
        key, checksum = json.loads(head)
        if checksum == digest(text):
            return key, json.loads(text, object_hook=revived), files
    return None, {}, []
