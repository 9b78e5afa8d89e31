"""What the event log holds about assets, with one query for all slices."""

from collections.abc import Iterable
from dataclasses import dataclass

import dagster as dg
from dagster._core.definitions.data_version import (
    DATA_VERSION_TAG,
    DEFAULT_DATA_VERSION,
    extract_data_version_from_entry,
)
from dagster._core.storage.event_log import SqlEventLogStorage

from glp_pipeline.orchestration.history.event_log import EventLog

_Type = dg.DagsterEventType


@dataclass(frozen=True)
class Latest:
    """The last event of an asset in one slice."""

    storage_id: int
    version: str


NO_EVENT = Latest(0, DEFAULT_DATA_VERSION.value)


class PastEvents:
    """Queries of an event log. Events from before a wipe do not count."""

    def __init__(self, log: EventLog) -> None:
        self._storage = log.storage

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

    def last_record(self, key: dg.AssetKey) -> dg.EventLogRecord:
        """The last materialization of an asset that has one."""
        return self._storage.fetch_materializations(key, limit=1).records[0]

    def last_before_wipe_of(self, wiped: Iterable[dg.AssetKey], key: dg.AssetKey) -> int:
        """The id of the last materialization of `key` before one of these was wiped, or 0."""
        if not (when := self._last_wipe(list(wiped))):
            return 0
        before = dg.AssetRecordsFilter(key, before_timestamp=when)
        found = _unpartitioned(self._storage.fetch_materializations(before, limit=1))
        return found.get(None, NO_EVENT).storage_id

    def _last_wipe(self, keys: list[dg.AssetKey]) -> float:
        # Asset records leave out an asset that has had no event since its wipe.
        if isinstance(self._storage, SqlEventLogStorage):
            details = self._storage._get_assets_details(keys)
        else:
            details = [
                one.asset_entry.asset_details for one in self._storage.get_asset_records(keys)
            ]
        return max((one.last_wipe_timestamp or 0 for one in details if one), default=0)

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
        version = extract_data_version_from_entry(record.event_log_entry) or DEFAULT_DATA_VERSION
        return {None: Latest(record.storage_id, version.value)}
    return {}
