"""Threads and worker processes give what one thread gives, and progress is told truly."""

import os
import subprocess
import sys
import threading

import psutil
import pytest

from glp_pipeline import progress
from glp_pipeline.pipeline.assets import glp_linked
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution import scheduler
from glp_pipeline.pipeline.execution.batches import Batch, Fault, Outcome
from glp_pipeline.pipeline.execution.room import Room
from glp_pipeline.pipeline.execution.scheduler import Scheduler
from glp_pipeline.pipeline.execution.tally import Tally
from glp_pipeline.pipeline.execution.workers import started_worker
from glp_pipeline.pipeline.plan import make_plan
from tests.programs import wait_for
from tests.workspaces import DAYS, all_tables, compute_all, make_workspace


def contents(engine):
    return {key: manifest.content() for key, manifest in engine.results().manifests.items()}


def test_stages_side_by_side_compute_each_result_once_and_the_same(tmp_path, monkeypatch, computed):
    sections = {"communities": {"algorithm": "louvain"}}
    expected = contents(compute_all(make_workspace(tmp_path / "one", **sections)))
    computed.clear()
    monkeypatch.setenv("GLP_THREADS", "8")
    engine = Engine(make_workspace(tmp_path / "many", **sections).study("camps"))
    outcomes, messages = [], []
    with progress.listening(messages.append):
        Scheduler(engine, make_plan(engine), False, outcomes.append).run()
    assert contents(engine) == expected
    assert len(computed) == len(outcomes) == len(expected)
    counts = [text.split(",")[0] for text in messages if isinstance(text, progress.Overall)]
    assert counts == [f"camps: {n + 1} of {len(expected)} results" for n in range(len(expected))]


def test_a_worker_computes_a_batch_and_its_death_is_a_fault(tmp_path):
    engine, outcomes = Engine(make_workspace(tmp_path).study("camps")), []
    engine.read_inputs()
    others = set(psutil.Process().children())
    with started_worker(engine.study, 2) as worker:
        wait_for(lambda: worker.is_ready(1), "the worker")
        worker.run(Batch(DAYS[0], ["graph", "seed_partitions"], False, False), outcomes.append)
        (process,) = set(psutil.Process().children()) - others
        process.kill()
        worker.run(Batch(DAYS[1], ["graph"], False, False), outcomes.append)
    assert [outcome.computed for outcome in outcomes] == [True, True, False]
    assert engine.why_stale("seed_partitions", DAYS[0]) is None
    assert isinstance(outcomes[2].result, Fault)
    assert "--workers" in outcomes[2].result.message


def test_the_time_left_follows_each_stages_pace(tmp_path):
    engine = Engine(make_workspace(tmp_path).study("camps"))
    engine.read_inputs()
    engine = Engine(engine.study)
    tally = Tally(engine, make_plan(engine, until=["seed_partitions"]))
    for asset, seconds in (("graph", 1), ("seed_partitions", 4)):
        tally.add(Outcome((asset, DAYS[0]), None, computed=True, began=0, ended=seconds))
    # Two more days of the same size, after 5 seconds of work that two cores did in half the time.
    assert tally.seconds_left(elapsed=2.5) == pytest.approx(5)


def test_the_time_left_counts_the_linked_fit_by_the_rows_of_all_slices(tmp_path):
    def left_after_the_graphs(days):
        engine = Engine(make_workspace(tmp_path / str(len(days)), days, linked={}).study("camps"))
        engine.read_inputs()
        plan = make_plan(engine := Engine(engine.study), until=["glp_linked"])
        tally = Tally(engine, plan)
        for day in days:
            tally.add(Outcome(("graph", day), None, computed=True, began=0, ended=1))
        return tally.seconds_left(elapsed=1)

    assert left_after_the_graphs(DAYS) == pytest.approx(
        3 * left_after_the_graphs(DAYS[:1]), rel=0.01
    )


