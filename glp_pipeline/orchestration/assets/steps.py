"""A step of a run that Dagster executes. The engine decides what to compute."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any

import dagster as dg
from dagster._core.definitions.source_asset import SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.assets.session import Session
from glp_pipeline.orchestration.history.corrections import Corrections
from glp_pipeline.orchestration.history.event_log import AssetEvent
from glp_pipeline.orchestration.history.metadata import check_result
from glp_pipeline.orchestration.instance import active_runs, sync_partitions
from glp_pipeline.orchestration.lineage import asset_key
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.execution.batches import Fault, Outcome, attempt, describe_faults
from glp_pipeline.pipeline.execution.scheduler import phase_numbers
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.store.locks import locked, study_lock

# Dagster would give a whole range one data version. With this, it leaves the events to the step.
_REPORTS_ITSELF = {SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION: True}


def execute_step(
    context: dg.AssetExecutionContext, session: Session, stage: Stage
) -> Iterator[Any]:
    """Bring the step's slices up to date, and yield their events."""
    engine = session.engine
    if stage.name not in engine.stages:
        raise InputError(f"{engine.study.file} no longer has {stage.name}. Reload the definitions.")
    is_ranged = context.has_partition_key_range or context.has_partition_key
    asked = context.partition_keys if stage.sliced else []
    keys = [key for key in asked if key in engine.slices()]
    # A summary in a run over some slices covers those that are up to date. A slice that reads a
    # summary needs the whole one, unless the run has built it already.
    engine.partial = session.partial or (is_ranged and stage.is_summary)
    if stage.is_summary and is_ranged and _others_are_working(context, engine):
        context.log.info("Some slices are still stale. The run that finishes them builds this.")
        yield from _checks(engine, stage)  # Dagster requires them; they judge what is stored
        return
    for key in asked:
        if key not in keys:  # without an event, a backfill would count it as failed
            note: dict[str, Any] = {"computed": False, "note": "No longer a slice of the study."}
            yield dg.AssetMaterialization(context.asset_key, partition=key, metadata=note)
    failed = yield from _bring_up_to_date(context, session, stage, keys)
    if failed:
        if stage.sliced and not describe_faults(failed).disk_full:
            failed += yield from _finish_later_stages(context, session, stage, keys, failed)
        raise as_failure(describe_faults(failed).message)
    yield dg.MaterializeResult(metadata=_REPORTS_ITSELF, check_results=_checks(engine, stage))


def as_failure(message: str) -> dg.Failure:
    """A failure that trying again would not mend."""
    return dg.Failure(message, allow_retries=False)


def _checks(engine: Engine, stage: Stage) -> list[dg.AssetCheckResult]:
    return [check_result(engine, stage.name, check) for check in checks_of(stage.name)]


def _others_are_working(context: dg.AssetExecutionContext, engine: Engine) -> bool:
    """Whether other runs of the study are active, and some slices are still to do."""
    if active_runs(context.instance, engine.study) < 2:
        return False
    now = Engine(engine.study, stored_inputs=True)
    # Those that wait for a summary themselves would wait for ever.
    sliced = [name for name, phase in phase_numbers(now.stages).items() if phase == 1]
    return any(now.why_stale(name, key) for key in now.slices() for name in sliced)


def _bring_up_to_date(
    context: dg.AssetExecutionContext, session: Session, stage: Stage, slices: Sequence[str]
) -> Generator[AssetEvent, None, list[Outcome]]:
    """Yields the events of one stage in these slices, and returns its failures."""
    engine, failed = session.engine, []
    earlier, made = len(engine.computed), {}
    for key in slices if stage.sliced else [None]:
        outcome = attempt(engine, (stage.name, key), session.force)
        if not isinstance(outcome.result, Fault):
            made[outcome.key] = outcome.computed
            continue
        failed.append(outcome)
        if outcome.result.trace:
            context.log.error(f"{stage.name} failed in {key}:\n{outcome.result.trace}")
        if outcome.result.disk_full:
            return failed
    # Stale upstream results that were not selected have been computed on the way.
    made |= {(manifest.asset, manifest.slice): True for manifest in engine.computed[earlier:]}
    if (RAW_EDGES, None) in made:
        # Counting no run as its own, this one keeps the partitions of its range.
        sync_partitions(context.instance, engine.study, engine.slices())
    own = stage.name if context.asset_key.path[-1] == stage.name and not failed else None
    corrections = Corrections(session.log, engine, lambda key: engine.why_stale(*key), made)
    with locked(study_lock(engine.study, "events")):
        for _, events in corrections.events(made, own_checks=own):
            yield from events
    return failed


def _finish_later_stages(
    context: dg.AssetExecutionContext,
    session: Session,
    first: Stage,
    slices: Sequence[str],
    failed: Sequence[Outcome],
) -> Generator[AssetEvent, None, list[Outcome]]:
    """Dagster skips a failed step's successors for the whole range, so do their healthy slices."""
    engine, selected = session.engine, context.job_def.asset_layer.selected_asset_keys
    skipped, more = {first.name}, list[Outcome]()
    engine.partial = True
    for stage in engine.stages.values():
        if skipped & {*stage.upstream} and asset_key(engine.study.name, stage.name) in selected:
            skipped.add(stage.name)
            ailing = {outcome.key[1] for outcome in (*failed, *more)}
            healthy = [key for key in slices if key not in ailing]
            more += yield from _bring_up_to_date(context, session, stage, healthy)
    return more
