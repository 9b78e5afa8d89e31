"""The Dagster instance of a workspace, and keeping it in step with the store."""

import json
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dagster as dg

from glp_pipeline.compute.threads import core_count
from glp_pipeline.files import replacing
from glp_pipeline.orchestration.history.receipts import home_folder
from glp_pipeline.orchestration.internals import API_CHANGES, assets_in_backfills
from glp_pipeline.orchestration.naming import (
    LOCATION,
    dagster_name,
    job_name,
    partitions_name,
    study_tags,
)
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
    home = home_folder(workspace)
    if os.environ.get("DAGSTER_HOME"):
        return home
    home = workspace.url_safe(home)
    with locked(lock_file(workspace, "instance")):
        if not home.exists():
            # Made aside, because Dagster cannot open databases whose creation was interrupted.
            draft = home.with_name("dagster.draft")
            shutil.rmtree(draft, ignore_errors=True)
            _write_settings(draft, core_count())
            _open(draft).dispose()
            draft.rename(home)
        if workers or not (home / "dagster.yaml").exists():
            _write_settings(home, workers or core_count())
    return home


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """The instance that `glp run` records in and `glp ui` shows."""
    return _open(instance_home(workspace))


def noted_location(instance: dg.DagsterInstance, study: Study) -> tuple[str, str]:
    """The code location and the repository in which the UI finds the study's job."""
    key = _location_key(study)
    noted = instance.run_storage.get_cursor_values({key}).get(key)
    location, repository = json.loads(noted) if noted else (LOCATION, "__repository__")
    return location, repository


def note_location(instance: dg.DagsterInstance, study: Study, location: str, name: str) -> None:
    """Remember the code location and the repository under which Dagster has loaded the study."""
    instance.run_storage.set_cursor_values({_location_key(study): json.dumps([location, name])})


def sync_partitions(
    instance: dg.DagsterInstance, study: Study, slices: Sequence[str], own_runs: int = 0
) -> bool:
    """Make the study's partitions equal its slices, in order, since ranges follow that order.

    Runs and backfills break if their partitions go, so while there are any, beside the caller's
    own, partitions are only added. Returns whether they equal the slices now.
    """
    name = partitions_name(study)
    with locked(study_lock(study, "partitions")):
        known, wanted = instance.get_dynamic_partitions(name), set(slices)
        staying = [key for key in known if key in wanted]
        if staying != list(slices[: len(staying)]):
            staying = []
        leaving = set(known) - set(staying)
        if leaving and (active_runs(instance, study) > own_runs or _has_backfill(instance, study)):
            instance.add_dynamic_partitions(name, list(slices))
            return False
        for key in leaving:
            instance.delete_dynamic_partition(name, key)
        if added := list(slices[len(staying) :]):
            instance.add_dynamic_partitions(name, added)
    return True


@contextmanager
def holding_run(workspace: Workspace, run_id: str) -> Iterator[None]:
    """Show that a run's process lives. If the lock is freed any other way, the process died."""
    lock = _run_lock(workspace, run_id)
    with locked(lock):
        lock.write_text("held")
        yield
        lock.unlink(missing_ok=True)


def end_orphaned_runs(instance: dg.DagsterInstance, study: Study) -> None:
    """End the runs whose process died, which would otherwise hold a place in the queue."""
    status = dg.DagsterRunStatus
    working = [status.NOT_STARTED, status.STARTED, status.CANCELING]
    for record in instance.get_run_records(dg.RunsFilter(statuses=working, tags=study_tags(study))):
        lock = _run_lock(study.workspace, record.dagster_run.run_id)
        # A run writes to its lock once it holds it, and removes it just before it reports its end.
        taken = lock.exists() and lock.stat().st_size > 0
        # Other jobs may have a process per step, and then hold no lock.
        must_lock = record.start_time and record.dagster_run.job_name == job_name(study.name)
        overdue = must_lock and time.time() - (record.start_time or 0) > _SECONDS_TO_LOCK
        if (taken or overdue) and not is_held(lock):
            time.sleep(0 if lock.exists() else 2)
            run = instance.get_run_by_id(record.dagster_run.run_id)
            if run and run.status == status.CANCELING:
                instance.report_run_canceled(run)
            elif run and not run.is_finished:
                instance.report_run_failed(run, "Its process died. Finished slices are kept.")
            lock.unlink(missing_ok=True)


def active_runs(instance: dg.DagsterInstance, study: Study) -> int:
    """How many runs of this study are waiting or working."""
    status = dg.DagsterRunStatus
    active = [status.QUEUED, status.STARTING, status.STARTED]
    return instance.get_runs_count(dg.RunsFilter(statuses=active, tags=study_tags(study)))


def _open(home: Path) -> dg.DagsterInstance:
    with ExitStack() as stack:
        with suppress(*API_CHANGES, KeyError):
            from glp_pipeline.orchestration.history.raw_events import migrations_read_once

            stack.enter_context(migrations_read_once())
        return dg.DagsterInstance.from_config(str(home))


def _has_backfill(instance: dg.DagsterInstance, study: Study) -> bool:
    return any(key.has_prefix([dagster_name(study.name)]) for key in assets_in_backfills(instance))


def _location_key(study: Study) -> str:
    return f"glp/location/{partitions_name(study)}"


def _run_lock(workspace: Workspace, run_id: str) -> Path:
    return lock_file(workspace, "runs", run_id)


def _write_settings(home: Path, workers: int) -> None:
    with replacing(home / "dagster.yaml") as temporary:
        temporary.write_text(_EMBEDDED_SETTINGS.format(workers=workers))
