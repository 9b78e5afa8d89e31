"""One Dagster asset per stage, and the observed asset that stands for its inputs."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.assets.session import Session, session_key, session_resource
from glp_pipeline.orchestration.assets.steps import as_failure, execute_step
from glp_pipeline.orchestration.assets.tables import StoredTables
from glp_pipeline.orchestration.history.metadata import as_markdown, asset_metadata
from glp_pipeline.orchestration.history.observing import observe
from glp_pipeline.orchestration.lineage import asset_key, dependencies, inputs_key
from glp_pipeline.orchestration.naming import dagster_name, partitions_name
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.plan import SLICES_PER_RUN
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.workspace.folder import Study


def study_resources(study: Study) -> dict[str, Any]:
    """What the study's assets need, under names that no other study or project would use."""
    return {session_key(study): session_resource(study), _tables_key(study): StoredTables(study)}


def stage_asset(study: Study, stage: Stage, parents: list[str]) -> dg.AssetsDefinition:
    """The asset of one stage of a study."""
    key = asset_key(study.name, stage.name)

    @dg.asset(
        key=key,
        description=stage.description,
        group_name=dagster_name(study.name),
        deps=dependencies(study, stage, parents),
        code_version=str(stage.version),
        partitions_def=_partitions(study, stage),
        backfill_policy=dg.BackfillPolicy.multi_run(SLICES_PER_RUN) if stage.sliced else None,
        metadata=asset_metadata(stage),
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=key, description=check.description)
            for check in checks_of(stage.name)
        ],
        required_resource_keys={session_key(study)},
        io_manager_key=_tables_key(study),
        output_required=not stage.is_summary,
        # Summaries go last, so that they find their own run's slices finished.
        op_tags={"dagster/priority": -1 if stage.is_summary else 0},
    )
    def materialize(context: dg.AssetExecutionContext) -> Any:
        session: Session = getattr(context.resources, session_key(study))
        try:
            yield from execute_step(context, session, stage)
        except InputError as error:
            raise as_failure(str(error)) from None

    return materialize


def inputs_asset(study: Study, stage: Stage) -> dg.AssetsDefinition | dg.AssetSpec:
    """What tells Dagster that a stage is stale. Its observations give the reason."""
    spec = dg.AssetSpec(
        inputs_key(study.name, stage.name),
        description=f"The files and settings behind `{stage.name}`. Observed when they change.",
        group_name=f"{dagster_name(study.name)}_inputs",
        partitions_def=_partitions(study, stage),
        skippable=not stage.sliced,
    )
    if stage.sliced:
        return spec

    # Dagster reads the observations of an asset without partitions only if it can make them.
    @dg.multi_observable_source_asset(specs=[spec], name=spec.key.to_python_identifier())
    def look(context: dg.AssetExecutionContext) -> Iterator[dg.ObserveResult]:
        try:
            observe(context.instance, study.workspace.study(study.name))
        except InputError as error:
            raise as_failure(str(error)) from None
        yield from ()

    return look


def broken_study_asset(study: str, error: InputError) -> dg.AssetsDefinition:
    """Shows in the UI why a study has no assets."""

    @dg.asset(
        key=asset_key(study, "study_file_error"),
        group_name=dagster_name(study),
        description=as_markdown(str(error)),
    )
    def study_file_error() -> None:
        raise as_failure(str(error))

    return study_file_error


def _partitions(study: Study, stage: Stage) -> dg.DynamicPartitionsDefinition | None:
    # Dynamic partitions follow the data; time windows would follow the clock.
    return dg.DynamicPartitionsDefinition(name=partitions_name(study)) if stage.sliced else None


def _tables_key(study: Study) -> str:
    return f"glp_{dagster_name(study.name)}_tables"
