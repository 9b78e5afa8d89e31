"""Text in any encoding, as whole lines of UTF-8."""

import codecs
import hashlib
import math
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, pairwise
from typing import Any

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.bookmarks import Bookmark, Rewritten
from glp_pipeline.inputs.files.unpacking import Source
from glp_pipeline.inputs.request import Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_START_BYTES = 2**20
_FIRST_LINE = re.compile(rb"[^\r\n]*")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# What other code pages look like in Windows-1252: runs of accents, or signs inside words.
_SIGNS = "‚ƒ„†‡ˆ‰‹›Œ˜¡-¨ª¬¯¶¸¹¼-¾"
_GARBLED = re.compile(f"[¡-ÿ]{{4}}|[A-Za-zÀ-ÿ][{_SIGNS}±³¿ŠŽŸ][a-zÀ-ÿ]|[{_SIGNS}©][{_SIGNS}]")
# What stays around text that was copied from a chat or a README. Its lines are kept, as blanks.
_FENCE = re.compile(rb"\A(?:\s*(?:```\w*|// [^\r\n]*))+(?=[\r\n])")


class Text:
    """A source's text. Without a mark or an option it is UTF-8, or failing that Windows-1252."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source = source
        self.name = source.name
        self.warnings: list[Notice] = []
        self.broken_lines = 0  # that the latest pass left out, if they may be skipped
        self._fenced = False
        self._longest_line: float = limits.LINE_BYTES
        self._skips_broken_lines = request.skip_broken_lines
        self._or_skip_it = request.or_skip_it
        self._option = request.option("encoding")
        head = source.head(4096)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self._encoding = marked or request.encoding or _unmarked_encoding(head)
        self._guessing = self._encoding is None
        # Filled in as the text is read: the first accent may come on the last line.
        self.detected: dict[str, Any] = {"encoding": self._encoding or "utf-8"}
        if self._guessing and len(_CONTROL.findall(head)) > len(head) / 100:
            raise self._binary(1)

    def chunks(
        self, bookmark: Bookmark | None = None, state: Callable[[], dict[str, Any] | None] = dict
    ) -> Iterator[bytes]:
        """UTF-8 without byte-order marks, in pieces that end with a line end.

        With a `bookmark`, `state` gives what its reader knows, or None in the middle of a row.
        """
        self._fenced, self.broken_lines = False, 0
        numbered: Iterator[tuple[int, bytes]] = enumerate(self._whole_lines())
        if bookmark and bookmark.is_wanted:
            numbered = self._bookmarked(numbered, bookmark, state)
        for number, chunk in numbered:
            if self._skips_broken_lines:
                chunk = self._without_damaged_lines(chunk)
            if (zero := chunk.find(0)) >= 0:
                raise self._binary(self._line_of(number) + count_lines(chunk[:zero]))
            if not chunk.isascii():
                chunk = self._checked(chunk, number).replace(codecs.BOM_UTF8, b"")
            if number == 0 and (fence := _FENCE.match(chunk)):
                chunk, self._fenced = b"\n" * count_lines(fence[0]) + chunk[fence.end() :], True
            if self._fenced and chunk.rstrip().endswith(b"```"):
                chunk = chunk.rstrip().removesuffix(b"```") + b"\n"
            yield chunk

    def read(self) -> str:
        """The whole text, which may be a document on a single line."""
        self._longest_line = math.inf
        self.source.require_memory_to_parse()
        return b"".join(self.chunks()).decode()

    def start(self) -> str:
        """The first lines: enough to tell the layout."""
        start = b""
        for chunk in self.chunks():
            start += chunk
            if len(start) > _START_BYTES:
                break
        return start.decode()

    def opening(self) -> str:
        """The first few characters, however long the first line is."""
        head = self.source.head(2**16).decode(self._encoding or "utf-8", "ignore")
        return _FENCE.sub(b"", head.lstrip("\ufeff").encode()).decode()

    def lines(self) -> Iterator[tuple[range, list[bytes]]]:
        """Batches of lines, with their numbers."""
        first = 1
        for chunk in self.chunks():
            lines = chunk.splitlines()
            yield range(first, first + len(lines)), lines
            first += len(lines)

    def _bookmarked(
        self,
        chunks: Iterator[tuple[int, bytes]],
        bookmark: Bookmark,
        state: Callable[[], dict[str, Any] | None],
    ) -> Iterator[tuple[int, bytes]]:
        """The chunks from the bookmark's start on. Its end is set before the last."""
        hasher, size = hashlib.sha256(), 0
        if start := bookmark.start:
            for _, chunk in islice(chunks, start["chunks"]):
                hasher.update(chunk)
                size += len(chunk)
            if hasher.hexdigest() != start["sha256"]:
                raise Rewritten
            self._guessing, self._fenced, self.broken_lines, encoding, warnings = start["text"]
            self.detected["encoding"], self.warnings[:] = encoding, map(Notice.from_json, warnings)
        for (number, chunk), following in pairwise(chain(chunks, [(0, b"")])):
            # The start of the text tells its layout, so that must not change either.
            if not following[1] and size > _START_BYTES and (known := state()) is not None:
                own = [self._guessing, self._fenced, self.broken_lines, self.detected["encoding"]]
                bookmark.end = {
                    "chunks": number,
                    "sha256": hasher.hexdigest(),
                    "text": [*own, [warning.to_json() for warning in self.warnings]],
                    "format": known,
                }
            if following[1]:
                hasher.update(chunk)
                size += len(chunk)
            yield number, chunk

    def _whole_lines(self) -> Iterator[bytes]:
        rest: list[bytes] = []
        held, given = b"", 0
        for chunk in self._recoded():
            # A final \r may be half of \r\n, so it waits for the next chunk.
            cut = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if sum(map(len, rest)) + _first_line_length(chunk) > self._longest_line:
                raise self._too_long(self._line_of(given) + count_lines(held) if held else 1)
            if cut:
                if held:
                    yield held
                    given += 1
                held = b"".join([*rest, memoryview(chunk)[:cut]])
                rest = []
            rest.append(chunk[cut:])
        if last := b"".join([held, *rest]).rstrip(b"\x1a"):  # DOS marked the end with Ctrl-Z
            yield last if last.endswith((b"\n", b"\r")) else last + b"\n"

    def _without_damaged_lines(self, chunk: bytes) -> bytes:
        """Blank the lines with a NUL or half a character, as a writer that crashed leaves them."""
        if not _is_damaged(chunk, check_utf8=True):
            return chunk
        is_utf8 = _is_partly_utf8(chunk) if self._guessing else self.detected["encoding"] == "utf-8"
        lines = chunk.splitlines(keepends=True)
        damaged = [_is_damaged(line, is_utf8) for line in lines]
        self.broken_lines += sum(damaged)
        return b"".join(b"\n" if bad else line for line, bad in zip(lines, damaged, strict=True))

    def _recoded(self) -> Iterator[bytes]:
        if self._encoding in (None, "utf-8"):
            yield from self.source.chunks()
            return
        decoder = codecs.getincrementaldecoder(str(self._encoding))()
        line = 1
        try:
            for chunk in self.source.chunks():
                recoded = decoder.decode(chunk).encode()
                line += count_lines(recoded)
                yield recoded
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                before = error.object[: error.start].decode(str(self._encoding), "replace")
                line += count_lines(before.encode())
            raise self._undecodable(line, str(self._encoding)) from None

    def _checked(self, chunk: bytes, number: int) -> bytes:
        """A chunk with accents as valid UTF-8. The first such chunk settles a guess."""
        encoding = self.detected["encoding"] if self._encoding is None else "utf-8"
        try:
            text = chunk.decode(encoding)
        except UnicodeDecodeError as error:
            if self._guessing and not _is_partly_utf8(chunk):
                self._guessing, self.detected["encoding"] = False, "cp1252"
                recoded = self._checked(chunk, number)
                self._warn_if_garbled(recoded.decode())
                return recoded
            line = self._line_of(number) + count_lines(chunk[: error.start])
            raise self._undecodable(line, encoding) from None
        self._guessing = False
        return chunk if encoding == "utf-8" else text.encode()

    def _warn_if_garbled(self, text: str) -> None:
        if odd := _GARBLED.search(text):
            self.warnings.append(
                Notice(
                    "guessed_encoding",
                    f"{self.name} is not UTF-8 and was read as Windows-1252, which gives "
                    f"{odd[0]!r}. If that is wrong, set {self._option} or save the file as UTF-8.",
                    file=self.name,
                )
            )

    def _line_of(self, number: int) -> int:
        """The first line of a chunk. Lines are counted only once there is a fault to place."""
        earlier = zip(range(number), self._whole_lines(), strict=False)
        return 1 + sum(count_lines(chunk) for _, chunk in earlier)

    def _too_long(self, line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line} is longer than the limit of "
            f"{limits.LINE_BYTES >> 20} MB. Check that the file has one row on each line."
        )

    def _undecodable(self, line: int, encoding: str) -> InputError:
        return InputError(
            f"{self.name}, line {line} is not valid {encoding} text. "
            f"Name the file's encoding with {self._option}, or save it again as UTF-8. "
            f"If only this line is damaged, remove it{self._or_skip_it}."
        )

    def _binary(self, line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line} holds binary data, such as a NUL byte: the file is damaged "
            "or in a format that cannot be read. Export it as CSV, Parquet, xlsx or GraphML."
            + (f" If only this line is damaged, remove it{self._or_skip_it}." if line > 1 else "")
        )


def count_lines(data: bytes) -> int:
    """The number of line ends of any kind."""
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")


def _first_line_length(chunk: bytes) -> int:
    line = _FIRST_LINE.match(chunk)
    return line.end() if line else 0


def _is_damaged(data: bytes, check_utf8: bool) -> bool:
    return 0 in data or (check_utf8 and data.decode(errors="ignore").encode() != data)


def _unmarked_encoding(head: bytes) -> str | None:
    """UTF-16 shows in the zero byte beside each ASCII character."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_partly_utf8(chunk: bytes) -> bool:
    """Whether accents in UTF-8 are too many to be chance, as when two files were joined."""
    faults = chunk.decode(errors="replace").count("\ufffd")
    return len(_UTF8_CHARACTER.findall(chunk)) > faults / 10
