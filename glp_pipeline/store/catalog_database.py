"""Making and opening the catalog's DuckDB file."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glp_pipeline.files import explaining_full_disk
from glp_pipeline.store.catalog_views import assets_by_view, define_views, sql_text
from glp_pipeline.store.manifest import Manifest

if TYPE_CHECKING:
    import duckdb

_OLDEST_READER = "v1.0.0"  # of DuckDB


def build_database(store_folder: Path, manifests: Sequence[Manifest]) -> bytes:
    """The content of a catalog of these results, which has been read back and found complete.

    It is made in a temporary folder, because DuckDB misplaces its log if a path has a `?`.
    """
    import duckdb

    with explaining_full_disk(store_folder):
        scratch = Path(tempfile.gettempdir())
    with explaining_full_disk(scratch), tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "catalog.duckdb")
        try:
            _write(draft, store_folder, manifests)
            complete = _is_complete(draft, manifests)
        except duckdb.Error as error:
            reason = str(error).partition("\n")[0]
            raise OSError(f"The catalog could not be written: {reason}") from None
        if not complete:
            raise OSError(f"The new catalog came out incomplete. Check that {scratch} has room.")
        return draft.read_bytes()


def in_memory() -> "duckdb.DuckDBPyConnection":
    """An empty database, which downloads nothing and shows times in UTC."""
    import duckdb

    config: dict[str, Any] = {"autoinstall_known_extensions": False}
    if (threads := os.environ.get("GLP_THREADS", "")).isdecimal() and int(threads):
        config["threads"] = int(threads)
    connection = duckdb.connect(config=config)
    connection.execute("SET TimeZone = 'UTC'")
    return connection


@contextmanager
def attached(database: Path) -> Iterator["duckdb.DuckDBPyConnection"]:
    """A read-only connection. Unlike `duckdb.connect`, it never reuses an older open file."""
    with ExitStack() as cleanup:
        if "\\" in str(database):  # which DuckDB would take for a slash
            link = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), database.name)
            link.symlink_to(database)
            database = link
        connection = cleanup.enter_context(in_memory())
        connection.execute(f"ATTACH {sql_text(str(database))} AS glp (READ_ONLY); USE glp")
        yield connection


def write_ahead_log(database: Path) -> Path:
    """Where DuckDB keeps the changes that it has not yet merged into a database."""
    return database.with_name(f"{database.name}.wal")


def _write(database: Path, store_folder: Path, manifests: Sequence[Manifest]) -> None:
    with in_memory() as connection:
        options = f"STORAGE_VERSION {sql_text(_OLDEST_READER)}"
        connection.execute(f"ATTACH {sql_text(str(database))} AS glp ({options}); USE glp")
        define_views(connection, store_folder, manifests)
        connection.execute("CHECKPOINT glp")  # closing does this too, but hides a failure


def _is_complete(database: Path, manifests: Sequence[Manifest]) -> bool:
    """Whether the file by itself, without its log, holds every view and every result."""
    write_ahead_log(database).unlink(missing_ok=True)
    with attached(database) as connection:
        views = {name for (name,) in connection.sql("SHOW TABLES").fetchall()}
        if views != assets_by_view(manifests).keys():
            return False
        return connection.sql("SELECT count(*) FROM provenance").fetchall() == [(len(manifests),)]
