"""The Dagster instance of a workspace, and keeping it in step with the store."""

import os
import shutil
import time
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from glp_pipeline.compute.threads import core_count
from glp_pipeline.files import replacing
from glp_pipeline.orchestration.naming import STUDY_TAG, partitions_name
from glp_pipeline.store.locks import is_held, lock_file, locked, study_lock
from glp_pipeline.workspace.folder import Study, Workspace

_EMBEDDED_SETTINGS = """\
# Rewritten by `glp ui`. For settings of your own, point DAGSTER_HOME at another folder.
telemetry:
  enabled: false
# Fails a run that was stopped before it could start.
run_monitoring:
  enabled: true
  start_timeout_seconds: 180
concurrency:
  runs:
    max_concurrent_runs: {workers}
"""
# A run takes its lock within moments of starting.
_SECONDS_TO_LOCK = 60


def instance_home(workspace: Workspace, workers: int | None = None) -> Path:
    """DAGSTER_HOME if it is set, else the workspace's own instance, made on first use."""
    if given := os.environ.get("DAGSTER_HOME"):
        return Path(given)
    home = workspace.state_folder / "dagster"
    with locked(lock_file(workspace, "instance")):
        if not home.exists():
            # Made aside, because Dagster cannot open databases whose creation was interrupted.
            draft = home.with_name("dagster.draft")
            shutil.rmtree(draft, ignore_errors=True)
            _write_settings(draft, core_count())
            dg.DagsterInstance.from_config(str(draft)).dispose()
            shutil.rmtree(workspace.state_folder / "recorded", ignore_errors=True)
            draft.rename(home)
        if workers:
            _write_settings(home, workers)
    return home


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """The instance that `glp run` records in and `glp ui` shows."""
    return dg.DagsterInstance.from_config(str(instance_home(workspace)))


def sync_partitions(instance: dg.DagsterInstance, study: Study, slices: Sequence[str]) -> None:
    """Make the study's partitions equal its slices, in order, since ranges follow that order."""
    name = partitions_name(study.name)
    with locked(study_lock(study, "partitions")):
        known = instance.get_dynamic_partitions(name)
        wanted = set(slices)
        staying = [key for key in known if key in wanted]
        if staying != list(slices[: len(staying)]):
            staying = []
        for key in set(known) - set(staying):
            instance.delete_dynamic_partition(name, key)
        if added := list(slices[len(staying) :]):
            instance.add_dynamic_partitions(name, added)


def run_lock(workspace: Workspace, run_id: str) -> Path:
    """The lock that a run holds for as long as its process lives."""
    return lock_file(workspace, "runs", run_id)


def fail_orphaned_runs(instance: dg.DagsterInstance, study: Study) -> None:
    """Fail the runs whose process died, which would otherwise hold a place in the queue."""
    working = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])
    for record in instance.get_run_records(working):
        lock = run_lock(study.workspace, record.dagster_run.run_id)
        # A run writes to its lock once it holds it, and removes it just before it reports its end.
        taken = lock.exists() and lock.stat().st_size > 0
        ours = record.dagster_run.tags.get(STUDY_TAG) == study.name
        overdue = ours and time.time() - (record.start_time or 0) > _SECONDS_TO_LOCK
        if (taken or overdue) and not is_held(lock):
            time.sleep(0 if lock.exists() else 2)
            run = instance.get_run_by_id(record.dagster_run.run_id)
            if run and not run.is_finished:
                instance.report_run_failed(run, "Its process died. Finished slices are kept.")
            lock.unlink(missing_ok=True)


def active_runs(instance: dg.DagsterInstance, study: Study) -> int:
    """How many runs of this study are waiting or working."""
    status = dg.DagsterRunStatus
    active = [status.QUEUED, status.STARTING, status.STARTED]
    return instance.get_runs_count(dg.RunsFilter(statuses=active, tags={STUDY_TAG: study.name}))


def _write_settings(home: Path, workers: int) -> None:
    with replacing(home / "dagster.yaml") as temporary:
        temporary.write_text(_EMBEDDED_SETTINGS.format(workers=workers))
