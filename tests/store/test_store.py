"""Nothing is lost: damage, full disks, open readers, moves and pruning."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from glp_pipeline import InputError
from glp_pipeline.pipeline.assets import raw_edgelist as edge_rows
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.store import parquet_store as store
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import DAYS, all_tables, append, compute_all, query, set_keys

TOTAL = "SELECT round(sum(confidence), 6) AS total FROM scores"
CRASHING_WRITER = """
import duckdb, os, sys
catalog = duckdb.connect(sys.argv[1])
catalog.execute("DROP VIEW scores")
os._exit(0)
"""
READER = """
import duckdb, sys
catalog = duckdb.connect(sys.argv[1], read_only=True)
for sql in sys.stdin:
    print(catalog.execute(sql).fetchone()[0], flush=True)
"""


def stored_file(workspace, asset, table):
    engine = Engine(workspace.study("camps"))
    return engine.store.folder / engine.ensure(asset, DAYS[0]).files[table].path


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [flip_a_byte, Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_damaged_file_is_noticed_and_rebuilt(workspace, computed, harm):
    before = all_tables(workspace)
    harm(stored_file(workspace, "glp_out", "scores"))
    assert "is damaged and left out" in glp("query", TOTAL).err
    assert "damaged or missing" in glp("run", "--dry-run").out
    compute_all(workspace)
    assert computed == [("glp_out", DAYS[0])]
    assert all_tables(workspace) == before


def test_damage_that_leaves_size_and_times_is_caught_on_reading(workspace, computed, monkeypatch):
    path = stored_file(workspace, "graph", "graph_edges")
    stamp, real = store.file_stamp(path), store.file_stamp
    flip_a_byte(path)
    monkeypatch.setattr(
        store, "file_stamp", lambda p: stamp if Path(p) == path and path.exists() else real(p)
    )
    set_keys(workspace.root, "propagation", alpha=0.5)
    compute_all(workspace)
    assert [call for call in computed if call[0] == "graph"] == [("graph", DAYS[0])]


def test_a_damaged_manifest_or_catalog_is_rebuilt(workspace):
    before = all_tables(workspace)
    (workspace.store_folder / "camps" / "graph" / f"{DAYS[0]}.json").write_text('{"study": ')
    workspace.catalog_file.write_bytes(b"rubbish")
    compute_all(workspace)
    assert all_tables(workspace) == before


@pytest.mark.parametrize("writes_left", [0, 1, 2, 7])
def test_a_full_disk_loses_nothing(workspace, monkeypatch, writes_left):
    rows = query("SELECT count(*) FROM scores")
    set_keys(workspace.root, "propagation", alpha=0.5)
    allowed = iter(range(writes_left))

    def fsync(descriptor):
        if next(allowed, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="is full"):
            compute_all(workspace)
        assert query("SELECT count(*) FROM scores") == rows
    compute_all(workspace)
    made = query("SELECT settings FROM provenance WHERE asset LIKE 'glp%'")
    assert {row["settings"]["propagation.alpha"] for row in made} == {0.5}
    assert not list(workspace.root.rglob("*.partial"))


def test_an_open_reader_blocks_nothing_and_survives_pruning(workspace):
    old = query(TOTAL)[0]["total"]
    command = [sys.executable, "-c", READER, workspace.catalog_file]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as reader:

        def ask():
            print(TOTAL, file=reader.stdin, flush=True)
            return float(reader.stdout.readline())

        assert ask() == old
        set_keys(workspace.root, "propagation", alpha=0.5)
        compute_all(workspace)
        assert "still has an older catalog open" in glp("prune").out
        assert ask() == old != query(TOTAL)[0]["total"]
    assert "Freed 0 files" not in glp("prune").out


def test_writing_to_the_catalog_does_not_break_the_next_one(workspace):
    subprocess.run([sys.executable, "-c", CRASHING_WRITER, workspace.catalog_file], check=True)
    assert query(TOTAL)[0]["total"] > 0


def test_prune_frees_only_what_is_superseded(workspace, computed):
    def files():
        return len(list(workspace.store_folder.rglob("*.parquet")))

    needed = files()
    set_keys(workspace.root, "propagation", alpha=0.5)
    compute_all(workspace)
    tables, grown = all_tables(workspace), files()
    assert glp("prune", "--dry-run").code == 0
    assert files() == grown > needed
    assert glp("prune").code == 0
    computed.clear()
    compute_all(workspace)
    assert (files(), computed, all_tables(workspace)) == (needed, [], tables)

    study = workspace.root / "assets_config" / "camps.yaml"
    study.write_text("broken: [")
    assert "Freed 0 files" in glp("prune").out
    study.unlink()
    assert "whose study file is gone" in glp("prune").out
    assert files() == needed
    glp("prune", "--removed-studies")
    assert files() == 0
    assert glp("query", TOTAL).code == 2


def test_a_new_label_or_fewer_directions_double_no_rows(workspace):
    append(workspace.root / "seeds.csv", "u30,third\n")
    set_keys(workspace.root, "propagation", directions=["out"])
    compute_all(workspace)
    assert not query("SELECT slice, node_id FROM scores GROUP BY ALL HAVING count(*) > 1")
    assert not query("FROM scores WHERE third_prob IS NULL")


def test_a_moved_workspace_still_works(workspace, computed, monkeypatch):
    before = query(TOTAL)
    moved = Workspace(workspace.root.rename(workspace.root.with_name("elsewhere")))
    monkeypatch.chdir(moved.root)
    assert query(TOTAL) == before
    compute_all(moved)
    assert computed == []
    with duckdb.connect(moved.catalog_file, read_only=True) as catalog:
        assert catalog.execute(TOTAL).fetchone()[0] == before[0]["total"]


@pytest.mark.parametrize("command", [["run"], ["query", TOTAL], ["prune"], ["ui"]])
def test_a_newer_store_is_refused(workspace, command):
    (workspace.store_folder / "format.json").write_text('{"format": 999}')
    outcome = glp(*command)
    assert outcome.code == 2
    assert "format version 999" in outcome.err
    assert "Upgrade" in outcome.err


def test_a_file_that_grows_while_it_is_read_is_not_stored(workspace, monkeypatch):
    read, edges = edge_rows.open_edges, workspace.root / "edges.csv"

    def read_while_written(*arguments, **options):
        table = read(*arguments, **options)
        append(edges, "u1,u2,2024-03-01T00:00:00Z\n")
        return table

    before = all_tables(workspace)
    append(edges, "u1,u3,2024-03-01T00:00:00Z\n")
    monkeypatch.setattr(edge_rows, "open_edges", read_while_written)
    with pytest.raises(InputError, match=r"edges\.csv changed while it was read"):
        compute_all(workspace)
    assert all_tables(workspace) == before


def test_an_older_run_does_not_overwrite_a_newer_result(workspace):
    older = Engine(workspace.study("camps"))
    older.read_inputs()
    append(workspace.root / "edges.csv", f"newcomer,u1,{DAYS[0]}T00:00:00Z\n")
    compute_all(workspace)
    older.ensure("glp_out", DAYS[0])
    assert len(query("FROM scores WHERE node_id = 'newcomer'")) == 2


def test_the_report_alone_brings_stale_slices_up_to_date(workspace, computed):
    set_keys(workspace.root, "propagation", alpha=0.5)
    Engine(workspace.study("camps")).ensure("report")
    assert {("glp_out", day) for day in DAYS[:2]} <= set(computed)
