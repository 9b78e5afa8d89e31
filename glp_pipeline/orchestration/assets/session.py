"""The resource that a study's steps share within one process of a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property

import dagster as dg

from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.history.observing import observe
from glp_pipeline.orchestration.instance import active_runs, holding_run
from glp_pipeline.orchestration.naming import (
    FORCE_TAG,
    PARTIAL_TAG,
    STORED_INPUTS_TAG,
    STUDY_TAG,
    dagster_name,
    study_tags,
)
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.store.locks import using_store
from glp_pipeline.workspace.folder import Study


class Session:
    """One engine for all steps, so that they agree on the inputs and settings."""

    def __init__(self, loaded: Study, log: EventLog, run: dg.DagsterRun) -> None:
        self.log = log
        self.force = run.tags.get(FORCE_TAG) == "true"
        self.partial = run.tags.get(PARTIAL_TAG) == "true"
        self._loaded, self._stored_inputs = loaded, _inputs_were_parsed_for(log.instance, run)

    @cached_property
    def engine(self) -> Engine:
        """The study's engine. Its file is read afresh in every run."""
        study = self._loaded.workspace.study(self._loaded.name)
        return Engine(study, stored_inputs=self._stored_inputs)


def session_key(study: Study) -> str:
    """The name of the study's session among the resources."""
    return f"glp_{dagster_name(study.name)}_session"


def session_resource(study: Study) -> dg.ResourceDefinition:
    """Holds the run's locks. When it ends, well or not, the catalog and the UI are updated."""
    workspace = study.workspace

    @dg.resource(description="The study's engine, and its share of the Parquet store.")
    @contextmanager
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        instance, run = context.instance, context.run
        assert instance
        assert run
        with ExitStack() as stack:
            stack.enter_context(using_store(workspace))
            # A backfill has no tags yet. Of the studies in one run, the first one watches over it.
            tags = (instance.get_run_by_id(run.run_id) or run).tags
            if STUDY_TAG not in tags:
                instance.add_run_tags(run.run_id, study_tags(study))
            if tags.get(STUDY_TAG, study.name) == study.name and _is_one_process(instance, run):
                stack.enter_context(holding_run(workspace, run.run_id))
            try:
                yield Session(study, stack.enter_context(EventLog(instance)), run)
            finally:
                publish(workspace)
                if active_runs(instance, study) <= 1:
                    with suppress(InputError):  # a step has reported it, or the next run will
                        observe(instance, workspace.study(study.name), own_runs=1)

    return session


def _inputs_were_parsed_for(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """A re-execution or a copy of a run inherits its tag, but must read the files as they are."""
    request = run.tags.get(STORED_INPUTS_TAG)
    if request is None or run.parent_run_id:
        return False
    return instance.get_runs_count(dg.RunsFilter(tags={STORED_INPUTS_TAG: request})) == 1


def _is_one_process(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    if run.execution_plan_snapshot_id is None:
        return False
    plan = instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id)
    return plan.executor_name == dg.in_process_executor.name
