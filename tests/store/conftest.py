import shutil

import pytest

from glp_pipeline.workspace.folder import Workspace
from tests.workspaces import DAYS, compute_all, make_workspace


@pytest.fixture(scope="session")
def computed_once(tmp_path_factory):
    made = make_workspace(tmp_path_factory.mktemp("computed"), days=DAYS[:2])
    compute_all(made)
    return made.root


@pytest.fixture
def workspace(computed_once, tmp_path, monkeypatch):
    """A copy of a computed workspace, with a catalog of its own."""
    copy = Workspace(shutil.copytree(computed_once, tmp_path / "work"))
    monkeypatch.chdir(copy.root)
    compute_all(copy)
    return copy
