"""The bytes inside a file, be it plain, compressed or an archive of several files."""

import bz2
import gzip
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, Any

from glp_pipeline import progress
from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.paths import holds_data

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK_BYTES = 4 * 2**20
_SIGNATURES = {
    "gzip": (b"\x1f\x8b",),
    "zstd": (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
    "bzip2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\x00",),
}
_PACKED_SUFFIXES = (".gz", ".zst", ".zstd", ".bz2", ".xz")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@dataclass(frozen=True)
class Source:
    """One data file, on disk or inside another."""

    name: str
    opener: Callable[[], IO[bytes]]
    stored_bytes: int
    compression: str | None = None
    path: Path | None = None  # set if the data lies on disk as it is

    @property
    def suffix(self) -> str:
        """The ending that tells the format: `.csv` for `edges.csv.gz`."""
        name = PurePosixPath(self.name.lower())
        return PurePosixPath(name.stem).suffix if name.suffix in _PACKED_SUFFIXES else name.suffix

    def head(self, size: int) -> bytes:
        """The first bytes."""
        with _explaining(self.name), self.opener() as stream:
            return stream.read(size)

    def chunks(self) -> Iterator[bytes]:
        """All bytes, piece by piece."""
        done = 0
        with _explaining(self.name), self.opener() as stream:
            while chunk := stream.read(CHUNK_BYTES):
                done += len(chunk)
                _limit_growth(self.name, self.stored_bytes, done)
                if done > 8 * CHUNK_BYTES:
                    progress.report(f"Reading {Path(self.name).name}: {done / 1e6:,.0f} MB")
                yield chunk

    def read(self) -> bytes:
        """All bytes at once."""
        return b"".join(self.chunks())

    def require_memory_to_parse(self) -> None:
        """Refuse a file that is too large for a format that is parsed in one piece."""
        needed = limits.PARSED_BYTES_PER_BYTE * self.stored_bytes
        require_memory(needed, f"Reading {self.name}", "Save it as CSV or Parquet.")


def unpack(path: Path) -> Iterator[Source]:
    """The data files that `path` holds, told by content. Read each before taking the next."""
    with _explaining(str(path)):
        if path.is_file():
            source = Source(str(path), lambda: path.open("rb"), path.stat().st_size, path=path)
        else:  # a pipe can be read only once
            data = path.read_bytes()
            source = Source(str(path), partial(BytesIO, data), len(data))
    source = _decompressed(source)
    head = source.head(512)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _zip_members(source)
    elif head[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in head[:257]:
        members = _tar_members(source)
    else:
        yield source
        return
    empty = True
    for member in members:
        empty = False
        yield member
    if empty:
        raise InputError(f"The archive {path} holds no data files. Check that it is the right one.")


def _decompressed(source: Source) -> Source:
    head = source.head(16)
    kind = next((kind for kind, marks in _SIGNATURES.items() if head.startswith(marks)), None)
    if kind is None:
        return source

    @contextmanager
    def opener() -> Iterator[Any]:
        openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
        with source.opener() as packed, openers.get(kind, _open_zstd)(packed) as stream:
            yield stream

    return replace(source, opener=opener, compression=kind, path=None)  # type: ignore[arg-type]


def _open_zstd(packed: IO[bytes]) -> Any:
    # Reddit's dumps are packed with the longest window, which a decoder refuses by default.
    return zstd.open(packed, options={zstd.DecompressionParameter.window_log_max: 31})


def _zip_members(source: Source) -> Iterator[Source]:
    with _explaining(source.name), source.opener() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        _limit_growth(source.name, source.stored_bytes, sum(m.file_size for m in members))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield source
            return
        for member in members:
            if member.is_dir() or not holds_data(PurePosixPath(member.filename)):
                continue
            name = f"{source.name}/{member.filename}"
            try:
                archive.open(member).close()
            except RuntimeError:  # a password, or a method that Python lacks
                raise InputError(f"{name} cannot be unpacked here. Unpack it first.") from None
            opener = partial(archive.open, member)
            yield _decompressed(Source(name, opener, member.file_size, "zip"))


def _tar_members(source: Source) -> Iterator[Source]:
    with _explaining(source.name), tarfile.open(fileobj=BytesIO(source.read())) as archive:
        files = [member for member in archive if member.isfile()]
        _limit_growth(source.name, source.stored_bytes, sum(member.size for member in files))
        # KONECT's archives keep the edges in out.*, beside files that describe them.
        edges = [member for member in files if PurePosixPath(member.name).match("out.*")]
        for member in sorted(edges or files, key=lambda member: member.name):
            if holds_data(PurePosixPath(member.name)):
                opener: Any = partial(archive.extractfile, member)
                yield Source(f"{source.name}/{member.name}", opener, member.size, "tar")


def _limit_growth(name: str, stored: int, unpacked: int) -> None:
    if unpacked > max(limits.FREE_GROWTH_BYTES, limits.GROWTH * stored):
        raise InputError(
            f"{name} unpacks to over {limits.GROWTH} times its size, which is the limit. "
            "If you trust it, unpack it yourself and give the unpacked file."
        )


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{name} cannot be read: {error.strerror}.") from None
        raise InputError(
            f"{name} is cut off or damaged ({error}). Copy or download it again."
        ) from None
