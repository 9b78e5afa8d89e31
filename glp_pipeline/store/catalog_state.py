"""What the catalog was built from, so that finding it current takes no manifest to be read."""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from glp_pipeline import __version__
from glp_pipeline.errors import Notice
from glp_pipeline.files import file_hash, file_identity, write_text
from glp_pipeline.store.catalog_database import write_ahead_log
from glp_pipeline.store.catalog_views import VIEWS_VERSION
from glp_pipeline.store.freshness import Freshness
from glp_pipeline.store.manifest import digest
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace


@dataclass(frozen=True)
class CatalogState:
    """A disposable record of the catalog's last update."""

    sources: str  # from `sources_signature`
    files: list[str]  # all that the results name, relative to the store
    files_signature: str
    copies: dict[str, list[int]]  # the `file_identity` of each copied document, by its path
    contents: str  # a hash of the results that the catalog shows
    catalog: str | None  # from `catalog_signature`
    assets_by_view: dict[str, list[str]]
    damaged: list[tuple[str, str, str | None]]  # the study, asset and slice of each one left out
    studies: dict[str, Freshness]

    @classmethod
    def load(cls, workspace: Workspace) -> Self | None:
        """The saved state, or None if there is none that can be read."""
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            content = json.loads(_state_file(workspace).read_bytes())
            studies = {name: Freshness.from_json(one) for name, one in content["studies"].items()}
            return cls(**content | {"studies": studies})
        return None

    def save(self, workspace: Workspace) -> None:
        write_text(_state_file(workspace), json.dumps(self, default=vars), durable=False)

    def is_current(self, workspace: Workspace, store: Store) -> bool:
        """Whether the study files, the store, the catalog and the copies are all as they were."""
        return (
            self.sources == sources_signature(workspace, store)
            and self.files_signature == files_signature(store, self.files)
            and self.catalog == catalog_signature(workspace)
            and all(file_identity(path) == known for path, known in self.copies.items())
        )

    def warnings(self, workspace: Workspace, views: Collection[str]) -> list[Notice]:
        """What a reader of these views should know: results that are damaged or out of date."""
        notices = [
            Notice(
                "damaged_result",
                f"{study}: {f'{asset} {key}' if key else asset} is damaged and left out. "
                "`glp run` rebuilds it.",
                study=study,
                asset=asset,
                slice=key,
            )
            for study, asset, key in self.damaged
        ]
        assets = {asset for view in views for asset in self.assets_by_view[view]}
        for study, freshness in self.studies.items():
            if reason := freshness.why_stale(workspace, assets):
                text = f"{study}: this query reads results that may be out of date ({reason})."
                notices.append(
                    Notice("stale_results", f"{text} `glp run` updates them.", study=study)
                )
        return notices


def sources_signature(workspace: Workspace, store: Store) -> str:
    """A hash that changes with any study file or manifest, and when the workspace moves."""
    studies = {file.name: hash_if_readable(file) for file in workspace.study_files()}
    manifests = {file: file_identity(file) for file in store.manifest_files()}
    return digest([__version__, VIEWS_VERSION, str(store.folder), studies, manifests])


def files_signature(store: Store, paths: Iterable[str]) -> str:
    """A hash that changes when one of these stored files is written or removed."""
    folder = str(store.folder)
    return digest([file_identity(f"{folder}/{path}") for path in paths])


def catalog_signature(workspace: Workspace) -> str | None:
    """A hash that changes when anyone writes to the catalog. None if there is no catalog."""
    found = hash_if_readable(workspace.catalog_file)
    return found and digest([found, write_ahead_log(workspace.catalog_file).exists()])


def hash_if_readable(file: Path) -> str | None:
    """The SHA-256 of a file, or None."""
    try:
        return file_hash(file)
    except OSError:
        return None


def _state_file(workspace: Workspace) -> Path:
    return workspace.state_folder / "catalog.json"
