"""The DuckDB catalog: disposable views over the store's current files.

It is built aside and swapped in. A reader that holds the old one keeps seeing the old, immutable
files, so it never blocks a run and never sees half a table.
"""

import fcntl
import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from glp_pipeline import __version__
from glp_pipeline.errors import InputError
from glp_pipeline.files import file_hash, file_stamp, replacing, write_json
from glp_pipeline.store.catalog_views import define_views, sql_text
from glp_pipeline.store.locks import lock_file, locked, using_store
from glp_pipeline.store.manifest import Manifest, digest
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace

if TYPE_CHECKING:
    import duckdb

# Picks the results that the study files still ask for. It is called under the catalog's lock.
CurrentResults = Callable[[Workspace, Store], list[Manifest]]


def update_catalog(workspace: Workspace, current: CurrentResults) -> list[Manifest]:
    """Bring the catalog and the copies of reports up to date. Returns the damaged results."""
    store = Store(workspace.store_folder)
    with locked(lock_file(workspace, "catalog")):
        manifests = current(workspace, store)
        damaged = [manifest for manifest in manifests if not store.is_whole(manifest)]
        store.save_stamps()
        whole = [manifest for manifest in manifests if manifest not in damaged]
        results = [(m.content(), m.recipe.fingerprint, m.provenance.created) for m in whole]
        state = [__version__, str(store.folder), results]
        signature_file = workspace.state_folder / "catalog.signature"
        catalog = workspace.catalog_file
        # A log left by someone who wrote to the catalog would break readers of the next one.
        log = catalog.with_name(f"{catalog.name}.wal")
        known = catalog.exists() and signature_file.exists() and not log.exists()
        log.unlink(missing_ok=True)
        up_to_date = known and signature_file.read_text() == _signature(state, catalog)
        if not up_to_date and (manifests or catalog.exists()):
            _swap_in(workspace, store, whole)
            signature_file.write_text(_signature(state, catalog))
        _copy_documents(workspace, store, whole)
    return damaged


@contextmanager
def connect(workspace: Workspace) -> Iterator["duckdb.DuckDBPyConnection"]:
    """A read-only connection to the current catalog."""
    import duckdb

    if not workspace.catalog_file.exists():
        raise InputError(f"{workspace.root} has no results yet. Run `glp run` first.")
    # Attached to a fresh in-memory database, because DuckDB would reuse an older open catalog.
    with (
        using_store(workspace),
        duckdb.connect(config={"autoinstall_known_extensions": False}) as connection,
    ):
        connection.execute(f"ATTACH {sql_text(str(workspace.catalog_file))} AS glp (READ_ONLY)")
        connection.execute("USE glp; SET TimeZone = 'UTC'")
        yield connection


def files_in_use(workspace: Workspace) -> set[str]:
    """The store's files that catalogs still held open by a reader refer to."""
    with locked(lock_file(workspace, "catalog")):
        _forget_closed_catalogs(workspace)
        lists = _generations(workspace).glob("*.json")
        return {path for file in lists for path in json.loads(file.read_bytes())}


def _signature(state: object, catalog: Path) -> str:
    return digest([state, file_stamp(catalog)[:2]])


def _swap_in(workspace: Workspace, store: Store, manifests: list[Manifest]) -> None:
    import duckdb

    _forget_closed_catalogs(workspace)
    generation = _generations(workspace) / uuid.uuid4().hex
    with replacing(workspace.catalog_file) as temporary:
        try:
            with duckdb.connect(temporary) as connection:
                define_views(connection, store.folder, manifests)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise OSError(f"The catalog could not be written: {error}") from None
        finally:
            temporary.with_name(f"{temporary.name}.wal").unlink(missing_ok=True)
        # A second name for the file, by which `glp prune` can tell later whether it is still open.
        paths = [file.path for manifest in manifests for file in manifest.files.values()]
        write_json(generation.with_suffix(".json"), paths)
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
    with catalog.open("rb+") as handle:
        try:
            fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return True
    return False


def _copy_documents(workspace: Workspace, store: Store, manifests: list[Manifest]) -> None:
    for manifest in manifests:
        for name, file in manifest.files.items():
            copy = workspace.document_file(manifest.study, name)
            if file.columns is None and not (copy.exists() and file_hash(copy) == file.sha256):
                with replacing(copy) as temporary:
                    temporary.write_bytes(store.read(file))
