"""The resource that the steps of one run share."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from glp_pipeline.orchestration.instance import run_lock
from glp_pipeline.orchestration.naming import (
    DEFER_CATALOG_TAG,
    FORCE_TAG,
    PARTIAL_TAG,
    STORED_INPUTS_TAG,
    STUDY_TAG,
)
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.store.locks import locked, using_store
from glp_pipeline.workspace.folder import Workspace


class Session:
    """One engine per study, so that a run's steps agree on the inputs and settings."""

    def __init__(
        self, workspace: Workspace, instance: dg.DagsterInstance, run: dg.DagsterRun
    ) -> None:
        self.force = run.tags.get(FORCE_TAG) == "true"
        self.partial = run.tags.get(PARTIAL_TAG) == "true"
        self._workspace, self._instance, self._run = workspace, instance, run
        self._engines: dict[str, Engine] = {}

    def engine(self, study: str) -> Engine:
        """The engine of a study, whose file is read afresh in every run."""
        if study not in self._engines:
            if STUDY_TAG not in self._run.tags:  # a backfill
                self._instance.add_run_tags(self._run.run_id, {STUDY_TAG: study})
            stored = self._run.tags.get(STORED_INPUTS_TAG) == "true"
            self._engines[study] = Engine(self._workspace.study(study), stored_inputs=stored)
        return self._engines[study]


def session_resource(workspace: Workspace) -> dg.ResourceDefinition:
    """Holds the run's locks, and updates the catalog when the run ends, well or not."""

    @dg.resource(description="The workspace's Parquet store and DuckDB catalog.")
    @contextmanager
    def store(context: dg.InitResourceContext) -> Iterator[Session]:
        assert context.instance
        assert context.run
        lock = run_lock(workspace, context.run.run_id)
        with locked(lock), using_store(workspace):
            lock.write_text("held")
            try:
                yield Session(workspace, context.instance, context.run)
            finally:
                if DEFER_CATALOG_TAG not in context.run.tags:
                    publish(workspace)
                lock.unlink(missing_ok=True)

    return store
