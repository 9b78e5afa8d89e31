"""An instance's event log: in batches where Dagster's private names allow, else one by one."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Self

import dagster as dg

from glp_pipeline.orchestration.history.metadata import AssetEvent
from glp_pipeline.orchestration.internals import API_CHANGES

if TYPE_CHECKING:
    from glp_pipeline.orchestration.history.raw_events import BatchingStorage


class EventLog:
    """Writes events. `storage` answers queries."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self.instance = instance
        self._batching: BatchingStorage | None = None
        with suppress(*API_CHANGES):
            from glp_pipeline.orchestration.history.raw_events import batching_storage

            self._batching = batching_storage(instance)
        self.storage = self._batching or instance.event_log_storage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._batching:
            self._batching.dispose()

    def write(self, entries: Sequence[dg.EventLogEntry]) -> None:
        """Store events of one run. They must not be those that set its status."""
        if self._batching:
            with suppress(*API_CHANGES):
                return self._batching.store_event_batch(entries)
        for entry in entries:
            self.instance.handle_new_event(entry)
        return None

    def write_runless(self, events: Sequence[AssetEvent]) -> None:
        """Store events that belong to no run."""
        if self._batching:
            with suppress(*API_CHANGES):
                return self._batching.store_runless(events)
        for event in events:
            self.instance.report_runless_asset_event(event)
        return None
