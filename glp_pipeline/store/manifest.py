"""The record of one asset's current result in one slice."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any, Self

from glp_pipeline.errors import Notice

UNCODED = "uncoded"  # the code of a warning that was stored without one
_WARNING_CODES = "warning_codes"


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

    @property
    def fingerprint(self) -> str:
        return digest(vars(self))


@dataclass(frozen=True)
class Provenance:
    """What made a result, through all the stages before it."""

    sources: dict[str, str]  # the SHA-256 of each input file
    settings: dict[str, Any]
    version: str
    created: str


@dataclass(frozen=True)
class Manifest:
    """Names the files of a result, and says how it was made."""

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

    def content(self, table: str | None = None) -> str:
        """A hash of the result, or of one table. If it stays, later stages are not computed."""
        hashes = {name: file.sha256 for name, file in self.files.items() if table in (None, name)}
        return digest([hashes, self.facts])

    def to_json(self) -> dict[str, Any]:
        content = asdict(self)
        # Among the notes, so that `warnings` stays a list of texts.
        content["notes"][_WARNING_CODES] = [[w.code, w.fields] for w in self.warnings]
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        notes, texts = dict(content["notes"]), content["warnings"]
        codes = notes.pop(_WARNING_CODES, None) or [[UNCODED, {}]] * len(texts)
        nested: dict[str, Any] = {
            "notes": notes,
            "warnings": [
                Notice(code, text, **fields)
                for text, (code, fields) in zip(texts, codes, strict=True)
            ],
            "recipe": Recipe(**content["recipe"]),
            "provenance": Provenance(**content["provenance"]),
            "files": {name: StoredFile(**file) for name, file in content["files"].items()},
        }
        return cls(**content | nested)
