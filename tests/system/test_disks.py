"""Full and read-only disks. Each is a real file system, mounted where only the test sees it.

GLP_DISK_LEVELS=10 makes it the long version.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.workspaces import DAYS, compute_all, make_workspace, query, set_keys

LEVELS = int(os.environ.get("GLP_DISK_LEVELS", "1"))
# In some Dagster's history fails first, and in others a result.
FREE_KB = [700, 100, 0, 20, 200, 400, 1000, 1300, 1600, 2000][:LEVELS]
TOTAL = "SELECT count(*) AS rows, round(sum(confidence), 6) AS total FROM scores"
PUBLISH_AT_EACH_LEVEL = """
import shutil, sys, tempfile
from pathlib import Path
from glp_pipeline.files import DiskFullError
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.store.catalog import connect
from glp_pipeline.workspace.folder import Workspace

workspace = Workspace(Path(sys.argv[1]))
tempfile.tempdir = str(workspace.root.parent)  # the new catalog is drafted on the same disk
filler = workspace.root.parent / "filler"
for free in [*range(0, 900, 100), 10_000]:
    publish(workspace)
    (workspace.state_folder / "catalog.json").unlink()
    filler.write_bytes(bytes(shutil.disk_usage(workspace.root).free - 1024 * free))
    try:
        publish(workspace)
        outcome = "written"
    except DiskFullError:
        outcome = "full"
    with connect(workspace) as catalog:
        print(outcome, len(catalog.sql("FROM scores").fetchall()))
    filler.unlink()
"""
LEAN = {"edges": {"directed": False}, "propagation": {"method": "classic"}}


@pytest.fixture
def private_mounts():
    """A process with mounts of its own. Gives a function that runs commands beside it."""
    unshare = ["unshare", "--user", "--map-root-user", "--mount"]
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs Linux's unshare and nsenter")
    if subprocess.run([*unshare, "mount", "-t", "tmpfs", "none", "/mnt"]).returncode:
        pytest.skip("this system does not let users mount a file system")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*unshare, "sh", "-c", "echo; read _"], **pipes) as holder:
        holder.stdout.readline()

        def run(*command, check=True):
            enter = ["nsenter", "-t", holder.pid, "--user", "--mount", "--preserve-credentials"]
            done = subprocess.run(map(str, [*enter, *command]), capture_output=True, text=True)
            assert not (check and done.returncode), done.stderr
            return done

        run.seen_from_outside = lambda path: Path(f"/proc/{holder.pid}/root{path}")
        yield run


def glp_in(run, root, *arguments, check=True):
    program = Path(sys.executable).with_name("glp")
    return run("env", f"GLP_WORKSPACE={root}", program, *arguments, check=check)


def rows_in_catalog(run, root):
    """As a notebook would see them."""
    program = (
        f"import duckdb, sys; print(duckdb.connect(sys.argv[1], True).sql({TOTAL!r}).fetchall())"
    )
    return run(sys.executable, "-c", program, root / "results" / "catalog.duckdb").stdout


def test_a_full_disk_gives_one_line_and_loses_nothing(private_mounts, tmp_path, monkeypatch):
    run, root = private_mounts, tmp_path / "disk" / "work"
    reference = make_workspace(tmp_path / "reference", DAYS[:1], **LEAN)
    monkeypatch.chdir(reference.root)
    root.parent.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=24m", "none", root.parent)
    outside = run.seen_from_outside(root)
    make_workspace(outside, DAYS[:1], **LEAN)
    glp_in(run, root, "run")

    for level, free in enumerate(FREE_KB):
        before = rows_in_catalog(run, root)
        for folder in (outside, reference.root):
            set_keys(folder, "propagation", alpha=0.3 + level / 20)
        filler = outside.parent / "filler"
        filler.write_bytes(bytes(shutil.disk_usage(outside).free - 1024 * free))

        failed = glp_in(run, root, "run", check=False)
        print(f"{free} KB free: exit {failed.returncode}, {failed.stderr!r}")
        said = [line for line in failed.stderr.splitlines() if not line.startswith("camps: ")]
        if failed.returncode or free < 700:
            assert (failed.returncode, len(said)) == (1, 1), failed.stderr
            assert "is full" in said[0]
            assert rows_in_catalog(run, root) == before
        assert json.loads(glp_in(run, root, "query", TOTAL, "--format", "json").stdout)[0]["rows"]
        glp_in(run, root, "prune")

        filler.unlink()
        glp_in(run, root, "run")
        compute_all(reference)
        assert rows_in_catalog(run, root).strip() == str([tuple(query(TOTAL)[0].values())])
        assert not list(outside.rglob("*.partial"))


def test_the_catalog_survives_a_rebuild_at_any_level_of_free_space(private_mounts, tmp_path):
    run, disk = private_mounts, tmp_path / "disk"
    made = make_workspace(tmp_path / "work", DAYS[:1], **LEAN)
    compute_all(made)
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=24m", "none", disk)
    run("cp", "-r", made.root, disk)
    lines = run(sys.executable, "-c", PUBLISH_AT_EACH_LEVEL, disk / "work").stdout.splitlines()
    assert (lines[0], lines[-1]) == ("full 60", "written 60")
    assert set(lines) == {"full 60", "written 60"}


def test_a_read_only_workspace_is_queried_and_exported(private_mounts, tmp_path, monkeypatch):
    run, made = private_mounts, make_workspace(tmp_path / "work", DAYS[:1], **LEAN)
    compute_all(made)
    monkeypatch.chdir(made.root)
    rows = query(TOTAL)
    # A copy has a catalog that points elsewhere, and an archive may lack the locks as well.
    copy = shutil.copytree(made.root, tmp_path / "copy", ignore=shutil.ignore_patterns(".glp"))
    for root in (made.root, copy):
        run("mount", "--bind", "-o", "ro", root, root)
        answer = glp_in(run, root, "query", TOTAL, "--format", "json")
        assert (json.loads(answer.stdout), answer.stderr) == (rows, "")
        shutil.rmtree(made.store_folder, ignore_errors=True)

    glp_in(run, copy, "export", "--table", "scores", "--out", tmp_path / "out")
    (exported,) = (tmp_path / "out").iterdir()
    assert len(exported.read_text().splitlines()) == 1 + rows[0]["rows"]
    for command in (["export"], ["run", "--force"]):
        refused = glp_in(run, copy, *command, check=False)
        (line,) = refused.stderr.splitlines()
        assert refused.returncode
        assert "read-only" in line.lower()
