"""Bringing one study up to date. Dagster is loaded only if there is work to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from glp_pipeline.compute.threads import thread_count
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.plan import Plan, make_plan
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.pipeline.results import Results
from glp_pipeline.workspace.folder import Study

# A worker takes seconds to start, which only this much work repays.
_WORKERS_FROM_ROWS = 200_000
_WORKERS_FROM_SLICES = 20


@dataclass(frozen=True)
class Fault:
    """Why a run failed."""

    message: str
    bad_input: bool = False


@dataclass(frozen=True)
class RunOutcome:
    """A study's stored results before and after a run, and what failed in it."""

    before: Results
    after: Results
    faults: list[Fault]


def run_study(
    study: Study, selection: Sequence[str] = (), force: bool = False, workers: int | None = None
) -> RunOutcome:
    """Compute what is stale in the selected slices, or in all, and update the catalog."""
    engine = Engine(study)
    before = engine.results()
    plan = make_plan(engine, selection, force)
    faults = []
    if plan.reasons:
        from glp_pipeline.orchestration.launch import execute_plan

        if workers is None:
            rows = engine.ensure(RAW_EDGES).figures["rows"]
            workers = thread_count() if _is_large(plan, rows) else 1
        faults = execute_plan(engine, plan, workers, force)
    publish(study.workspace)
    return RunOutcome(before, engine.results(), faults)


def _is_large(plan: Plan, rows: float) -> bool:
    stale = sum(map(len, plan.ranges()))
    return stale >= _WORKERS_FROM_SLICES or rows * stale / len(plan.slices) >= _WORKERS_FROM_ROWS
