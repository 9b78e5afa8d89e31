"""A large slice's scores and validation come from one fit. Tried here on a small one."""

import pytest

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution import scheduler
from glp_pipeline.pipeline.execution.scheduler import Scheduler
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.propagation.method import Method
from tests.workspaces import DAYS, compute_all, make_workspace, set_keys


@pytest.fixture
def trials_per_fit(monkeypatch):
    monkeypatch.setattr(scheduler, "_SIDE_BY_SIDE_UP_TO_ROWS", 0)
    counts, fit = [], Method.fit

    def recording(method, evidence, seeds, trials=(), start=None):
        counts.append(len(trials))
        return fit(method, evidence, seeds, trials, start)

    monkeypatch.setattr(Method, "fit", recording)
    return counts


def run(workspace, until=()):
    engine = Engine(workspace.study("camps"))
    Scheduler(engine, make_plan(engine, until=until), False, lambda _: None).run()
    return engine


def contents(engine):
    found = engine.results().manifests
    return {key: (one.content(), one.recipe, one.warnings) for key, one in found.items()}


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_sharing_changes_no_result_and_no_cache_key(tmp_path, trials_per_fit, method):
    def workspace(name):
        sections = {"propagation": {"method": method}, "external": {"path": "external.csv"}}
        made = make_workspace(tmp_path / name, DAYS[:1], **sections)
        (made.root / "external.csv").write_text("node_id,label\nu30,even\nu31,odd\n")
        return made

    together = contents(run(workspace("together")))
    assert trials_per_fit[:2] == [6, 6]  # five folds and the external set, in both directions
    assert together == contents(compute_all(workspace("apart")))


def test_only_what_is_wanted_and_stale_is_computed(tmp_path, trials_per_fit, computed):
    workspace = make_workspace(tmp_path, DAYS[:1], propagation={"method": "refined"})
    run(workspace, until=["scores"])
    assert trials_per_fit == [0, 0]
    set_keys(tmp_path, "validation", folds=3)
    computed.clear()
    run(workspace, until=["validation_metrics"])
    assert [asset for asset, _ in computed] == ["seed_partitions", "validation_metrics"]
