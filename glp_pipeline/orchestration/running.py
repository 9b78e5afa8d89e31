"""`glp run` on one study. Dagster loads while the work is under way, and only if it has to."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace

from glp_pipeline.errors import Notice
from glp_pipeline.files import DiskFullError, explaining_full_disk
from glp_pipeline.orchestration.history.receipts import has_receipt
from glp_pipeline.orchestration.history.recovery import observe_or_recover
from glp_pipeline.orchestration.naming import FORCE_TAG, PARTIAL_TAG
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.batches import Fault, Outcome, describe_faults
from glp_pipeline.pipeline.execution.interrupts import interrupt
from glp_pipeline.pipeline.execution.scheduler import Scheduler
from glp_pipeline.pipeline.plan import Plan, make_plan
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.warm_up import compiling_ahead
from glp_pipeline.store.locks import using_store
from glp_pipeline.workspace.folder import Study, Workspace

# Recording has a cost per call, whatever the number of results.
_RECORD_EVERY_SECONDS = 5


@dataclass(frozen=True)
class RunOptions:
    """What the user asked of a run."""

    slices: Sequence[str] = ()
    until: Sequence[str] = ()
    force: bool = False
    workers: int | None = None

    def plan(self, engine: Engine) -> Plan:
        """The work that this comes to in one study."""
        return make_plan(engine, self.slices, self.force, self.until)


@dataclass(frozen=True)
class RunOutcome:
    """A study's stored results after a run, and what failed in it."""

    reused: Results  # those that this run did not compute itself
    after: Results
    faults: list[Fault]
    history_warning: Notice | None


@contextmanager
def working_in(workspace: Workspace) -> Iterator[None]:
    """Hold the store for any number of `run_study` calls, and then update the catalog once."""
    with explaining_full_disk(workspace.root), using_store(workspace), compiling_ahead():
        yield
        publish(workspace)


def run_study(study: Study, request: RunOptions) -> RunOutcome:
    """Compute what is stale, and bring Dagster's history up to date if that can be done."""
    began, engine = time.time(), Engine(study)
    plan = request.plan(engine)
    outcomes: list[Outcome] = []
    failure, warning = None, None
    if plan.reasons:
        failure = _work_through(engine, plan, request, began, outcomes)
    after = engine.results()
    if plan.reasons or not has_receipt(after):
        # An input that has gone bad meanwhile is shown there, and is the next run's to report.
        warning = observe_or_recover(study, failure).warning
    # Another run may have done some of the work.
    own = {one.key for one in outcomes if one.computed}
    own |= {(manifest.asset, manifest.slice) for manifest in engine.computed}
    reused = replace(after, manifests={k: m for k, m in after.manifests.items() if k not in own})
    faults = [describe_faults([one]) for one in outcomes if isinstance(one.result, Fault)]
    return RunOutcome(reused, after, faults, warning)


def _work_through(
    engine: Engine, plan: Plan, request: RunOptions, began: float, outcomes: list[Outcome]
) -> Exception | None:
    """Compute the plan into `outcomes`. Returns what ended its recording early, if anything."""
    scheduler = Scheduler(engine, plan, request.force, outcomes.append)
    flags = {FORCE_TAG: request.force, PARTIAL_TAG: plan.is_selection}
    tags = {tag: "true" for tag, is_set in flags.items() if is_set}
    failure = None
    with ThreadPoolExecutor(1, "glp-run") as background:
        work = background.submit(scheduler.run, request.workers)
        try:
            try:
                _record(engine, plan, tags, began, _in_rounds(work, outcomes))
            except Exception as error:  # noqa: BLE001  # the work goes on, and raises its own below
                failure = error
            work.result()
        finally:
            scheduler.stop()
    _raise_for_full_disk(outcomes)
    return failure


def _in_rounds(work: Future[None], outcomes: list[Outcome]) -> Iterator[list[Outcome]]:
    is_done, seen = False, 0
    while not is_done:
        is_done = bool(wait([work], _RECORD_EVERY_SECONDS).done)
        latest = outcomes[seen:]
        seen += len(latest)
        _raise_for_full_disk(latest)
        yield latest
    work.result()


def _raise_for_full_disk(outcomes: list[Outcome]) -> None:
    for outcome in outcomes:
        if isinstance(outcome.result, Fault) and outcome.result.disk_full:
            raise DiskFullError(outcome.result.message)


def _record(
    engine: Engine, plan: Plan, tags: dict[str, str], began: float, rounds: Iterator[list[Outcome]]
) -> None:
    from glp_pipeline.orchestration.history.event_log import EventLog
    from glp_pipeline.orchestration.history.run_record import recorded_run
    from glp_pipeline.orchestration.instance import (
        end_orphaned_runs,
        open_instance,
        sync_partitions,
    )

    study = engine.study
    with open_instance(study.workspace) as instance, EventLog(instance) as log:
        end_orphaned_runs(instance, study)
        sync_partitions(instance, study, plan.slices)
        with recorded_run(log, engine, plan, tags, began) as record:
            for latest in rounds:
                record.add(latest)
                if record.is_terminated():
                    interrupt()
