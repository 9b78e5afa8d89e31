"""Dagster's events as it stores them: building a run's, and writing many at a time.

Dagster's SQLite storage opens the database anew, compiles its SQL anew and flushes the disk for
every event: about 30 ms each, which is more than a small slice takes to compute.

All of this rests on private names. Where it fails to load or to work, results are reported with
Dagster's public runless events instead; see `event_log`.
"""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from alembic.script import ScriptDirectory
from dagster._core.events import (
    AssetMaterializationPlannedData,
    AssetObservationData,
    StepMaterializationData,
)
from dagster._core.execution.plan.handle import StepHandle
from dagster._core.execution.plan.objects import ErrorSource, StepFailureData, StepSuccessData
from dagster._core.execution.plan.outputs import StepOutputData, StepOutputHandle
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._utils.error import SerializableErrorInfo

from glp_pipeline.orchestration.history.metadata import AssetEvent

Typed = tuple[dg.DagsterEventType, Any]  # the type and the data under which an event is stored
_Type = dg.DagsterEventType
_BATCHED = (AssetMaterializationPlannedData, AssetObservationData, StepMaterializationData)

_migrations: dict[tuple[str, ...], ScriptDirectory] = {}


def batching_storage(instance: dg.DagsterInstance) -> "BatchingStorage | None":
    """A quicker way into the instance's event log, if that is in SQLite."""
    own = instance.event_log_storage
    if type(own) is not SqliteEventLogStorage:
        return None
    storage = BatchingStorage(str(Path(own.path_for_shard("index")).parent))
    storage.register_instance(instance)
    return storage


@contextmanager
def migrations_read_once() -> Iterator[None]:
    """Dagster loads all its migration scripts, up to three times, for each database it opens."""
    read: Any = ScriptDirectory.from_config
    original = vars(ScriptDirectory)["from_config"]

    def from_config(config: Any, *arguments: Any, **options: Any) -> ScriptDirectory:
        if arguments or options:
            return read(config, *arguments, **options)
        places = tuple(map(config.get_main_option, ("script_location", "version_locations")))
        if places not in _migrations:
            _migrations[places] = read(config)
        return _migrations[places]

    ScriptDirectory.from_config = from_config  # type: ignore[method-assign]
    try:
        yield
    finally:
        ScriptDirectory.from_config = original  # type: ignore[method-assign]


def typed(event: AssetEvent) -> Typed:
    """An asset's event."""
    if isinstance(event, dg.AssetMaterialization):
        return _Type.ASSET_MATERIALIZATION, StepMaterializationData(event)
    if isinstance(event, dg.AssetObservation):
        return _Type.ASSET_OBSERVATION, AssetObservationData(event)
    return _Type.ASSET_CHECK_EVALUATION, event


def planned(key: dg.AssetKey, partition: str | None) -> Typed:
    """The announcement of a materialization."""
    return _Type.ASSET_MATERIALIZATION_PLANNED, AssetMaterializationPlannedData(key, partition)


def step_failure(message: str, trace: str) -> Typed:
    """The end of a step that failed."""
    error = SerializableErrorInfo(message, [trace], None)
    return _Type.STEP_FAILURE, StepFailureData(error, None, ErrorSource.USER_CODE_ERROR)


def step_success(step_key: str, seconds: float) -> list[Typed]:
    """The end of a step that succeeded."""
    output = StepOutputData(StepOutputHandle(step_key, "result"))
    return [(_Type.STEP_OUTPUT, output), (_Type.STEP_SUCCESS, StepSuccessData(1000 * seconds))]


def step_event(job: str, step_key: str, event: Typed) -> dg.DagsterEvent:
    """An event of this step."""
    step = StepHandle.parse_from_key(step_key)
    return dagster_event(job, *event, step_handle=step, node_handle=step.node_handle)


def job_origin(location: str, repository: str, job: str) -> RemoteJobOrigin:
    """Where the UI finds a job, to execute one of its runs again."""
    origin = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(location), repository)
    return RemoteJobOrigin(origin, job)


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


class BatchingStorage(SqliteEventLogStorage):
    """The same databases, kept open, and written in one transaction per batch."""

    def __init__(self, folder: str) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: dict[str, bool] = {}
        self._lock = threading.RLock()
        super().__init__(folder)

    def store_runless(self, events: Sequence[AssetEvent]) -> None:
        self.store_event_batch([log_entry("", dagster_event("", *typed(one))) for one in events])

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
