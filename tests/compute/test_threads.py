import threading
import time
from functools import partial

import pytest

from glp_pipeline.compute.phases import run_phases
from glp_pipeline.compute.threads import free_threads, run_tasks, side_by_side
from tests.programs import wait_for


@pytest.fixture(autouse=True)
def four_threads(monkeypatch):
    monkeypatch.setenv("GLP_THREADS", "4")


def test_nested_tasks_keep_their_order_and_the_limit_on_threads():
    running, seen = set(), []

    def leaf(number):
        running.add(number)
        seen.append(len(running))
        time.sleep(0.001)
        running.remove(number)
        return number

    groups = [list(range(first, first + 20)) for first in range(0, 60, 20)]
    assert run_tasks(lambda group: run_tasks(leaf, group), groups) == groups
    assert max(seen) <= 4
    assert free_threads() == 4


def test_tasks_inside_tasks_use_the_cores_that_are_left():
    everyone = threading.Barrier(4, timeout=30)
    found = run_tasks(lambda _: run_tasks(lambda _: everyone.wait(), range(2)), range(2))
    assert sorted(found[0] + found[1]) == [0, 1, 2, 3]


def test_the_first_failure_is_raised_and_frees_its_threads():
    def task(number):
        if number >= 5:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^5$"):
        run_tasks(task, range(50))
    assert free_threads() == 4


def test_a_phase_starts_only_when_the_one_before_has_ended():
    log = []

    def task(phase, seconds):
        log.append(phase)
        time.sleep(seconds)
        log.append(phase)

    run_phases([[partial(task, phase, n / 500) for n in range(3)] for phase in range(10)])
    assert log == sorted(6 * list(range(10)))


def test_a_failure_in_a_phase_leaves_no_thread_waiting():
    with pytest.raises(ZeroDivisionError):
        run_phases([[lambda: time.sleep(0.01) or 1 / 0], [int, int, int], [int]])
    assert free_threads() == 4


def test_work_that_starts_alone_gets_a_core_once_one_is_free(monkeypatch):
    monkeypatch.setenv("GLP_THREADS", "2")
    has_started, both = threading.Event(), threading.Barrier(2, timeout=30)

    def step(number):
        if number:
            return both.wait()
        has_started.set()
        wait_for(lambda: free_threads() == 2, "the other call's core")
        return None

    found, _ = side_by_side(lambda: run_tasks(step, range(3)), lambda: has_started.wait(30))
    assert sorted(found[1:]) == [0, 1]
    assert free_threads() == 2
