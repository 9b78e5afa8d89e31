"""One Dagster asset per stage. The engine decides what to compute; a step reports it."""

import traceback
from collections.abc import Iterator, Mapping, Sequence

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.instance import active_runs, sync_partitions
from glp_pipeline.orchestration.metadata import (
    as_markdown,
    check_result,
    column_schema,
    result_metadata,
)
from glp_pipeline.orchestration.naming import asset_key, dagster_name, partitions_name
from glp_pipeline.orchestration.session import Session
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.plan import SLICES_PER_RUN, mark_recorded
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.store.manifest import Manifest

Failures = dict[str | None, Exception]


def stage_asset(study: str, stage: Stage, stages: Mapping[str, Stage]) -> dg.AssetsDefinition:
    """The asset of one stage of a study."""
    key = asset_key(study, stage.name)
    # Dynamic partitions follow the data; time windows would follow the clock.
    slices = dg.DynamicPartitionsDefinition(name=partitions_name(study))

    @dg.asset(
        key=key,
        description=stage.description,
        group_name=dagster_name(study),
        deps=[asset_key(study, name) for name in _nearest_upstream(stage, stages)],
        partitions_def=slices if stage.sliced else None,
        backfill_policy=dg.BackfillPolicy.multi_run(SLICES_PER_RUN) if stage.sliced else None,
        metadata=column_schema(stage),
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=key, description=check.description)
            for check in checks_of(stage.name)
        ],
        required_resource_keys={"store"},
        output_required=not stage.is_summary,
        # Summaries go last, so that they find their own run's slices finished.
        op_tags={"dagster/priority": -1 if stage.is_summary else 0},
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        try:
            yield from _step(context, context.resources.store, study, stage)
        except InputError as error:
            raise _failure({None: error}) from None

    return materialize


def broken_study_asset(study: str, error: InputError) -> dg.AssetsDefinition:
    """Shows in the UI why a study has no assets."""

    @dg.asset(
        key=asset_key(study, "study_file_error"),
        group_name=dagster_name(study),
        description=as_markdown(str(error)),
    )
    def study_file_error() -> None:
        raise _failure({None: error})

    return study_file_error


def _nearest_upstream(stage: Stage, stages: Mapping[str, Stage]) -> list[str]:
    """What a stage reads, without what is upstream of those anyway: the lineage stays legible."""

    def ancestors(name: str) -> set[str]:
        direct = stages[name].upstream
        return set(direct).union(*map(ancestors, direct))

    implied = set[str]().union(*map(ancestors, stage.upstream))
    return [name for name in stage.upstream if name not in implied]


def _step(
    context: dg.AssetExecutionContext, session: Session, study: str, stage: Stage
) -> Iterator[dg.MaterializeResult]:
    engine = session.engine(study)
    if stage.name not in engine.stages:
        raise InputError(f"{engine.study.file} no longer has {stage.name}. Reload the definitions.")
    engine.partial = session.partial or _is_ranged(context)
    if stage.is_summary and _others_are_working(context, engine):
        context.log.info("Some slices are still stale. The run that finishes them builds this.")
        return
    already = len(engine.computed)
    keys: Sequence[str | None] = context.partition_keys if stage.sliced else [None]
    done, failures = _ensure_each(context, engine, stage.name, keys, session.force)
    # Stale upstream results that were not selected have been computed on the way.
    _record(context, engine, [m for m in engine.computed[already:] if m.asset != stage.name])
    if RAW_EDGES in (manifest.asset for manifest in (*done, *engine.computed[already:])):
        sync_partitions(context.instance, engine.study, engine.slices())
    if failures:
        _record(context, engine, done)
        raise _failure(failures | _finish_later_stages(context, session, study, stage, done))
    for manifest in done:
        context.add_asset_metadata(result_metadata(engine, manifest), partition_key=manifest.slice)
    yield dg.MaterializeResult(
        check_results=[check_result(engine, stage.name, check) for check in checks_of(stage.name)]
    )
    for manifest in done:
        mark_recorded(engine.study.workspace, manifest)


def _is_ranged(context: dg.AssetExecutionContext) -> bool:
    return context.has_partition_key_range or context.has_partition_key


def _others_are_working(context: dg.AssetExecutionContext, engine: Engine) -> bool:
    """Whether this run covers a range of slices while other runs have some still to do."""
    if not _is_ranged(context) or active_runs(context.instance, engine.study) < 2:
        return False
    sliced = [stage.name for stage in engine.stages.values() if stage.sliced]
    return any(engine.why_stale(name, key) for key in engine.slices() for name in sliced)


def _ensure_each(
    context: dg.AssetExecutionContext,
    engine: Engine,
    name: str,
    keys: Sequence[str | None],
    force: bool,
) -> tuple[list[Manifest], Failures]:
    done: list[Manifest] = []
    failures: Failures = {}
    for key in keys:
        if key and key not in engine.slices():
            context.log.warning(f"{key} is no longer a slice of the study.")
            continue
        try:
            done.append(engine.ensure(name, key, force))
        except Exception as error:  # noqa: BLE001  # whatever ails one slice must spare the others
            if not isinstance(error, InputError):
                context.log.error(f"{name} failed in {key}:\n{traceback.format_exc()}")
            failures[key] = error
    return done, failures


def _finish_later_stages(
    context: dg.AssetExecutionContext,
    session: Session,
    study: str,
    failed: Stage,
    done: list[Manifest],
) -> Failures:
    """Dagster skips a failed step's successors for the whole range, so do their healthy slices."""
    engine = session.engine(study)
    selected = context.job_def.asset_layer.selected_asset_keys
    skipped, keys = {failed.name}, [manifest.slice for manifest in done]
    failures: Failures = {}
    if not failed.sliced:
        return failures
    for stage in engine.stages.values():
        if not skipped & {*stage.upstream} or asset_key(study, stage.name) not in selected:
            continue
        skipped.add(stage.name)
        if stage.is_summary and _others_are_working(context, engine):
            continue
        healthy = [key for key in keys if key not in failures] if stage.sliced else [None]
        finished, more = _ensure_each(context, engine, stage.name, healthy, session.force)
        _record(context, engine, finished)
        failures |= more
    return failures


def _record(context: dg.AssetExecutionContext, engine: Engine, manifests: list[Manifest]) -> None:
    """Report results that are not the step's own output."""
    for manifest in manifests:
        key, metadata = asset_key(manifest.study, manifest.asset), result_metadata(engine, manifest)
        context.log_event(dg.AssetMaterialization(key, partition=manifest.slice, metadata=metadata))
        mark_recorded(engine.study.workspace, manifest)


def _failure(failures: Failures) -> dg.Failure:
    def describe(error: Exception) -> str:
        plain = isinstance(error, InputError | OSError)
        return str(error) if plain else f"{type(error).__name__}: {error}"

    lines = [f"slice {key}: {describe(e)}" if key else describe(e) for key, e in failures.items()]
    bad_input = all(isinstance(error, InputError) for error in failures.values())
    return dg.Failure("\n".join(lines), metadata={"bad_input": bad_input}, allow_retries=False)
