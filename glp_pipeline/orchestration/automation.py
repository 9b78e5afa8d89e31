"""A study's schedule and sensor. Both request only the ranges that are stale."""

import time

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.instance import active_runs, fail_orphaned_runs, sync_partitions
from glp_pipeline.orchestration.naming import (
    STORED_INPUTS_TAG,
    asset_key,
    dagster_name,
    job_name,
    range_tags,
)
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.store.locks import using_store
from glp_pipeline.store.manifest import digest
from glp_pipeline.workspace.folder import Study
from glp_pipeline.workspace.input_files import unfinished_file

_SENSOR_SECONDS = 15
# The sensor retries work that failed or was killed, but does not repeat a lasting fault for ever.
_MOST_ATTEMPTS = 3
_SCHEDULE_PATIENCE_SECONDS = 45

Requests = list[dg.RunRequest] | dg.SkipReason


def study_schedule(study: Study, assets: list[str]) -> dg.ScheduleDefinition:
    """The schedule that the study file asks for."""

    @dg.schedule(
        name=f"{dagster_name(study.name)}_schedule",
        description="Computes whatever is stale.",
        job_name=job_name(study.name),
        cron_schedule=str(study.settings.automation.schedule),
        execution_timezone=study.settings.slices.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def tick(context: dg.ScheduleEvaluationContext) -> Requests:
        return _stale_ranges(context.instance, study, assets, _SCHEDULE_PATIENCE_SECONDS)[0]

    return tick


def study_sensor(study: Study, assets: list[str]) -> dg.SensorDefinition:
    """The sensor, which starts switched on if the study file says `watch`."""

    def tick(context: dg.SensorEvaluationContext) -> Requests:
        requests, work = _stale_ranges(context.instance, study, assets, patience=0)
        if work is None:
            return requests
        last, _, attempts = (context.cursor or "").partition(" ")
        attempt = int(attempts) + 1 if last == work else 1
        if isinstance(requests, list) and attempt > _MOST_ATTEMPTS:
            return dg.SkipReason(
                f"The same work failed {_MOST_ATTEMPTS} times. It is requested again when an "
                "input or a setting changes."
            )
        context.update_cursor(f"{work} {attempt}")
        return requests

    status = dg.DefaultSensorStatus
    return dg.SensorDefinition(
        name=f"{dagster_name(study.name)}_sensor",
        description="Computes whatever is stale when an input file or a setting changes.",
        job_name=job_name(study.name),
        evaluation_fn=tick,
        minimum_interval_seconds=_SENSOR_SECONDS,
        default_status=status.RUNNING if study.settings.automation.watch else status.STOPPED,
    )


def _stale_ranges(
    instance: dg.DagsterInstance, loaded: Study, assets: list[str], patience: float
) -> tuple[Requests, str | None]:
    """The runs to start and, if it came to planning, a hash that identifies the work."""
    fail_orphaned_runs(instance, loaded)
    if active_runs(instance, loaded):
        return dg.SkipReason("A run of this study is still working."), None
    try:
        study = loaded.workspace.study(loaded.name)
        deadline = time.monotonic() + patience
        while file := unfinished_file(study):
            if time.monotonic() >= deadline:
                return dg.SkipReason(f"{file} is still being written."), None
            time.sleep(1)
        with using_store(study.workspace):
            engine = Engine(study)
            plan = make_plan(engine)
    except InputError as error:
        return dg.SkipReason(f"Nothing was run. {error}"), None
    sync_partitions(instance, study, plan.slices)

    requests = []
    for index, slices in enumerate(plan.ranges() or [[]]):
        names = [
            name
            for name in plan.assets([None, *slices])
            # Any run may be the last to finish and build the summaries; one records the inputs.
            if name in assets and not (index and engine.stages[name].source)
        ]
        if names:
            selection = [asset_key(study.name, name) for name in names]
            tags = {**range_tags(slices), STORED_INPUTS_TAG: "true"}
            requests.append(dg.RunRequest(asset_selection=selection, tags=tags))
    inputs = [
        engine.ensure(name).content() for name, stage in engine.stages.items() if stage.source
    ]
    work = digest([inputs, study.settings.model_dump(mode="json"), list(plan.reasons)])
    return requests or dg.SkipReason("Everything is up to date."), work
