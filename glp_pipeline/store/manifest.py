"""The record of one asset's current result in one slice."""

import hashlib
import json
import zlib
from dataclasses import dataclass, field, fields
from datetime import datetime
from functools import cached_property
from typing import Any, Self

from glp_pipeline.errors import Notice

UNCODED = "uncoded"  # the code of a warning that was stored without one
_WARNING_CODES = "warning_codes"
_CHECKSUM = "checksum"


def digest(value: Any) -> str:
    """A hash of JSON content."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class StoredFile:
    """An immutable file of the store."""

    path: str  # relative to the store
    sha256: str
    # Size and times when written: if they still hold, the hash need not be checked.
    stamp: list[int]
    rows: int = 0
    columns: dict[str, str] | None = None  # names and types; None for a document


@dataclass(frozen=True)
class Recipe:
    """All that a result depends on."""

    stage_version: int
    settings: dict[str, Any]
    inputs: dict[str, str]  # hashes of the content that the stage reads, by name

    @cached_property
    def fingerprint(self) -> str:
        return digest(_as_dict(self))


@dataclass(frozen=True)
class Provenance:
    """What made a result, through all the stages before it."""

    sources: dict[str, str]  # the SHA-256 of each input file
    settings: dict[str, Any]
    version: str
    created: str


@dataclass(frozen=True)
class Manifest:
    """Names the files of a result, and says how it was made. Readers share it: never change one."""

    study: str
    asset: str
    slice: str | None
    recipe: Recipe
    provenance: Provenance
    files: dict[str, StoredFile]
    facts: dict[str, Any]  # content that later stages read, beside the tables
    figures: dict[str, float]  # numbers for plots and checks
    notes: dict[str, Any]  # descriptions, which no later result depends on
    warnings: list[Notice]
    is_verified: bool = field(default=True, compare=False)  # False if stored without a checksum

    def content(self, table: str | None = None) -> str:
        """A hash of the result, or of one table. If it stays, later stages are not computed."""
        if table not in self._content_hashes:
            files = {name: f.sha256 for name, f in self.files.items() if table in (None, name)}
            self._content_hashes[table] = digest([files, self.facts])
        return self._content_hashes[table]

    @cached_property
    def _content_hashes(self) -> dict[str | None, str]:
        return {}

    def to_json(self) -> dict[str, Any]:
        # Among the notes, so that `warnings` stays a list of texts.
        codes = {_WARNING_CODES: [[warning.code, warning.fields] for warning in self.warnings]}
        content = _as_dict(self) | {
            "recipe": _as_dict(self.recipe),
            "provenance": _as_dict(self.provenance),
            "files": {name: _as_dict(file) for name, file in self.files.items()},
            "notes": self.notes | codes,
        }
        content["notes"][_CHECKSUM] = _checksum(content)
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """Raises a ValueError, KeyError, TypeError or AttributeError if the content is damaged."""
        notes, texts = dict(content["notes"]), content["warnings"]
        checksum = notes.pop(_CHECKSUM, None)
        if checksum is not None and checksum != _checksum(content | {"notes": notes}):
            raise ValueError("The manifest has changed since it was written.")
        codes = notes.pop(_WARNING_CODES, None) or [[UNCODED, {}]] * len(texts)
        nested: dict[str, Any] = {
            "notes": notes,
            "warnings": [
                Notice(code, text, **particulars)
                for text, (code, particulars) in zip(texts, codes, strict=True)
            ],
            "recipe": Recipe(**content["recipe"]),
            "provenance": Provenance(**content["provenance"]),
            "files": {name: StoredFile(**file) for name, file in content["files"].items()},
        }
        manifest = cls(**content | nested, is_verified=checksum is not None)
        if not (manifest.is_verified or _is_well_formed(manifest)):
            raise ValueError("The manifest lacks a part.")
        return manifest


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _is_well_formed(manifest: Manifest) -> bool:
    """What can be told without a checksum: each part has its type, and each file its own name."""
    recipe, made = manifest.recipe, manifest.provenance
    mappings = (recipe.settings, recipe.inputs, made.sources, made.settings, manifest.facts)
    return (
        all(isinstance(part, dict) for part in mappings)
        and all(isinstance(figure, int | float) for figure in manifest.figures.values())
        and bool(datetime.fromisoformat(made.created) and manifest.files)
        and all(
            isinstance(file.rows, int)
            and file.path.endswith(f".{name}.parquet" if file.columns else f".{name}")
            for name, file in manifest.files.items()
        )
    )


def _as_dict(record: Any) -> dict[str, Any]:
    """A dataclass's stored fields, without the deep copy that makes `asdict` slow."""
    return {one.name: getattr(record, one.name) for one in fields(record) if one.compare}
