"""The Dagster definitions of a workspace."""

import os
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.assets.declarations import (
    broken_study_asset,
    inputs_asset,
    stage_asset,
    study_resources,
)
from glp_pipeline.orchestration.automation import study_observer, study_schedule, study_sensor
from glp_pipeline.orchestration.history.metadata import as_markdown
from glp_pipeline.orchestration.lineage import parents
from glp_pipeline.orchestration.naming import dagster_name, job_name, study_tags
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.workspace.folder import CONFIG_FOLDER, Workspace


def build_definitions(
    workspace: str | os.PathLike[str] | Workspace, studies: Sequence[str] = ()
) -> dg.Definitions:
    """The assets, checks, jobs, schedules and sensors of a workspace, for a Dagster project.

    They merge with any others: they set no executor but for their own jobs, and their resources
    are named after the studies. Another asset that takes one of them as an input gets a Polars
    frame. Building them reads the study files but no data. A study whose file is broken becomes
    one asset that shows the error.

    Parameters
    ----------
    workspace : str or path
        The folder that holds `assets_config/`.
    studies : list of str
        The names of the studies to include. Default: all.

    Returns
    -------
    dagster.Definitions
        To be passed to `Definitions.merge`. See docs/dagster.md.

    References
    ----------
    Dagster's `Definitions`: https://docs.dagster.io/api/dagster/definitions

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Path(folder, "assets_config").mkdir()
    ...     study = Path(folder, "assets_config", "news.yaml")
    ...     _ = study.write_text("{edges: edges.csv, seeds: seeds.csv}")
    ...     definitions = build_definitions(folder)
    >>> [job.name for job in definitions.jobs]
    ['news_job']
    """
    if not isinstance(workspace, Workspace):
        workspace = Workspace(Path(workspace).expanduser().resolve())
    if not (workspace.root / CONFIG_FOLDER).is_dir():
        raise InputError(
            f"{workspace.root} is not a workspace: it has no {CONFIG_FOLDER}/ folder. "
            "Make one with `glp init`."
        )
    valid, errors = workspace.studies([studies] if isinstance(studies, str) else studies)
    parts = []
    for study in valid:
        try:
            parts.append(_with_automation(Engine(study)))
        except (InputError, dg.DagsterInvalidDefinitionError) as error:
            errors[study.name] = InputError(f"{study.file}: {error}")
    broken = {dagster_name(name): error for name, error in errors.items()}
    shown = dg.Definitions(assets=[broken_study_asset(*item) for item in broken.items()])
    return dg.Definitions.merge(shown, *parts) if parts else shown


@dg.definitions
def workspace_definitions() -> dg.Definitions:
    """The definitions of the current workspace, as a code location of their own."""
    executor = dg.Definitions(executor=dg.in_process_executor)  # for backfills
    return dg.Definitions.merge(build_definitions(Workspace.current()), executor)


def study_job(engine: Engine) -> dg.JobDefinition:
    """The job of all of a study's assets."""
    return _assets_and_job(engine).resolve_job_def(job_name(engine.study.name))


def _assets_and_job(engine: Engine) -> dg.Definitions:
    study, stages = engine.study, engine.stages.values()
    shown = parents(engine.stages)
    assets = [stage_asset(study, stage, shown[stage.name]) for stage in stages]
    job = dg.define_asset_job(
        job_name(study.name),
        selection=assets,
        description=as_markdown(study.settings.description) or None,
        run_tags=study_tags(study),
        # A process per step would cost seconds each. Runs, not steps, work side by side.
        executor_def=dg.in_process_executor,
    )
    return dg.Definitions(
        assets=[*assets, *(inputs_asset(study, stage) for stage in stages)],
        jobs=[job],
        resources=study_resources(study),
    )


def _with_automation(engine: Engine) -> dg.Definitions:
    study, assets = engine.study, list(engine.stages)
    automation = dg.Definitions(
        schedules=[study_schedule(study, assets)] if study.settings.automation.schedule else [],
        sensors=[study_sensor(study, assets), study_observer(study)],
    )
    return dg.Definitions.merge(_assets_and_job(engine), automation)
