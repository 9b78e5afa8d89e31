"""The option `exclude`: accounts and items to leave out, given as a list or in files."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.files.unpacking import unpack
from glp_pipeline.inputs.formats.json_text import parse_cell
from glp_pipeline.inputs.ids.cleaning import fold, tidy_all
from glp_pipeline.inputs.opening import open_tables
from glp_pipeline.inputs.posts.extraction import normalize_ids
from glp_pipeline.inputs.raw import text_of
from glp_pipeline.inputs.request import Request, Role
from glp_pipeline.inputs.values.missing import CERTAIN_PLACEHOLDERS
from glp_pipeline.settings.reading import EdgeReading, LabelReading

_TEXT_TABLES = (".csv", ".tsv", ".jsonl")
_BINARY_TABLES = (".xlsx", ".xls", ".ods", ".parquet")
_FILE_SUFFIXES = (".txt", ".json", *_TEXT_TABLES, *_BINARY_TABLES)


def is_file_entry(entry: str, folder: Path) -> bool:
    """Whether an entry of `exclude` is a file: one that exists, or that has a data file's name."""
    if "://" in entry:
        return False
    # Unlike Path's, this test is false for a text that cannot be a file's name.
    return entry.lower().endswith(_FILE_SUFFIXES) or os.path.isfile(_path(entry, folder))  # noqa: PTH113


def excluded_files(entries: Sequence[str], folder: Path) -> list[Path]:
    """The files among the entries of `exclude`, which are relative to `folder`."""
    files = [_path(entry, folder) for entry in entries if is_file_entry(entry, folder)]
    for file in files:
        if not file.exists():
            raise InputError(f"`exclude` names the file {file}, which does not exist. Check it.")
    return files


class Exclusion:
    """What `exclude` leaves out. With extracted links, a domain covers all that lies under it."""

    def __init__(self, reading: EdgeReading, folder: Path) -> None:
        self.warnings: list[Notice] = []
        self._reading = reading
        self._entries = {
            entry: _ids_in(*excluded_files([entry], folder))
            if is_file_entry(entry, folder)
            else [entry]
            for entry in reading.exclude
        }

    @property
    def entries(self) -> list[str]:
        """All that is named, directly or in files."""
        return [one for listed in self._entries.values() for one in listed]

    def covers(self, ids: pl.Series, targets: np.ndarray) -> np.ndarray:
        """A mask of the ids to leave out. `targets` are the positions of the items among them."""
        covered = np.zeros(len(ids), dtype=np.bool_)
        if not self._entries:
            return covered
        entries = pl.DataFrame(
            {"entry": list(self._entries), "key": list(self._entries.values())},
            {"entry": pl.String, "key": pl.List(pl.String)},
        ).explode("key")
        spelled = pl.concat(
            entries.with_columns(key=key) for key in self._spellings(entries["key"])
        )
        matches = pl.concat(self._keys(ids, targets)).join(spelled, on="key")
        covered[matches["position"].to_numpy()] = True
        matched = set(matches["entry"].unique())
        if unmatched := [entry for entry in self._entries if entry not in matched]:
            text = f"`exclude` matches no id with {listing(unmatched)}. Check the spelling."
            self.warnings.append(Notice("exclude_unmatched", text, entries=unmatched[:10]))
        return covered

    def _spellings(self, written: pl.Series) -> Iterator[pl.Series]:
        """As an account's id, and as an extracted item."""
        clean = tidy_all(written)
        yield fold(clean) if self._reading.fold_ids else clean
        if self._reading.extract:
            item = normalize_ids(clean, self._reading.extract)
            yield fold(item) if self._reading.fold_ids else item

    def _keys(self, ids: pl.Series, targets: np.ndarray) -> Iterator[pl.DataFrame]:
        """`position` and `key`: each id, and then each link's host and the domains above it."""
        keys = ids.alias("key").to_frame().with_row_index("position")
        yield keys
        if self._reading.extract in ("urls", "domains"):
            key = pl.col("key")
            hosts = keys[np.unique(targets)].with_columns(key.str.extract(r"^[^/?#:]+", 0))
            while len(hosts := hosts.filter(key.str.contains(".", literal=True))):
                yield hosts
                hosts = hosts.with_columns(key.str.replace(r"^[^.]*\.", ""))


def _path(entry: str, folder: Path) -> Path:
    return folder / os.path.expanduser(entry)  # noqa: PTH111 (Path's version raises on ~name)


def _ids_in(file: Path) -> list[str]:
    try:
        return _read_ids(file)
    except InputError as error:  # its advice names options that do not apply to this file
        fault = re.split(r"\. (?=[A-Z])", str(error))[0]
        raise InputError(f"{fault}. For `exclude`, save one id on each line, as UTF-8.") from None


def _read_ids(file: Path) -> list[str]:
    """One id on each line of a text, the entries of a JSON list, or a table's column of ids."""
    request = Request.for_nodes(LabelReading(), labelled=False)
    if file.suffix.lower() in _BINARY_TABLES:
        return _ids_in_table(file, request)
    text = "".join(Text(source, request).read() for source in unpack(file))
    if file.suffix.lower() in _TEXT_TABLES and any(sign in text for sign in ',;\t"'):
        return _ids_in_table(file, replace(request, separator=max(",;\t", key=text.count)))
    listed = parse_cell(text.strip())
    if isinstance(listed, list) and text.strip() not in CERTAIN_PLACEHOLDERS:
        return [str(entry) for entry in listed]
    return [line for line in text.splitlines() if line.strip() and not line.startswith("# ")]


def _ids_in_table(file: Path, request: Request) -> list[str]:
    ids = []
    for table in open_tables(file, request):
        if not table.columns:
            continue
        named = Role("node_column").matches(table.columns)
        at = named[0] if named else next(at for at, name in enumerate(table.columns) if name)
        if table.named and not named:  # a bare list has no header; a real one matches no id
            ids.append(table.columns[at])
        for batch in table.batches([at]):
            ids += text_of(batch.columns[0]).drop_nulls().to_list()
    return ids
