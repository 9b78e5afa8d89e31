"""Handing a plan's slices to threads and worker processes."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from threading import Lock

from glp_pipeline import progress
from glp_pipeline.compute.threads import side_by_side, thread_count
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.batches import Batch, Fault, Outcome, run_batch
from glp_pipeline.pipeline.execution.interrupts import halt_if_interrupted
from glp_pipeline.pipeline.execution.room import Room
from glp_pipeline.pipeline.execution.tally import Tally
from glp_pipeline.pipeline.execution.workers import Worker, started_worker
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.pipeline.results import LINKED_ASSET, ManifestKey
from glp_pipeline.pipeline.stage import Stage

# A worker process takes a second to start. Fewer slices are done by then, or are so large that
# threads serve as well.
_PROCESSES_FROM_SLICES = 6
# Two propagations at once need twice the memory. On a larger slice that matters, and gains little,
# since their kernels keep every core busy.
_SIDE_BY_SIDE_UP_TO_ROWS = 4_000_000
_POLL_SECONDS = 0.05


class Scheduler:
    """Computes a plan slice by slice, so that each graph is loaded once."""

    def __init__(
        self, engine: Engine, plan: Plan, force: bool, report: Callable[[Outcome], None]
    ) -> None:
        self._engine, self._plan, self._force, self._report = engine, plan, force, report
        self._tally, self._lock = Tally(engine, plan), Lock()
        self._room = Room(engine, plan, self._tally.rows)
        self._unfinished = set(plan.reasons)
        self._batches: deque[Batch] = deque()
        self._has_failed = self._is_stopped = False

    def run(self, workers: int | None = None) -> None:
        """Work on up to `workers` slices at a time, by default one per core."""
        slices = len(self._plan.stale_slices())
        most = min(workers or thread_count(), thread_count(), self._room.lanes)
        links_meanwhile = slices > 0 and self._can_link_meanwhile(most)
        lanes = max(1, min(most, slices + links_meanwhile))
        with ExitStack() as stack:
            stack.enter_context(progress.listening(self._tally.refresh))
            helpers: list[Worker | None] = [None] * (lanes - 1)
            if (workers or slices >= _PROCESSES_FROM_SLICES) and self._room.has_processes(lanes):
                study = self._engine.study
                helpers = [stack.enter_context(started_worker(study, lanes)) for _ in helpers]
            phases = self._phases(links_meanwhile)
            for number, keys in enumerate(phases, start=1):
                if not self._is_stopped:
                    is_last = not any(key for later in phases[number:] for _, key in later)
                    self._run_phase(keys, helpers, has_last_slices=is_last)

    def stop(self) -> None:
        """Start no further slice."""
        self._is_stopped = True
        self._batches.clear()

    def _can_link_meanwhile(self, lanes: int) -> bool:
        is_planned = (LINKED_ASSET, None) in self._plan.reasons
        has_own_graphs = len(self._plan.slices) > 1  # an only slice's is shared, and freed, by all
        return is_planned and has_own_graphs and lanes > 1 and self._room.can_link_beside(lanes)

    def _phases(self, links_meanwhile: bool) -> list[list[ManifestKey]]:
        phase_of: dict[str, float] = {**phase_numbers(self._engine.stages)}
        if links_meanwhile:
            # It needs only the graphs, and by itself would often leave a core idle.
            phase_of |= {"graph": phase_of["graph"] - 0.5, LINKED_ASSET: phase_of["graph"]}
        phases = defaultdict(list)
        for key in self._plan.reasons:
            phases[phase_of[key[0]]].append(key)
        return [phases[number] for number in sorted(phases)]

    def _run_phase(
        self, keys: list[ManifestKey], helpers: list[Worker | None], has_last_slices: bool
    ) -> None:
        def help_out(worker: Worker | None) -> None:
            self._take_batches(worker)
            if worker and has_last_slices:  # the summaries can use its memory
                worker.dismiss()

        def lead() -> None:
            for batch in summaries:  # here, since a worker has only its share of the cores
                run_batch(self._engine, batch, self._finish)
            self._take_batches(None)

        batches = self._batches_of(keys)
        summaries = [batch for batch in batches if batch.slice is None]
        self._batches.extend(batches[len(summaries) :])
        others = [partial(help_out, worker) for worker in helpers if self._batches]
        side_by_side(lead, *others[: len(batches) - 1])

    def _batches_of(self, keys: list[ManifestKey]) -> list[Batch]:
        """A phase's results by slice, without those that follow a failure."""
        assets: dict[str | None, list[str]] = defaultdict(list)
        for name, slice_key in keys:
            stage = self._engine.stages[name]
            # A summary does without the slices that failed, so only its unsliced inputs count.
            needs = {
                (up, slice_key if self._engine.stages[up].sliced else None) for up in stage.upstream
            }
            if all(up in assets[slice_key] for up, _ in needs & self._unfinished):
                assets[slice_key].append(name)
        is_partial = self._plan.is_selection or self._has_failed
        order, rows = [None, *self._plan.slices], self._tally.rows
        is_large = {key: size > _SIDE_BY_SIDE_UP_TO_ROWS for key, size in rows.items()}
        return [
            Batch(key, names, self._force, is_partial, is_large[key], self._room.is_cramped(key))
            for key in order
            if (names := assets.get(key))
        ]

    def _take_batches(self, worker: Worker | None) -> None:
        while self._batches and (worker is None or worker.is_alive):
            if worker and not worker.is_ready(_POLL_SECONDS):
                continue
            try:
                batch = self._batches.popleft()
            except IndexError:  # another lane took the last one
                return
            if worker:
                worker.run(batch, self._finish)
            else:
                run_batch(self._engine, batch, self._finish)

    def _finish(self, outcome: Outcome) -> None:
        halt_if_interrupted()
        with self._lock:
            if isinstance(outcome.result, Fault):
                self._has_failed = True
                if outcome.result.disk_full:
                    self.stop()
            else:
                self._engine.adopt(outcome.result)
                self._unfinished.discard(outcome.key)
            self._tally.add(outcome)
            self._report(outcome)


def phase_numbers(stages: Mapping[str, Stage]) -> dict[str, int]:
    """Even for stages without slices and odd for those with, each as early as its inputs allow."""
    numbers: dict[str, int] = {}
    for stage in stages.values():
        earliest = max((numbers[name] for name in stage.upstream), default=0)
        numbers[stage.name] = earliest + (earliest % 2 != stage.sliced)
    return numbers
