"""Telling which stored results are out of date, without loading the pipeline.

The pipeline judges the results against each other and the settings whenever it updates the catalog.
Only the input files are left to be checked here.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Self

from glp_pipeline.errors import InputError
from glp_pipeline.workspace.folder import Workspace
from glp_pipeline.workspace.input_files import files_at, hashes_of


@dataclass(frozen=True)
class ParsedInput:
    """One input of a study, as it was when it was last parsed."""

    paths: list[str]  # as in the study file
    hashes: dict[str, str]
    assets: list[str]  # all that are made from it, directly or not

    def change(self, workspace: Workspace) -> str | None:
        """How the files differ now, if they do."""
        # The earlier files too, since some are named by other keys than `path`.
        earlier = [file for name in self.hashes if (file := workspace.root / name).exists()]
        try:
            now = hashes_of(workspace, [*files_at(workspace, self.paths), *earlier])
        except (InputError, OSError):
            return f"{', '.join(self.paths)} cannot be read"
        changed = sorted(name for name, _ in now.items() ^ self.hashes.items())
        return f"{changed[0]} changed" if changed else None


@dataclass(frozen=True)
class Freshness:
    """What is known of one study's results."""

    stale: dict[str, str]  # assets that are out of date whatever the inputs hold, with the reason
    inputs: list[ParsedInput] = field(default_factory=list)

    def why_stale(self, workspace: Workspace, assets: Collection[str]) -> str | None:
        """Why one of these assets is out of date, or None if all are current."""
        for asset, reason in self.stale.items():
            if asset in assets:
                return reason
        for parsed in self.inputs:
            if set(parsed.assets) & set(assets) and (change := parsed.change(workspace)):
                return change
        return None

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        return cls(content["stale"], [ParsedInput(**parsed) for parsed in content["inputs"]])
