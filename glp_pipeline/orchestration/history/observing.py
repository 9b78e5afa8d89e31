"""Looking at a study's files and store, and telling Dagster what is current and what is stale."""

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.history.corrections import Corrections
from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.history.receipts import index_file, leave_receipt
from glp_pipeline.orchestration.instance import sync_partitions
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.store.locks import locked, study_lock, using_store
from glp_pipeline.workspace.folder import Study


def observe(instance: dg.DagsterInstance, study: Study, own_runs: int = 0) -> bool:
    """Make Dagster agree with `glp run --dry-run`. Like that, it changes no result.

    Returns False if partitions that the study has lost must wait for a run or backfill to end.
    """
    # The lock keeps a run from recording a result between the look and the events that follow it.
    with (
        using_store(study.workspace),
        locked(study_lock(study, "events")),
        EventLog(instance) as log,
    ):
        engine = Engine(study, dry_run=True)
        _read_inputs(log, engine)
        plan = make_plan(engine)
        in_step = sync_partitions(instance, study, plan.slices, own_runs)
        everything: list[ManifestKey] = [
            (stage.name, key)
            for stage in engine.stages.values()
            for key in (plan.slices if stage.sliced else [None])
        ]
        for _, events in Corrections(log, engine, plan.reasons.get).events(everything):
            log.write_runless(events)
        is_sqlite = log.file and log.file.resolve() == index_file(study.workspace)
        if in_step and is_sqlite and not plan.reasons:
            leave_receipt(engine.results())
    return in_step


def _read_inputs(log: EventLog, engine: Engine) -> None:
    """An input that cannot be read is shown as stale. What follows from it cannot be known."""
    for stage in (stage for stage in engine.stages.values() if stage.source):
        try:
            engine.ensure(stage.name)
        except InputError as error:
            stale: dict[ManifestKey, str] = {(stage.name, None): str(error)}
            for _, events in Corrections(log, engine, stale.get).events(stale):
                log.write_runless(events)
            raise
