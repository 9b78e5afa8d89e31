from types import SimpleNamespace

import psutil

from glp_pipeline.workspace.input_files import unfinished_file
from tests.workspaces import DAYS, append, make_workspace


def test_an_open_half_line_counts_as_unfinished_where_the_mode_is_unknown(tmp_path, monkeypatch):
    study, edges = make_workspace(tmp_path, DAYS[:1]).study("camps"), tmp_path / "edges.csv"
    append(edges, "u1,u")

    def unfinished_if_open(**mode):
        opened = SimpleNamespace(path=str(edges.resolve()), fd=3, **mode)
        process = SimpleNamespace(info={"open_files": [opened]})
        monkeypatch.setattr(psutil, "process_iter", lambda _: [process])
        return unfinished_file(study)

    assert (unfinished_if_open(), unfinished_if_open(mode="r")) == (edges, None)
