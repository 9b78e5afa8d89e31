"""The store: immutable files, and one manifest per asset and slice that names the current ones.

Files are written before their manifest and a manifest is replaced atomically, so a crash at any
moment leaves the earlier result whole.
"""

import hashlib
import io
import json
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from glp_pipeline.errors import InputError
from glp_pipeline.files import (
    file_hash,
    file_identity,
    file_stamp,
    replacing,
    write_json,
    write_text,
)
from glp_pipeline.store.manifest import Manifest, StoredFile

if TYPE_CHECKING:
    import polars as pl

FORMAT_VERSION = 1
_UNSLICED = "current"
_SMALL_TABLE_ROWS = 2000

Parts = Sequence[bytes | memoryview]

# Each manifest that this process has parsed, by path, with the identity that its file had.
_parsed: dict[str, tuple[list[int], Manifest | None]] = {}


class DamagedFileError(OSError):
    """A stored file is missing, or no longer had its hash and was removed. It will be rebuilt."""


class Store:
    """The results of all studies of a workspace."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._format_file = folder / "format.json"
        self._stamps_file = folder / "stamps.json"
        self._restamped = False
        self._format_recorded = self._check_format()

    def manifest(self, study: str, asset: str, slice_key: str | None) -> Manifest | None:
        """The current manifest, or None if there is none that can be read."""
        return _load(self._manifest_file(study, asset, slice_key))

    def manifests(self) -> Iterator[tuple[str, Manifest | None]]:
        """Every manifest file, with its content."""
        for file in self.manifest_files():
            yield file, _load(file)

    def manifest_files(self) -> list[str]:
        """The paths of all manifests, in order."""
        return sorted(
            f"{asset}/{name}"
            for asset in self.folder.glob("*/*/")
            for name in os.listdir(asset)  # noqa: PTH208  # thousands of Paths take long to build
            if name.endswith(".json")
        )

    def commit(self, manifest: Manifest) -> None:
        """Make a result the current one."""
        file = Path(self._manifest_file(manifest.study, manifest.asset, manifest.slice))
        # Without indentation, which takes Python's JSON encoder several times as long.
        text = json.dumps(manifest.to_json(), ensure_ascii=False, allow_nan=False)
        # The flush protects the earlier result. A first manifest that a power cut leaves
        # unreadable only means that the result is not computed yet.
        write_text(file, text + "\n", durable=file.exists())

    def write(self, place: str, name: str, content: "pl.DataFrame | str") -> StoredFile:
        """Store a table or a document. `place` is the start of its path."""
        if isinstance(content, str):
            return self.write_bytes(place, name, [content.encode()])
        buffer = io.BytesIO()
        # One chunk and fixed row groups, so that equal tables give equal bytes. PyArrow's
        # writer is slower on every table but the edges.
        content.rechunk().write_parquet(buffer, row_group_size=250_000, compression_level=1)
        file = self.write_bytes(place, f"{name}.parquet", [buffer.getbuffer()])
        columns = {column: str(kind) for column, kind in content.schema.items()}
        return replace(file, rows=len(content), columns=columns)

    def write_bytes(self, place: str, name: str, parts: Parts) -> StoredFile:
        """Store the file that these parts make."""
        hasher = hashlib.sha256()
        for part in parts:
            hasher.update(part)
        sha256 = hasher.hexdigest()
        # With its hash in its name, a file that someone may be reading is never written again.
        relative = f"{place}-{sha256[:12]}.{name}"
        return StoredFile(relative, sha256, self._put(relative, parts, sha256))

    def read(self, file: StoredFile) -> bytes:
        """A file's content, checked against its hash."""
        path = self.folder / file.path
        if not path.exists():  # `glp prune` may have freed it since the manifest was read
            raise DamagedFileError(f"{path} is missing. Run `glp run`, and open the study again.")
        data = path.read_bytes()
        if hashlib.sha256(data).hexdigest() != file.sha256:
            with suppress(OSError):  # in a read-only workspace
                path.unlink()
            raise DamagedFileError(f"{path} is damaged. `glp run` rebuilds it.")
        return data

    def read_table(self, file: StoredFile, without: Collection[str] = ()) -> "pl.DataFrame":
        """A stored table. The columns in `without` are not decoded at all."""
        # By position, since Polars would take a name such as `^a$` for a pattern.
        kept = tuple(place for place, name in enumerate(file.columns or ()) if name not in without)
        decode = _decoded_once if file.rows <= _SMALL_TABLE_ROWS else _decoded
        return decode(self.read(file), kept).clone()

    def is_intact(self, file: StoredFile) -> bool:
        """Whether a file is as it was written. It is hashed only if it was touched or moved."""
        path = f"{self.folder}/{file.path}"
        try:
            stamp = file_stamp(path)
            if stamp != file.stamp and stamp != self._later_stamps.get(file.path):
                if file_hash(Path(path)) != file.sha256:
                    return False
                self._later_stamps[file.path], self._restamped = stamp, True
        except OSError:
            return False
        return True

    def was_restamped(self, file: StoredFile) -> bool:
        """Whether a file was found intact, though it had been touched or moved."""
        return self._later_stamps.get(file.path) == file_stamp(f"{self.folder}/{file.path}")

    def save_stamps(self) -> None:
        """Remember the files found intact after a copy or a restore, to hash them only once."""
        if self._restamped:
            with suppress(OSError):  # read-only or full: they are hashed again next time
                write_json(self._stamps_file, self._later_stamps)

    @cached_property
    def _later_stamps(self) -> dict[str, list[int]]:
        try:
            return dict(json.loads(self._stamps_file.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def is_whole(self, manifest: Manifest) -> bool:
        """Whether all files of a result are intact."""
        return all(self.is_intact(file) for file in manifest.files.values())

    def _put(self, relative: str, parts: Parts, sha256: str) -> list[int]:
        if not self._format_recorded:
            write_json(self._format_file, {"format": FORMAT_VERSION})
            self._format_recorded = True
        path = self.folder / relative
        if not path.exists() or file_hash(path) != sha256:
            with replacing(path) as temporary, temporary.open("wb") as handle:
                handle.writelines(parts)
        return file_stamp(path)

    def _manifest_file(self, study: str, asset: str, slice_key: str | None) -> str:
        return f"{self.folder}{_manifest_place(study, asset, slice_key)}"

    def _check_format(self) -> bool:
        try:
            found = int(json.loads(self._format_file.read_bytes())["format"])
        except (FileNotFoundError, NotADirectoryError):
            return False
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._format_file} is damaged, so the store's format is unknown. If this "
                "version of glp-pipeline wrote the store, delete that file and run again."
            ) from None
        if found > FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has format version {found}, which is newer than the version "
                f"{FORMAT_VERSION} that this glp-pipeline reads. Upgrade glp-pipeline. "
                "Nothing was changed."
            )
        return True


class DryStore(Store):
    """A store that only works out what it would write."""

    def commit(self, manifest: Manifest) -> None:
        pass

    def _put(self, relative: str, parts: Parts, sha256: str) -> list[int]:
        return []


def _decoded(data: bytes, columns: tuple[int, ...]) -> "pl.DataFrame":
    import polars as pl

    return pl.read_parquet(data, columns=list(columns))


# Stages read the same small tables over and over, and even an empty one takes a millisecond.
_decoded_once = lru_cache(maxsize=512)(_decoded)


def _load(file: str) -> Manifest | None:
    identity = file_identity(file)
    if file not in _parsed or _parsed[file][0] != identity:
        _parsed[file] = identity, _parse(file)
    return _parsed[file][1]


def _parse(file: str) -> Manifest | None:
    try:
        with open(file, "rb") as handle:  # noqa: PTH123
            manifest = Manifest.from_json(json.loads(handle.read()))
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return None
    own_place = _manifest_place(manifest.study, manifest.asset, manifest.slice)
    return manifest if file.replace(os.sep, "/").endswith(own_place) else None


def _manifest_place(study: str, asset: str, slice_key: str | None) -> str:
    return f"/{study}/{asset}/{slice_key or _UNSLICED}.json"
