"""Reading and writing many events at a time.

Dagster's SQLite storage opens the database anew, compiles its SQL anew and flushes the disk for
every event: about 30 ms each, which is more than a small slice takes to compute.
"""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
from alembic.script import ScriptDirectory
from dagster._core.events import (
    AssetMaterializationPlannedData,
    AssetObservationData,
    StepMaterializationData,
)
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS

AssetEvent = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation
_Type = dg.DagsterEventType
_BATCHED = (AssetMaterializationPlannedData, AssetObservationData, StepMaterializationData)

_migrations: dict[tuple[str, ...], ScriptDirectory] = {}


class EventLog:
    """An instance's event log. `storage` answers queries."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self.instance = instance
        self.storage = instance.event_log_storage
        self.file: Path | None = None  # of the index, if it is in SQLite
        if type(self.storage) is SqliteEventLogStorage:
            self.file = Path(self.storage.path_for_shard("index"))
            self.storage = _OpenSqliteStorage(str(self.file.parent))
            self.storage.register_instance(instance)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.file:
            self.storage.dispose()

    def write(self, entries: Sequence[dg.EventLogEntry]) -> None:
        """Store events of one run or of none. They must not be those that set a run's status."""
        if isinstance(self.storage, _OpenSqliteStorage):
            self.storage.store_event_batch(entries)
        else:
            for entry in entries:
                self.instance.handle_new_event(entry)

    def write_runless(self, events: Sequence[AssetEvent]) -> None:
        """Store events that belong to no run."""
        self.write([log_entry("", dagster_event("", *typed(event))) for event in events])


@contextmanager
def migrations_read_once() -> Iterator[None]:
    """Dagster loads all its migration scripts, up to three times, for each database it opens."""
    original = vars(ScriptDirectory)["from_config"]

    def from_config(config: Any) -> ScriptDirectory:
        places = tuple(map(config.get_main_option, ("script_location", "version_locations")))
        if places not in _migrations:
            _migrations[places] = original.__func__(ScriptDirectory, config)
        return _migrations[places]

    ScriptDirectory.from_config = from_config  # type: ignore[method-assign]
    try:
        yield
    finally:
        ScriptDirectory.from_config = original  # type: ignore[method-assign]


def typed(event: AssetEvent) -> tuple[dg.DagsterEventType, Any]:
    """The type and the data under which Dagster stores an asset's event."""
    if isinstance(event, dg.AssetMaterialization):
        return _Type.ASSET_MATERIALIZATION, StepMaterializationData(event)
    if isinstance(event, dg.AssetObservation):
        return _Type.ASSET_OBSERVATION, AssetObservationData(event)
    return _Type.ASSET_CHECK_EVALUATION, event


def dagster_event(job: str, kind: dg.DagsterEventType, data: Any, **more: Any) -> dg.DagsterEvent:
    """An event of this job."""
    return dg.DagsterEvent(kind.value, job, event_specific_data=data, **more)


def log_entry(run_id: str, event: dg.DagsterEvent, when: float | None = None) -> dg.EventLogEntry:
    """An event as the log holds it."""
    return dg.EventLogEntry(
        error_info=None,
        level=logging.ERROR if event.is_failure else logging.DEBUG,
        user_message="",
        run_id=run_id,
        timestamp=when or time.time(),
        step_key=event.step_key,
        job_name=event.job_name,
        dagster_event=event,
    )


class _OpenSqliteStorage(SqliteEventLogStorage):
    """The same databases, kept open, and written in one transaction per batch."""

    def __init__(self, folder: str) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: dict[str, bool] = {}
        self._lock = threading.RLock()
        super().__init__(folder)

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        is_check = _Type.ASSET_CHECK_EVALUATION
        plain = [event for event in events if event.dagster_event_type != is_check]
        rows = [self._event_to_row(event) for event in plain]
        if rows:
            with self.run_connection(plain[0].run_id) as connection:
                connection.execute(SqlEventLogStorageTable.insert(), rows)
        of_assets = [
            (event, row)
            for event, row in zip(plain, rows, strict=True)
            if isinstance(event.get_dagster_event().event_specific_data, _BATCHED)
        ]
        if of_assets:
            self._index(*zip(*of_assets, strict=True))
        for event in events:
            if event.dagster_event_type == is_check:
                self.store_event(event)

    def _index(self, events: Sequence[dg.EventLogEntry], rows: Sequence[dict[str, Any]]) -> None:
        table = SqlEventLogStorageTable
        with self.index_connection() as connection:
            connection.execute(table.insert(), list(rows))
            # The transaction has the database to itself, so its rows are numbered in a row.
            last = connection.execute(sqlalchemy.func.max(table.c.id).select()).scalar_one()
            ids = range(last - len(rows) + 1, last + 1)
            self._store_asset_event_tags(connection, events, ids)
            latest = {
                (row["asset_key"], row["dagster_event_type"]): (event, number)
                for event, row, number in zip(events, rows, ids, strict=True)
            }
            for event, number in latest.values():
                self._store_asset_event(connection, event, number)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables:
            self._tables[table_name] = super().has_table(table_name)
        return self._tables[table_name]

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._lock:
            if shard not in self._engines:
                engine = self._engines[shard] = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard),
                    connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS},
                )
                sqlalchemy.event.listen(engine, "connect", _flush_less)
                if shard != "index":
                    with migrations_read_once():
                        self._initdb(engine)
            with self._engines[shard].begin() as connection:
                yield connection


def _flush_less(connection: Any, _: object) -> None:
    # A power cut can then lose the last events, which the next run records again, but no more.
    connection.execute("PRAGMA synchronous = NORMAL")