@pytest.mark.parametrize(("gigabytes", "lanes", "cramped"), [(0.0005, 1, True), (5, 2, False)])
def test_slices_and_stages_take_turns_if_memory_is_short(
    tmp_path, monkeypatch, gigabytes, lanes, cramped
):
    engine = Engine(make_workspace(tmp_path, propagation={"method": "refined"}).study("camps"))
    plan = make_plan(engine)
    monkeypatch.setenv("GLP_MEMORY_GB", str(gigabytes))
    room = Room(engine, plan, dict.fromkeys([None, *DAYS], 10_000))
    assert (min(room.lanes, 2), room.is_cramped(DAYS[0])) == (lanes, cramped)
    assert room.has_processes(2) != cramped


def test_empty_slices_share_their_work_and_keep_their_own_rows(tmp_path, computed):
    days = ["2024-03-01", "2024-03-04"]
    together = make_workspace(tmp_path / "together", days)
    compute_all(together)
    assert [key for asset, key in computed if asset == "graph"] == [days[0], "2024-03-02", days[1]]

    apart = make_workspace(tmp_path / "apart", days)
    Engine(apart.study("camps")).ensure("validation_metrics", "2024-03-03")
    compute_all(apart)
    assert all_tables(together) == all_tables(apart)


def test_stages_in_turn_give_what_they_give_side_by_side(tmp_path, monkeypatch):
    found = []
    for most_rows in (0, 10**6):
        monkeypatch.setattr(scheduler, "_SIDE_BY_SIDE_UP_TO_ROWS", most_rows)
        engine = Engine(make_workspace(tmp_path / str(most_rows), DAYS[:1]).study("camps"))
        Scheduler(engine, make_plan(engine), False, lambda _: None).run()
        found.append(contents(engine))
    assert ("report", None) in found[0]
    assert found[0] == found[1]


@pytest.mark.parametrize("graph", [{}, {"project": "count"}, {"project": "temporal"}])
def test_rows_kept_in_memory_give_the_graph_that_stored_rows_give(tmp_path, graph):
    found = []
    for is_same_run in (True, False):
        workspace = make_workspace(
            tmp_path / str(is_same_run), slices={"every": "whole"}, graph=graph
        )
        parsing = Engine(workspace.study("camps"))
        parsing.read_inputs()
        built = (parsing if is_same_run else Engine(parsing.study)).ensure("graph", "all")
        found.append((built.content(), built.figures, built.notes, built.warnings))
    assert found[0] == found[1]


@pytest.mark.parametrize("monitoring", [False, True])
def test_linking_beside_the_slices_changes_no_result(tmp_path, monkeypatch, monitoring):
    sections = {"linked": {"monitoring": monitoring}}
    expected = contents(compute_all(make_workspace(tmp_path / "apart", **sections)))
    monkeypatch.setenv("GLP_THREADS", "2")
    engine, outcomes = Engine(make_workspace(tmp_path / "beside", **sections).study("camps")), []
    has_scored, fit = threading.Event(), glp_linked._fit

    def report(outcome):
        outcomes.append(outcome)
        if outcome.key[0] == "glp_out":
            has_scored.set()

    def fit_after_a_slice(*arguments):
        assert len([one for one in outcomes if one.key[0] == "structure"]) < len(DAYS)
        assert has_scored.wait(60)
        return fit(*arguments)

    monkeypatch.setattr(glp_linked, "_fit", fit_after_a_slice)
    Scheduler(engine, make_plan(engine), False, report).run()
    assert contents(engine) == expected


def test_mean_probabilities_do_not_depend_on_polars_threads():
    script = """
import numpy as np, polars as pl
from glp_pipeline.analysis.structure import mean_probabilities
values = np.random.default_rng(0).dirichlet(np.ones(11), 40)
table = pl.DataFrame(values, [f"{n}_prob" for n in range(11)]).with_columns(reached=True)
print([mean_probabilities(table[row]) for row in range(40)])
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"POLARS_MAX_THREADS": threads}
        )
        for threads in "13"
    }
    assert len(printed) == 1
