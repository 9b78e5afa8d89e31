"""The DuckDB catalog: disposable views over the store's current files.

It is built aside and swapped in. A reader that holds the old one keeps seeing the old, immutable
files, so it never blocks a run and never sees half a table.
"""

import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from glp_pipeline import __version__
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.files import file_identity, replacing, write_text
from glp_pipeline.store.catalog_database import attached, build_database, in_memory, write_ahead_log
from glp_pipeline.store.catalog_state import (
    CatalogState,
    catalog_signature,
    files_signature,
    hash_if_readable,
    sources_signature,
)
from glp_pipeline.store.catalog_views import VIEWS_VERSION, assets_by_view, define_views
from glp_pipeline.store.freshness import Freshness
from glp_pipeline.store.locks import lock_file, locked, posix_locks, using_store
from glp_pipeline.store.manifest import Manifest, digest
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace

if TYPE_CHECKING:
    import duckdb


@dataclass(frozen=True)
class Survey:
    """The results that the study files still ask for, and how fresh each study's are."""

    manifests: list[Manifest]
    studies: dict[str, Freshness]


class CurrentCatalog(NamedTuple):
    """An open catalog, and what is known about it."""

    connection: "duckdb.DuckDBPyConnection"
    state: CatalogState
    warnings: list[Notice]


# The pipeline's part in an update. It is called only if something has changed.
Surveyor = Callable[[Workspace, Store], Survey]


def update_catalog(workspace: Workspace, survey: Surveyor) -> CatalogState:
    """Bring the catalog and the copies of reports up to date. If they are, nothing is written."""
    store = Store(workspace.store_folder)
    if (known := CatalogState.load(workspace)) and known.is_current(workspace, store):
        return known
    with locked(lock_file(workspace, "catalog")):
        known = CatalogState.load(workspace)
        state, whole = _examine(workspace, store, survey)
        # A log left by someone who wrote to the catalog would break readers of the next one.
        write_ahead_log(workspace.catalog_file).unlink(missing_ok=True)
        up_to_date = known and (known.contents, known.catalog) == (state.contents, state.catalog)
        if not up_to_date and (state.files or state.catalog):
            _swap_in(workspace, store, whole)
        copies = {
            str(copy): file_identity(copy) for copy in _copy_documents(workspace, store, whole)
        }
        state = replace(state, catalog=catalog_signature(workspace), copies=copies)
        state.save(workspace)
    return state


@contextmanager
def connect(workspace: Workspace) -> Iterator["duckdb.DuckDBPyConnection"]:
    """A read-only connection to the catalog as it stands."""
    if not workspace.catalog_file.exists():
        raise _no_results(workspace)
    with using_store(workspace), attached(workspace.catalog_file) as connection:
        yield connection


@contextmanager
def connect_current(workspace: Workspace, survey: Surveyor) -> Iterator[CurrentCatalog]:
    """A read-only connection to the current results.

    If the catalog is behind and cannot be written, as in a read-only copy of a workspace or on a
    full disk, the same views are defined in memory.
    """
    with using_store(workspace):
        try:
            state = update_catalog(workspace, survey)
        except OSError as error:
            text = f"Other programs still see an earlier catalog. {error}"
            notices = [] if isinstance(error, PermissionError) else [Notice("catalog_behind", text)]
            store = Store(workspace.store_folder)
            state, whole = _examine(workspace, store, survey)
            if not state.files:
                raise _no_results(workspace) from None
            with in_memory() as connection:
                define_views(connection, store.folder, whole)
                connection.execute("BEGIN TRANSACTION READ ONLY")
                yield CurrentCatalog(connection, state, notices)
        else:
            with connect(workspace) as connection:
                yield CurrentCatalog(connection, state, [])


def files_in_use(workspace: Workspace) -> set[str]:
    """The store's files that catalogs still held open by a reader refer to."""
    with locked(lock_file(workspace, "catalog")):
        _forget_closed_catalogs(workspace)
        lists = _generations(workspace).glob("*.json")
        return {path for file in lists for path in json.loads(file.read_bytes())}


def _no_results(workspace: Workspace) -> InputError:
    return InputError(f"{workspace.root} has no results yet. Run `glp run` first.")


def _examine(
    workspace: Workspace, store: Store, survey: Surveyor
) -> tuple[CatalogState, list[Manifest]]:
    """The state of things now, and the results that are fit to be shown."""
    # Each signature is taken before what it covers is read, so a change meanwhile shows next time.
    sources = sources_signature(workspace, store)
    found = survey(workspace, store)
    files = sorted({file.path for manifest in found.manifests for file in manifest.files.values()})
    signature = files_signature(store, files)
    whole, damaged = [], []
    for manifest in found.manifests:
        if store.is_whole(manifest):
            whole.append(manifest)
        else:
            damaged.append((manifest.study, manifest.asset, manifest.slice))
    store.save_stamps()
    results = [(m.slice, m.content(), m.recipe.fingerprint, m.provenance.created) for m in whole]
    state = CatalogState(
        sources=sources,
        files=files,
        files_signature=signature,
        copies={},
        contents=digest([__version__, VIEWS_VERSION, str(store.folder), results]),
        catalog=catalog_signature(workspace),
        assets_by_view=assets_by_view(whole),
        damaged=damaged,
        studies=found.studies,
    )
    return state, whole


def _swap_in(workspace: Workspace, store: Store, manifests: list[Manifest]) -> None:
    _forget_closed_catalogs(workspace)
    generation = _generations(workspace) / uuid.uuid4().hex
    content = build_database(store.folder, manifests)
    with replacing(workspace.catalog_file) as temporary:
        temporary.write_bytes(content)
        # A second name for the file, by which `glp prune` can tell later whether it is still open.
        paths = [file.path for manifest in manifests for file in manifest.files.values()]
        write_text(generation.with_suffix(".json"), json.dumps(paths))
        with suppress(OSError):  # a file system without hard links
            os.link(temporary, generation.with_suffix(".duckdb"))


def _generations(workspace: Workspace) -> Path:
    return workspace.state_folder / "catalogs"


def _forget_closed_catalogs(workspace: Workspace) -> None:
    current = workspace.catalog_file
    for listing in _generations(workspace).glob("*.json"):
        file = listing.with_suffix(".duckdb")
        in_use = file.exists() and ((current.exists() and file.samefile(current)) or _is_open(file))
        if not in_use:
            file.unlink(missing_ok=True)
            listing.unlink()


def _is_open(catalog: Path) -> bool:
    """DuckDB keeps a POSIX lock on every database that it has open."""
    fcntl = posix_locks()
    with catalog.open("rb+") as handle:
        try:
            fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return True
    return False


def _copy_documents(workspace: Workspace, store: Store, manifests: list[Manifest]) -> list[Path]:
    """Bring the copies of the stored documents up to date. Returns their paths."""
    documents = {
        workspace.document_file(manifest.study, name): file
        for manifest in manifests
        for name, file in manifest.files.items()
        if file.columns is None
    }
    for copy, file in documents.items():
        if hash_if_readable(copy) != file.sha256:
            with replacing(copy) as temporary:
                temporary.write_bytes(store.read(file))
    return list(documents)
