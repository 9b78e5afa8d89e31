"""What Dagster offers only under private names, each with a way to do without.

`history/raw_events` is the only other module that uses such names.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import dagster as dg

# What a private name raises once it has moved, gone or changed its arguments.
API_CHANGES = (ImportError, AttributeError, TypeError)


def reports_itself() -> dict[str, Any]:
    """The metadata of a step's result that leaves its events to the step.

    Without it, Dagster gives the whole range one data version, which the observer then corrects.
    """
    with suppress(*API_CHANGES):
        from dagster._core.definitions import source_asset

        return {source_asset.SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION: True}
    return {}


def check_target(record: dg.EventLogRecord) -> Any:
    """What ties a check's result to a materialization. Without it, the check's history has it."""
    with suppress(*API_CHANGES):
        from dagster._core.definitions.asset_checks.asset_check_evaluation import (
            AssetCheckEvaluationTargetMaterializationData,
        )

        return AssetCheckEvaluationTargetMaterializationData(
            storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
        )
    return None


def last_wipe(storage: Any, keys: Sequence[dg.AssetKey]) -> float:
    """When one of these assets was last wiped, or 0."""
    try:
        details = storage._get_assets_details(keys)
    except API_CHANGES:  # asset records leave out an asset that has had no event since its wipe
        details = [record.asset_entry.asset_details for record in storage.get_asset_records(keys)]
    return max((one.last_wipe_timestamp or 0 for one in details if one), default=0)


def assets_in_backfills(instance: dg.DagsterInstance) -> list[dg.AssetKey]:
    """The assets of the backfills that are under way."""
    try:
        from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus

        backfills = instance.get_backfills(BulkActionsFilter(statuses=[BulkActionStatus.REQUESTED]))
    except API_CHANGES:
        backfills = [one for one in instance.get_backfills() if one.status.value == "REQUESTED"]
    return [key for backfill in backfills for key in backfill.asset_selection or ()]
