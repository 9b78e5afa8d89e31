"""Looking at a study's files and store, and telling Dagster what is current and what is stale."""

from pathlib import Path

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.history.corrections import Corrections
from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.history.receipts import index_file, leave_receipt
from glp_pipeline.orchestration.instance import sync_partitions
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.store.locks import locked, study_lock, using_store
from glp_pipeline.workspace.folder import Study


def observe(instance: dg.DagsterInstance, study: Study, own_runs: int = 0) -> bool:
    """Make Dagster agree with `glp run --dry-run`. Like that, it changes no result.

    Raises an InputError for inputs that cannot be read, once their checks say so.
    Returns False if partitions that the study has lost must wait for a run or backfill to end.
    """
    # The lock keeps a run from recording a result between the look and the events that follow it.
    with (
        using_store(study.workspace),
        locked(study_lock(study, "events")),
        EventLog(instance) as log,
    ):
        engine = Engine(study, dry_run=True)
        errors = _read_inputs(log, engine)
        if failed := [error for error in errors.values() if error]:
            _check_inputs(log, engine, errors)
            if errors[RAW_EDGES] is None:  # the slices need no other input
                sync_partitions(instance, study, engine.slices(), own_runs)
            raise InputError("\n".join(failed))
        plan = make_plan(engine)
        in_step = sync_partitions(instance, study, plan.slices, own_runs)
        everything: list[ManifestKey] = [
            (stage.name, key)
            for stage in engine.stages.values()
            for key in (plan.slices if stage.sliced else [None])
        ]
        for _, events in Corrections(log, engine, plan.reasons.get).events(everything):
            log.write_runless(events)
        _check_inputs(log, engine, errors)
        if in_step and not plan.reasons and _is_in_home(instance, study):
            leave_receipt(engine.results())
    return in_step


def _read_inputs(log: EventLog, engine: Engine) -> dict[str, str | None]:
    """An input that cannot be read is shown as stale. What follows from it cannot be known."""
    errors: dict[str, str | None] = {}
    for stage in (stage for stage in engine.stages.values() if stage.source):
        try:
            engine.ensure(stage.name)
            errors[stage.name] = None
        except InputError as error:
            errors[stage.name] = str(error)
            stale: dict[ManifestKey, str] = {(stage.name, None): str(error)}
            for _, events in Corrections(log, engine, stale.get).events(stale):
                log.write_runless(events)
    return errors


def _check_inputs(log: EventLog, engine: Engine, errors: dict[str, str | None]) -> None:
    corrections = Corrections(log, engine, lambda _: None)
    for name, error in errors.items():
        log.write_runless(corrections.input_checks(engine.stages[name], error))


def _is_in_home(instance: dg.DagsterInstance, study: Study) -> bool:
    """Whether the events are in the SQLite file that a receipt vouches for."""
    path_of = getattr(instance.event_log_storage, "path_for_shard", None)
    return path_of is not None and Path(path_of("index")).resolve() == index_file(study.workspace)
