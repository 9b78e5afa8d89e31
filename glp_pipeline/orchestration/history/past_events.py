"""What the event log holds about assets, with one query for all slices."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import dagster as dg

from glp_pipeline.orchestration.internals import last_wipe
from glp_pipeline.orchestration.naming import DATA_VERSION_TAG

_Type = dg.DagsterEventType


@dataclass(frozen=True)
class Latest:
    """The last event of an asset in one slice."""

    storage_id: int
    version: str


NO_EVENT = Latest(0, "INITIAL")  # the version that Dagster assumes


class PastEvents:
    """Queries of an event log. Events from before a wipe do not count."""

    def __init__(self, storage: Any) -> None:
        self._storage = storage

    def results(self, key: dg.AssetKey, sliced: bool) -> dict[str | None, Latest]:
        """An asset's last materialization in each slice, or under None."""
        if sliced:
            return self._by_partition(key, _Type.ASSET_MATERIALIZATION)
        return _unpartitioned(self._storage.fetch_materializations(key, limit=1))

    def observations(self, key: dg.AssetKey, sliced: bool) -> dict[str | None, Latest]:
        """The same for observations."""
        if sliced:
            return self._by_partition(key, _Type.ASSET_OBSERVATION)
        return _unpartitioned(self._storage.fetch_observations(key, limit=1))

    def last_record(self, key: dg.AssetKey) -> dg.EventLogRecord | None:
        """An asset's last materialization."""
        return next(iter(self._storage.fetch_materializations(key, limit=1).records), None)

    def headlines(self, checks: list[dg.AssetCheckKey]) -> dict[dg.AssetCheckKey, str | None]:
        """What these checks said last, as far as their last execution came to a result."""
        found = self._storage.get_latest_asset_check_execution_by_key(checks)
        return {
            key: getattr(record.evaluation, "description", None)
            for key, record in found.items()
            if record.status.value != "PLANNED"
        }

    def last_event(self, key: dg.AssetKey) -> Latest:
        """The last materialization of someone else's asset, or else its last observation."""
        return (self.results(key, False) or self.observations(key, False)).get(None, NO_EVENT)

    def last_before_wipe_of(self, wiped: Iterable[dg.AssetKey], key: dg.AssetKey) -> int:
        """The id of the last materialization of `key` before one of these was wiped, or 0."""
        if not (when := last_wipe(self._storage, list(wiped))):
            return 0
        before = dg.AssetRecordsFilter(key, before_timestamp=when)
        found = _unpartitioned(self._storage.fetch_materializations(before, limit=1))
        return found.get(None, NO_EVENT).storage_id

    def _by_partition(self, key: dg.AssetKey, kind: _Type) -> dict[str | None, Latest]:
        if not (ids := self._storage.get_latest_storage_id_by_partition(key, kind)):
            return {}
        tags = self._storage.get_latest_tags_by_partition(key, kind, [DATA_VERSION_TAG])
        return {
            part: Latest(number, tags.get(part, {}).get(DATA_VERSION_TAG, NO_EVENT.version))
            for part, number in ids.items()
        }


def _unpartitioned(found: dg.EventRecordsResult) -> dict[str | None, Latest]:
    for record in found.records:
        event = record.asset_materialization or record.asset_observation
        tags = (event and event.tags) or {}
        return {None: Latest(record.storage_id, tags.get(DATA_VERSION_TAG, NO_EVENT.version))}
    return {}
