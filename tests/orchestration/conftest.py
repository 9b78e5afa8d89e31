import shutil

import pytest

from glp_pipeline.orchestration.instance import open_instance, sync_partitions
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import DAYS, make_workspace


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    root = make_workspace(tmp_path_factory.mktemp("finished")).root
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        patch.setenv("GLP_WORKSPACE", str(root))
        outcome = glp("run")
    assert outcome.code == 0, outcome.err
    return root


@pytest.fixture
def workspace(finished_run, tmp_path, monkeypatch):
    """A copy of a workspace in which `glp run` has finished."""
    root = shutil.copytree(finished_run, tmp_path / "copy")
    monkeypatch.chdir(root)
    copy = Workspace(root)
    with open_instance(copy) as instance:
        sync_partitions(instance, copy.study("camps"), DAYS)
    return copy
