"""Executing Dagster runs for `glp run`, in this process or in workers."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dagster as dg

from glp_pipeline import progress
from glp_pipeline.compute.threads import thread_limits
from glp_pipeline.errors import InputError
from glp_pipeline.orchestration.instance import fail_orphaned_runs, open_instance, sync_partitions
from glp_pipeline.orchestration.naming import (
    DEFER_CATALOG_TAG,
    FORCE_TAG,
    PARTIAL_TAG,
    STORED_INPUTS_TAG,
    asset_key,
    job_name,
    range_tags,
)
from glp_pipeline.orchestration.repository import build_definitions
from glp_pipeline.orchestration.running import Fault
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.workspace.folder import Workspace

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Request:
    """One Dagster run."""

    workspace: Workspace
    study: str
    assets: list[str]
    slices: list[str]
    tags: dict[str, str]


def execute_plan(engine: Engine, plan: Plan, workers: int, force: bool) -> list[Fault]:
    """Record the inputs, compute the slices side by side, then build the summaries."""
    study = engine.study
    with open_instance(study.workspace) as instance:
        fail_orphaned_runs(instance, study)
        sync_partitions(instance, study, plan.slices)

    def request(assets: list[str], slices: list[str], partial: bool = False) -> Request:
        flags = {
            STORED_INPUTS_TAG: True,
            DEFER_CATALOG_TAG: True,
            FORCE_TAG: force,
            PARTIAL_TAG: partial,
        }
        tags = range_tags(slices) | {tag: "true" for tag, is_set in flags.items() if is_set}
        return Request(study.workspace, study.name, assets, slices, tags)

    inputs = [name for name in plan.assets([None]) if engine.stages[name].source]
    summaries = [name for name in plan.assets([None]) if name not in inputs]
    ranged = [request(plan.assets(slices), slices) for slices in plan.ranges(workers)]
    # A run takes a second to start, so the inputs and summaries join a range where they can.
    if len(ranged) == 1:
        ranged[0].assets.extend(summaries)
        summaries = []
    if inputs and ranged and not force:
        ranged[0].assets[:0] = inputs
    elif inputs and (faults := execute(request(inputs, []))):
        return faults
    if workers > 1 and len(ranged) > 1:
        faults = _execute_in_workers(ranged, min(workers, len(ranged)))
    else:
        faults = [fault for one in ranged for fault in execute(one)]
    if summaries:
        faults += execute(request(summaries, [], partial=bool(faults) or plan.is_selection))
    return faults


def execute(request: Request) -> list[Fault]:
    """Execute one run in this process."""
    definitions = build_definitions(request.workspace, (request.study,))
    if not definitions.jobs:
        raise InputError(next(iter(definitions.resolve_all_asset_specs())).description)
    with open_instance(request.workspace) as instance:
        result = definitions.resolve_job_def(job_name(request.study)).execute_in_process(
            run_config=_QUIET,
            instance=instance,
            asset_selection=[asset_key(request.study, name) for name in request.assets],
            tags=request.tags,
            raise_on_error=False,
        )
    faults = [_fault(event) for event in result.all_events if event.is_step_failure]
    if not faults and not result.success:
        faults = [Fault(result.get_run_failure_event().message or "The run failed.")]
    return faults


def _fault(event: dg.DagsterEvent) -> Fault:
    data = event.step_failure_data
    asset = str(event.step_key).rpartition("__")[2]
    if known := data.user_failure_data:
        lines = (f"{asset}, {line}" for line in str(known.description).splitlines())
        return Fault("\n".join(lines), bool(known.metadata["bad_input"].value))
    error = data.error and (data.error.cause or data.error)
    return Fault(f"{asset}: {error.message.strip() if error else event.message}")


def _execute_in_workers(requests: Sequence[Request], workers: int) -> list[Fault]:
    # Spawned, because a fork of a process that has run Polars can deadlock.
    spawn = multiprocessing.get_context("spawn")
    reports = spawn.SimpleQueue()
    faults = []
    with (
        _environment(thread_limits(workers)),
        ProcessPoolExecutor(workers, spawn, _start_worker, (reports,)) as pool,
    ):
        pending = {pool.submit(_execute_reporting, request): request for request in requests}
        try:
            while pending:
                finished, _ = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
                while not reports.empty():
                    progress.report(reports.get())
                for future in finished:
                    slices = pending.pop(future).slices
                    try:
                        faults += future.result()
                    except BrokenProcessPool:
                        reason = "a worker died, perhaps for lack of memory; try fewer --workers"
                        faults.append(Fault(f"slices {slices[0]}..{slices[-1]}: {reason}"))
        finally:
            if pending:  # interrupted: what the workers have stored is kept
                for worker in multiprocessing.active_children():
                    worker.kill()
    return faults


_worker_reports: list[Any] = []


def _start_worker(reports: Any) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _worker_reports.append(reports)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _execute_reporting(request: Request) -> list[Fault]:
    with progress.listening(_worker_reports[0].put):
        return execute(request)


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    """Libraries size their thread pools on import, so workers must start with the limits set."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
