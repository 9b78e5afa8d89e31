"""The Dagster definitions of a workspace."""

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.assets import broken_study_asset, stage_asset
from glp_pipeline.orchestration.automation import study_schedule, study_sensor
from glp_pipeline.orchestration.naming import STUDY_TAG, dagster_name, job_name
from glp_pipeline.orchestration.session import session_resource
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.workspace.folder import Study, Workspace


@dg.definitions
def workspace_definitions() -> dg.Definitions:
    """The definitions of the current workspace, built when Dagster asks for them."""
    return build_definitions(Workspace.current())


def build_definitions(workspace: Workspace, names: tuple[str, ...] = ()) -> dg.Definitions:
    """Every study, or the named ones. A broken study becomes one asset that shows its error."""
    studies, errors = workspace.studies(names)
    parts = []
    for study in studies:
        try:
            parts.append(_study_definitions(study))
        except (InputError, dg.DagsterInvalidDefinitionError) as error:
            errors[study.name] = InputError(f"{study.file}: {error}")
    broken = {dagster_name(name): error for name, error in errors.items()}
    shared = dg.Definitions(
        assets=[broken_study_asset(name, error) for name, error in broken.items()],
        resources={"store": session_resource(workspace)},
        # A process per step would cost seconds each. Runs, not steps, work side by side.
        executor=dg.in_process_executor,
    )
    return dg.Definitions.merge(shared, *parts) if parts else shared


def _study_definitions(study: Study) -> dg.Definitions:
    stages = Engine(study).stages
    assets = [stage_asset(study.name, stage, stages) for stage in stages.values()]
    job = dg.define_asset_job(
        job_name(study.name),
        selection=assets,
        description=study.settings.description or None,
        run_tags={STUDY_TAG: study.name},
    )
    scheduled = study.settings.automation.schedule
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        schedules=[study_schedule(study, list(stages))] if scheduled else [],
        sensors=[study_sensor(study, list(stages))],
    )
