"""Asking Dagster what it would show, and executing jobs as its daemon would."""

import dagster as dg
from dagster._core.asset_graph_view.asset_graph_view import AssetGraphView
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus

from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.orchestration.repository import build_definitions
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import make_plan

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def key(asset):
    return dg.AssetKey(["camps", asset])


def partitions(workspace, instance):
    graph = build_definitions(workspace).resolve_assets_def(key("graph"))
    return graph.partitions_def.get_partition_keys(dynamic_partitions_store=instance)


def shown_as_stale(workspace, definitions=None):
    """Every (asset, slice) that the UI's own resolver calls unsynced or missing."""
    with open_instance(workspace) as instance, EventLog(instance) as log:
        instance._event_storage = log.storage  # the same database, in a third of the time
        definitions = definitions or build_definitions(workspace)
        graph, slices = definitions.resolve_asset_graph(), partitions(workspace, instance)
        view = AssetGraphView.for_test(definitions, instance)
        resolver = CachingStaleStatusResolver(instance, graph, view)
        return {
            (asset.path[-1], part)
            for asset in graph.materializable_asset_keys
            for part in (slices if graph.get(asset).is_partitioned else [None])
            if resolver.get_status(asset, part) != StaleStatus.FRESH
        }


def stale_in_dry_run(workspace):
    return set(make_plan(Engine(workspace.study("camps"), dry_run=True)).reasons)


def tick(workspace, instance, name, cursor=None):
    """Evaluate a sensor or the schedule once."""
    definitions = build_definitions(workspace)
    given = {"instance": instance, "repository_def": definitions.get_repository_def()}
    if name == "schedule":
        schedule = definitions.resolve_schedule_def("camps_schedule")
        return schedule.evaluate_tick(dg.build_schedule_context(**given))
    sensor = definitions.resolve_sensor_def(f"camps_{name}")
    return sensor.evaluate_tick(dg.build_sensor_context(cursor=cursor, **given))


def execute(workspace, instance, assets=None, tags=None):
    """Execute the study's job, or these of its assets."""
    job = build_definitions(workspace).resolve_job_def("camps_job")
    return job.execute_in_process(
        QUIET, instance, asset_selection=assets, tags=tags, raise_on_error=False
    )


def last_check(instance, asset, name):
    check = dg.AssetCheckKey(key(asset), name)
    return instance.get_latest_asset_check_evaluation_record(check).evaluation
