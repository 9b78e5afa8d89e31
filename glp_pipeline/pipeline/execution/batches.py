"""A batch: some stages of one slice, or of none, computed as one piece of work."""

import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from threading import Lock

from glp_pipeline.compute.memory import return_freed_memory
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import InputError
from glp_pipeline.files import is_full_disk
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.interrupts import halt_if_interrupted
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.pipeline.stage import Compute
from glp_pipeline.store.manifest import Manifest


@dataclass(frozen=True)
class Batch:
    """Stages to bring up to date, each listed after those that it reads."""

    slice: str | None
    assets: list[str]
    force: bool
    partial: bool  # whether summaries leave out the slices that are stale
    is_large: bool = False  # whether to spare memory at some cost in time
    is_cramped: bool = False  # whether there is room for only one stage at a time


@dataclass(frozen=True)
class Fault:
    """Why a result could not be computed."""

    message: str
    bad_input: bool = False
    disk_full: bool = False
    trace: str = ""  # the traceback of an error that no message explains


@dataclass(frozen=True)
class Outcome:
    """What became of one result."""

    key: ManifestKey
    result: Manifest | Fault
    computed: bool = False  # False if the stored result turned out to be good
    began: float = field(default_factory=time.time)
    ended: float = field(default_factory=time.time)


def attempt(
    engine: Engine, key: ManifestKey, force: bool, compute: Compute | None = None
) -> Outcome:
    """Bring one result up to date. Whatever ails it is returned, so that the others can go on."""
    began, earlier = time.time(), len(engine.computed)
    try:
        manifest = engine.ensure(*key, force, compute)
    except Exception as error:  # noqa: BLE001
        return Outcome(key, _fault(engine, error), False, began, time.time())
    computed = any(manifest is done for done in engine.computed[earlier:])
    return Outcome(key, manifest, computed, began, time.time())


def run_batch(engine: Engine, batch: Batch, report: Callable[[Outcome], None]) -> None:
    """Start each stage once those that it reads are done. What follows a failure is left out."""
    engine = engine.for_slice()
    engine.partial = batch.partial
    waiting = {name: {*engine.stages[name].upstream} & {*batch.assets} for name in batch.assets}

    def succeeds(name: str, compute: Compute | None = None) -> bool:
        halt_if_interrupted()
        outcome = attempt(engine, (name, batch.slice), batch.force, compute)
        report(outcome)
        return isinstance(outcome.result, Manifest)

    if batch.is_large or batch.is_cramped:
        _run_sparing_memory(engine, batch.slice, waiting, succeeds, batch.is_cramped)
    else:
        _run_side_by_side(waiting, succeeds)
    if batch.slice and len(engine.slices()) > 1:  # the summaries of a whole study use its graph
        engine.forget_graph()


def _run_side_by_side(waiting: dict[str, set[str]], succeeds: Callable[[str], bool]) -> None:
    lock = Lock()

    def ready_after(done: str | None) -> list[str]:
        with lock:
            for needs in waiting.values():
                needs -= {done}
            ready = [name for name, needs in waiting.items() if not needs]
            for name in ready:
                del waiting[name]
        return ready

    def work(name: str) -> None:
        if succeeds(name):
            run_tasks(work, ready_after(name))  # a stage takes a core only if one is free

    run_tasks(work, ready_after(None))


def _run_sparing_memory(
    engine: Engine,
    slice_key: str | None,
    waiting: dict[str, set[str]],
    succeeds: Callable[..., bool],
    is_cramped: bool,
) -> None:
    """A stage that propagates runs alone. Only the others, which need less, go side by side.

    Since those that propagate take turns, they can share their sweeps.
    """
    done: set[str] = set()

    def finishes(name: str, compute: Compute | None = None) -> bool:
        return_freed_memory()
        if is_done := succeeds(name, compute):
            done.add(name)
        return is_done

    for propagates, group in groupby(waiting, lambda name: engine.stages[name].propagates):
        if not propagates and not is_cramped:
            _run_side_by_side({name: waiting[name] - done for name in group}, finishes)
            continue
        names, joint = list(group), dict[str, Compute]()
        for name in names:
            if waiting[name] <= done and not is_cramped:
                joint |= engine.joint_computations(name, slice_key)
        for name in names:
            if waiting[name] <= done:
                finishes(name, joint.pop(name, None))
            if not engine.stages[name].sliced:  # the next one may need the memory for another graph
                (engine.forget_graph if is_cramped else engine.strip_graph)()
        engine.clear_caches()


def describe_faults(outcomes: Iterable[Outcome]) -> Fault:
    """The faults among these outcomes as one, with a line for each."""
    faults = {one.key: one.result for one in outcomes if isinstance(one.result, Fault)}
    lines = [
        f"{name}, slice {key}: {fault.message}" if key else f"{name}: {fault.message}"
        for (name, key), fault in faults.items()
    ]
    return Fault(
        "\n".join(lines),
        bad_input=all(fault.bad_input for fault in faults.values()),
        disk_full=any(fault.disk_full for fault in faults.values()),
        trace=next((fault.trace for fault in faults.values() if fault.trace), ""),
    )


def _fault(engine: Engine, error: Exception) -> Fault:
    if isinstance(error, InputError):
        return Fault(str(error), bad_input=True)
    disk_full = is_full_disk(error, engine.study.workspace.root)
    if isinstance(error, OSError) or disk_full:
        return Fault(str(error), disk_full=disk_full)
    return Fault(f"{type(error).__name__}: {error}", trace=traceback.format_exc())
