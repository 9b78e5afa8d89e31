import pytest

from tests.workspaces import DAYS, compute_all, make_workspace


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    made = make_workspace(tmp_path / "work", days=DAYS[:2])
    monkeypatch.chdir(made.root)
    compute_all(made)
    return made
