"""The catalog: what it warns of, who can open it, and what keeping it current costs."""

import os
import shutil
import struct
import subprocess
import sys
import time

import duckdb
import pytest

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.store import catalog, catalog_database, parquet_store
from glp_pipeline.workspace import input_files
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import DAYS, append, compute_all, day_rows, make_workspace, query, set_keys

COUNT = "SELECT count(*) AS rows FROM scores"
LIST_IMPORTS = """
import sys
from glp_pipeline.cli.main import run
run(["query", "FROM scores LIMIT 1"])
print(sorted({"numba", "polars", "yaml", "dagster"} & set(sys.modules)))
"""


def warning_for(sql):
    outcome = glp("query", sql)
    assert outcome.code == 0, outcome.err
    return outcome.err


def test_a_query_warns_only_while_the_views_that_it_reads_are_stale(workspace):
    seeds = workspace.root / "seeds.csv"
    seeds.write_text(seeds.read_text())
    append(workspace.root / "assets_config" / "camps.yaml", "# only a comment\n")
    assert warning_for(COUNT) == ""

    append(seeds, "u30,even\n")
    assert "out of date (seeds.csv changed)" in warning_for(COUNT)
    assert "out of date" in warning_for("FROM Probabilities NATURAL JOIN slices")
    assert warning_for("SELECT weight AS scores FROM edges") == ""
    compute_all(workspace)
    assert warning_for(COUNT) == ""

    set_keys(workspace.root, "propagation", alpha=0.5)
    assert "setting changed: propagation.alpha" in warning_for(COUNT)
    assert warning_for("FROM seeds") == ""


def test_a_query_warns_of_an_unfinished_run_a_lost_input_and_a_broken_study(workspace):
    append(workspace.root / "edges.csv", *day_rows(DAYS[2]))
    Engine(workspace.study("camps")).ensure("graph", DAYS[2])
    assert warning_for("FROM edges") == ""
    assert f"{DAYS[2]}: not computed yet" in warning_for(COUNT)
    (workspace.root / "edges.csv").unlink()
    assert "edges.csv cannot be read" in warning_for("FROM edges")
    (workspace.root / "assets_config" / "camps.yaml").write_text("broken: [")
    assert "its study file has an error" in warning_for("FROM seeds")


def test_an_incomplete_catalog_never_replaces_a_good_one(workspace, monkeypatch):
    good = workspace.catalog_file.read_bytes()
    set_keys(workspace.root, "propagation", directions=["out"])
    with monkeypatch.context() as failing:
        failing.setattr(catalog_database, "define_views", lambda *_: None)
        with pytest.raises(OSError, match="incomplete"):
            publish(workspace)
    assert workspace.catalog_file.read_bytes() == good


def test_a_catalog_that_lost_its_views_is_rebuilt_whatever_its_size_and_time(workspace):
    rows, before = query(COUNT), workspace.catalog_file.stat()
    with duckdb.connect(workspace.catalog_file) as connection:
        connection.execute("DROP VIEW scores")
    os.truncate(workspace.catalog_file, before.st_size)
    os.utime(workspace.catalog_file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert query(COUNT) == rows


def test_the_catalog_has_the_storage_version_of_duckdb_1_0(workspace):
    # The header is a checksum, the magic bytes and the version, which is 64 for DuckDB 1.0.
    assert struct.unpack_from("<8x4sQ", workspace.catalog_file.read_bytes()) == (b"DUCK", 64)


def test_no_view_names_another_since_duckdb_1_0_would_not_find_it_after_attach(workspace):
    set_keys(workspace.root, "communities", algorithm="louvain")
    compute_all(workspace)
    with catalog.connect(workspace) as connection:
        listed = "SELECT view_name, sql FROM duckdb_views() WHERE NOT internal"
        views = dict(connection.sql(listed).fetchall())
    assert {"communities", "edges"} <= views.keys()
    for definition in views.values():
        with duckdb.connect() as empty:
            empty.execute(definition)


def test_a_query_loads_no_stage_even_to_warn(workspace):
    append(workspace.root / "seeds.csv", "u30,even\n")
    done = subprocess.run([sys.executable, "-c", LIST_IMPORTS], capture_output=True, text=True)
    assert "seeds.csv changed" in done.stderr
    assert done.stdout.splitlines()[-1] == "[]"


def test_publishing_what_is_unchanged_reads_no_manifest_and_writes_nothing(workspace, monkeypatch):
    def times():
        return {file: file.stat().st_ctime_ns for file in workspace.root.rglob("*")}

    before = times()
    monkeypatch.setattr(parquet_store, "_load", lambda file: pytest.fail(f"{file} was read"))
    publish(workspace)
    assert times() == before


def test_a_deleted_copy_of_the_report_comes_back(workspace):
    copy = workspace.document_file("camps", "report.html")
    page = copy.read_bytes()
    copy.unlink()
    publish(workspace)
    assert copy.read_bytes() == page


def test_a_large_input_is_hashed_once_for_all_commands(tmp_path, monkeypatch):
    hashed, real, later = [], input_files.file_hash, time.time() + 60
    monkeypatch.setattr(input_files, "file_hash", lambda file: hashed.append(file) or real(file))
    monkeypatch.setattr(time, "time", lambda: later)
    file = tmp_path / "edges.csv"

    def in_a_new_process():
        input_files._hash_once.cache_clear()
        return input_files.hashes_of(Workspace(tmp_path), [file])

    file.write_text("a,b\n" * 50_000)
    first = in_a_new_process()
    assert (in_a_new_process(), len(hashed)) == (first, 1)
    append(file, "b,c\n")
    assert in_a_new_process() != first


@pytest.mark.parametrize("name", ["a%20b?x=1#c & d", "it's [1]* {a,b}", 'é\\x;"y'])
def test_any_folder_name_can_be_queried_and_exported(workspace, monkeypatch, name):
    rows = query(COUNT)
    root = shutil.copytree(workspace.root, workspace.root.parent / "odd" / name)
    shutil.rmtree(workspace.root)
    monkeypatch.chdir(root)
    assert query(COUNT) == rows
    with catalog.connect(Workspace(root)) as connection:
        assert connection.sql(COUNT).fetchall() == [(rows[0]["rows"],)]
    assert glp("export", "--format", "parquet", "--table", "scores").code == 0
    assert list(root.glob("results/exports/camps/scores*.parquet"))
    assert list(root.parent.iterdir()) == [root]


def test_a_run_under_a_name_like_a_url_writes_nothing_beside_it(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    root = tmp_path / "odd" / "a%20b?x=1"
    make_workspace(root, DAYS[:1], edges={"directed": False})
    monkeypatch.chdir(root)
    outcome = glp("run")
    assert outcome.code == 0, outcome.err
    assert query(COUNT) == [{"rows": 60}]
    assert list(root.parent.iterdir()) == [root]
    assert list(root.glob(".glp/**/runs.db"))
