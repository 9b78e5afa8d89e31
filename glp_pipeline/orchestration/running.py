"""`glp run` on one study. Dagster loads while the work is under way, and only if it has to."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import SimpleQueue

from glp_pipeline.errors import InputError
from glp_pipeline.files import DiskFullError, explaining_full_disk
from glp_pipeline.orchestration.history.receipts import has_receipt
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
    """A study's stored results before and after a run, and what failed in it."""

    before: Results
    after: Results
    faults: list[Fault]


@contextmanager
def working_in(workspace: Workspace) -> Iterator[None]:
    """Hold the store for any number of `run_study` calls, and then update the catalog once."""
    with explaining_full_disk(workspace.root), using_store(workspace), compiling_ahead():
        yield
        publish(workspace)


def run_study(study: Study, request: RunOptions) -> RunOutcome:
    """Compute what is stale, and bring Dagster's history up to date."""
    began, engine = time.time(), Engine(study)
    before = engine.results()
    plan = request.plan(engine)
    outcomes: list[Outcome] = []
    if plan.reasons:
        outcomes = _work_through(engine, plan, request, began)
    elif not has_receipt(before):
        from glp_pipeline.orchestration.history.observing import observe
        from glp_pipeline.orchestration.instance import open_instance

        with open_instance(study.workspace) as instance:
            observe(instance, study)
    failed = [outcome for outcome in outcomes if isinstance(outcome.result, Fault)]
    after = engine.results() if plan.reasons else before
    return RunOutcome(before, after, [describe_faults([outcome]) for outcome in failed])


def _work_through(engine: Engine, plan: Plan, request: RunOptions, began: float) -> list[Outcome]:
    finished: SimpleQueue[Outcome] = SimpleQueue()
    scheduler = Scheduler(engine, plan, request.force, finished.put)
    with ThreadPoolExecutor(1, "glp-run") as background:
        work = background.submit(scheduler.run, request.workers)
        try:
            flags = {FORCE_TAG: request.force, PARTIAL_TAG: plan.is_selection}
            tags = {tag: "true" for tag, is_set in flags.items() if is_set}
            return _record(engine, plan, tags, began, _in_rounds(work, finished))
        finally:
            scheduler.stop()


def _in_rounds(work: Future[None], finished: SimpleQueue[Outcome]) -> Iterator[list[Outcome]]:
    is_done = False
    while not is_done:
        is_done = bool(wait([work], _RECORD_EVERY_SECONDS).done)
        yield [finished.get() for _ in range(finished.qsize())]
    work.result()


def _record(
    engine: Engine, plan: Plan, tags: dict[str, str], began: float, rounds: Iterator[list[Outcome]]
) -> list[Outcome]:
    from glp_pipeline.orchestration.history.event_log import EventLog
    from glp_pipeline.orchestration.history.observing import observe
    from glp_pipeline.orchestration.history.run_record import recorded_run
    from glp_pipeline.orchestration.instance import (
        end_orphaned_runs,
        open_instance,
        sync_partitions,
    )

    study, outcomes = engine.study, []
    with open_instance(study.workspace) as instance, EventLog(instance) as log:
        end_orphaned_runs(instance, study)
        sync_partitions(instance, study, plan.slices)
        with recorded_run(log, engine, plan, tags, began) as record:
            for latest in rounds:
                outcomes += latest
                for outcome in latest:
                    if isinstance(outcome.result, Fault) and outcome.result.disk_full:
                        raise DiskFullError(outcome.result.message)
                record.add(latest)
                if record.is_terminated():
                    interrupt()
        # An input that has gone bad meanwhile is shown there, and is the next run's to report.
        with suppress(InputError):
            observe(instance, study)
    return outcomes
