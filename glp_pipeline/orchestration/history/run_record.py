"""The Dagster run that stands for one `glp run` of a study.

The engine works slice by slice and on all cores, which Dagster's executors cannot. The run has
the steps and events that they would have given, so the UI shows it and can execute it again.
"""

import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import dagster as dg

from glp_pipeline.orchestration.history import raw_events
from glp_pipeline.orchestration.history.corrections import Corrections
from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.instance import holding_run, noted_location
from glp_pipeline.orchestration.lineage import asset_key
from glp_pipeline.orchestration.naming import (
    DEFER_EVENTS_TAG,
    MAX_RETRIES_TAG,
    range_tags,
    study_tags,
)
from glp_pipeline.orchestration.repository import study_job
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.batches import Fault, Outcome, describe_faults
from glp_pipeline.pipeline.execution.interrupts import halt_if_interrupted, on_interrupt
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.store.locks import locked, study_lock

_Type = dg.DagsterEventType


class RunRecord:
    """Turns outcomes into events. A step lasts from its first slice's start to its last's end."""

    def __init__(self, log: EventLog, engine: Engine, plan: Plan) -> None:
        self.run_id = str(uuid.uuid4())
        self._log, self._instance, self._engine, self._plan = log, log.instance, engine, plan
        self._job = study_job(engine)
        self._run: dg.DagsterRun | None = None
        self._changing_status, self._has_ended = threading.Lock(), False
        self._left = Counter(name for name, _ in plan.reasons)
        self._outcomes: dict[str, list[Outcome]] = defaultdict(list)

    def start(self, tags: Mapping[str, str], began: float) -> None:
        """Create the run, and announce what it is going to materialize."""
        study = self._engine.study
        tags = {**tags, **study_tags(study), **range_tags(self._plan.stale_slices())}
        with self._changing_status:
            if self._has_ended:
                return
            self._run = self._instance.create_run_for_job(
                self._job,
                run_id=self.run_id,
                asset_selection={asset_key(study.name, name) for name in self._left},
                # Dagster would announce every slice of the range, stale or not, one at a time.
                tags={**tags, DEFER_EVENTS_TAG: "true", MAX_RETRIES_TAG: "0"},
                remote_job_origin=raw_events.job_origin(
                    *noted_location(self._instance, study), self._job.name
                ),
            )
            self._instance.add_run_tags(self.run_id, {DEFER_EVENTS_TAG: "false"})
            self._set_status(_Type.RUN_START, "Started by `glp run`.", began)
        planned = [
            self._entry(name, raw_events.planned(asset_key(study.name, name), key))
            for name, key in self._plan.reasons
        ]
        self._log.write(planned)

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Record what has been done since the last call."""
        starts = []
        for outcome in sorted(outcomes, key=lambda outcome: outcome.began):
            name = outcome.key[0]
            if name not in self._outcomes:
                starts.append(self._entry(name, (_Type.STEP_START, None), outcome.began))
            self._outcomes[name].append(outcome)
            self._left[name] -= 1
        self._log.write(starts)
        made = {one.key: one.computed for one in outcomes if not isinstance(one.result, Fault)}
        corrections = Corrections(
            self._log, self._engine, lambda key: self._engine.why_stale(*key), made
        )
        with locked(study_lock(self._engine.study, "events")):
            for stage, events in corrections.events(made):
                halt_if_interrupted()
                if stage.name in self._outcomes:
                    typed = map(raw_events.typed, events)
                    self._log.write([self._entry(stage.name, event) for event in typed])
                else:
                    self._log.write_runless(events)
        for name in dict.fromkeys(outcome.key[0] for outcome in outcomes):
            if not self._left[name]:
                self._end_step(name)

    def finish(self) -> None:
        """End the steps that failures left unfinished, and the run."""
        for name in self._outcomes:
            if self._left[name]:
                self._end_step(name)
        failed = [name for name in self._outcomes if self._faults(name)]
        if failed:
            self.end(_Type.RUN_FAILURE, f"Failed: {', '.join(failed)}. All other results are kept.")
        else:
            self.end(_Type.RUN_SUCCESS, "Finished.")

    def end(self, how: dg.DagsterEventType, message: str) -> None:
        """Give the run its final status, unless it has one or was never created."""
        with self._changing_status:
            if self._run and not self._has_ended:
                self._set_status(how, message)
            self._has_ended = True

    def is_terminated(self) -> bool:
        """Whether someone has asked in the UI that it stop."""
        run = self._instance.get_run_by_id(self.run_id)
        stopping = (dg.DagsterRunStatus.CANCELING, dg.DagsterRunStatus.CANCELED)
        return run is not None and run.status in stopping

    def _faults(self, name: str) -> list[Outcome]:
        return [one for one in self._outcomes[name] if isinstance(one.result, Fault)]

    def _end_step(self, name: str) -> None:
        began = min(outcome.began for outcome in self._outcomes[name])
        ended = max(outcome.ended for outcome in self._outcomes[name])
        if (failed := self._faults(name)) or self._left[name]:
            fault = describe_faults(failed) if failed else Fault("Some slices failed earlier.")
            events = [raw_events.step_failure(fault.message, fault.trace)]
        else:
            events = raw_events.step_success(self._step_key(name), ended - began)
        self._log.write([self._entry(name, event, ended) for event in events])

    def _step_key(self, name: str) -> str:
        return asset_key(self._engine.study.name, name).to_python_identifier()

    def _entry(self, name: str, event: raw_events.Typed, when: float = 0) -> dg.EventLogEntry:
        of_step = raw_events.step_event(self._job.name, self._step_key(name), event)
        return raw_events.log_entry(self.run_id, of_step, when)

    def _set_status(self, kind: _Type, message: str, when: float = 0) -> None:
        event = raw_events.dagster_event(self._job.name, kind, None, message=message)
        self._instance.handle_new_event(raw_events.log_entry(self.run_id, event, when))


@contextmanager
def recorded_run(
    log: EventLog, engine: Engine, plan: Plan, tags: Mapping[str, str], began: float
) -> Iterator[RunRecord]:
    """A started run, which ends with the block: as canceled on Ctrl-C."""
    record = RunRecord(log, engine, plan)

    def cancel() -> None:
        record.end(_Type.RUN_CANCELED, "Interrupted. Finished results are kept.")

    with holding_run(engine.study.workspace, record.run_id), on_interrupt(cancel):
        try:
            record.start(tags, began)
            yield record
        except KeyboardInterrupt:
            cancel()
            raise
        except Exception as error:
            record.end(_Type.RUN_FAILURE, f"{type(error).__name__}: {error}")
            raise
        record.finish()
