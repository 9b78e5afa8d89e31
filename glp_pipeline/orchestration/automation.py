"""A study's schedule and sensors. They request only the ranges that are stale."""

import time
import uuid

import dagster as dg

from glp_pipeline import __version__
from glp_pipeline.errors import InputError
from glp_pipeline.files import file_identity
from glp_pipeline.orchestration.history.observing import observe
from glp_pipeline.orchestration.history.past_events import PastEvents
from glp_pipeline.orchestration.instance import (
    active_runs,
    end_orphaned_runs,
    note_location,
    sync_partitions,
)
from glp_pipeline.orchestration.lineage import asset_key
from glp_pipeline.orchestration.naming import (
    STORED_INPUTS_TAG,
    dagster_name,
    job_name,
    range_tags,
)
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.settings.study import InputFile
from glp_pipeline.store.locks import using_store
from glp_pipeline.store.manifest import digest
from glp_pipeline.workspace.folder import Study
from glp_pipeline.workspace.input_files import input_sections, unfinished_file, watched_files

_SENSOR_SECONDS = 15
_OBSERVER_SECONDS = 10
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
    """The sensor, which starts switched on if the study file says `watch` or `upstream`."""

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

    status, automation = dg.DefaultSensorStatus, study.settings.automation
    return dg.SensorDefinition(
        name=f"{dagster_name(study.name)}_sensor",
        description="Computes whatever is stale when an input file or a setting changes.",
        job_name=job_name(study.name),
        evaluation_fn=tick,
        minimum_interval_seconds=_SENSOR_SECONDS,
        default_status=status.RUNNING
        if automation.watch or automation.upstream
        else status.STOPPED,
    )


def study_observer(loaded: Study) -> dg.SensorDefinition:
    """The sensor that keeps the partitions, and what is shown as stale, true. It starts no run."""

    def tick(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        instance = context.instance
        end_orphaned_runs(instance, loaded)
        try:
            study = loaded.workspace.study(loaded.name)
        except InputError as error:
            return dg.SkipReason(str(error))
        inputs = [_stamps(study, section) for section in input_sections(study)]
        state = digest([_state_of_files(study, inputs), _supplies(instance, study)])
        # The cursor keeps the error, so that a file that cannot be read is parsed only once.
        last_state, _, last_error = (context.cursor or "").partition(" ")
        if state == last_state:
            return dg.SkipReason(last_error or "Nothing has changed.")
        if origin := context.code_location_origin:
            note_location(instance, study, origin.location_name, str(context.repository_name))
        if active_runs(instance, study):
            return dg.SkipReason("A run of this study is still working.")
        try:
            if all(inputs) and (file := unfinished_file(study)):
                return dg.SkipReason(f"{file} is still being written.")
            in_step = observe(instance, study)
        except InputError as error:
            context.update_cursor(f"{state} {error}")
            return dg.SkipReason(str(error))
        context.update_cursor(state if in_step else "waiting-for-a-backfill")
        return dg.SkipReason("Observed the inputs.")

    return dg.SensorDefinition(
        name=f"{dagster_name(loaded.name)}_observer",
        description="Keeps the slices, and which results are shown as stale, up to date.",
        evaluation_fn=tick,
        minimum_interval_seconds=_OBSERVER_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )


def _stamps(study: Study, section: InputFile) -> dict[str, list[int]]:
    """Those of a section's files, or none if one is missing: observing them then says which."""
    try:
        return {str(file): file_identity(file) for file in watched_files(study, section)}
    except InputError:
        return {}


def _state_of_files(study: Study, inputs: list[dict[str, list[int]]]) -> str:
    """Changes with a setting, an input file, a stored result or the product's version."""
    assets = sorted((study.workspace.store_folder / study.name).glob("*"))
    stored = [(folder.name, file_identity(folder)) for folder in assets]
    return digest([__version__, study.settings.model_dump(mode="json"), inputs, stored])


def _supplies(instance: dg.DagsterInstance, study: Study) -> list[int]:
    """The last events of the user's own assets that write the inputs."""
    keys = map(dg.AssetKey.from_user_string, study.settings.automation.upstream.values())
    return [PastEvents(instance.event_log_storage).last_event(key).storage_id for key in keys]


def _stale_ranges(
    instance: dg.DagsterInstance, loaded: Study, assets: list[str], patience: float
) -> tuple[Requests, str | None]:
    """The runs to start and, if it came to planning, a hash that identifies the work."""
    end_orphaned_runs(instance, loaded)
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
            tags = {**range_tags(slices), STORED_INPUTS_TAG: uuid.uuid4().hex}
            requests.append(dg.RunRequest(asset_selection=selection, tags=tags))
    inputs = [
        engine.ensure(name).content() for name, stage in engine.stages.items() if stage.source
    ]
    work = digest([inputs, study.settings.model_dump(mode="json"), list(plan.reasons)])
    return requests or dg.SkipReason("Everything is up to date."), work
