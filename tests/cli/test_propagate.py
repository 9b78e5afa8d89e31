import hashlib
import json
import subprocess
import sys

import polars as pl
import pytest

from tests.support import edge_frame, glp


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edge_frame("l>a:2 a>b:1 b>r:3 b>l:1 r>a:1 c>l:1 r>d:1").write_csv("edges.csv")
    (tmp_path / "seeds.csv").write_text("node_id,label\nl,L\nr,R\nghost,R\n")


COMMAND = ["propagate", "edges.csv", "--seeds", "seeds.csv", "--out", "out"]


def test_both_directions_and_a_summary(tmp_path):
    outcome = glp(*COMMAND, "--directed")
    assert outcome.code == 0
    assert "glp_out.parquet, glp_in.parquet and summary.json to out" in outcome.out
    assert "lacks 1 seed: 'ghost'" in outcome.err
    assert pl.read_parquet("out/glp_in.parquet")["L_prob"][0] == pytest.approx(2 / 3)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["nodes"], summary["edges"], summary["seeds"]["missing"]) == (6, 7, ["ghost"])
    out = summary["directions"]["out"]
    assert (out["labels"], out["unlabelled"], out["converged"]) == ({"L": 2, "R": 3}, 1, True)


def test_flags_reach_the_settings(tmp_path):
    flags = ["--directed", "--direction", "undirected", "--label", "R", "--label", "L"]
    assert glp(*COMMAND, *flags, "--alpha", "0", "--no-normalize").code == 0
    table = pl.read_parquet("out/glp_undirected.parquet")
    assert table.columns[1:3] == ["R_prob", "L_prob"]
    assert table["L_prob"].to_list() == [0, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("edges.csv", None, "edges.csv"),
        ("seeds.csv", None, "seeds.csv"),
        ("edges.csv", "who,whom\nl,r\nr,a\na,l\n", "'whom'"),
        ("edges.csv", "source,target,weight\nl,r,1\nr,l,-2\n", "line 3"),
        ("seeds.csv", "node_id,label\nl,L\nl,R\n", "'l'"),
        ("seeds.csv", "node_id,label\nx,L\ny,R\n", "No seed is in the graph"),
        ("out", "a file", "Cannot create the folder"),
    ],
)
def test_bad_input_exits_2_with_a_message(tmp_path, file, content, message):
    (tmp_path / file).unlink(missing_ok=True)
    if content:
        (tmp_path / file).write_text(content)
    outcome = glp(*COMMAND)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_job_too_large_for_the_memory_is_refused_with_an_estimate(monkeypatch):
    monkeypatch.setenv("GLP_MEMORY_GB", "0.0000001")
    outcome = glp(*COMMAND)
    assert outcome.code == 2
    assert "bytes of memory, and 100 bytes is available" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"polars", "numpy", "numba"}),
        (COMMAND, {"dagster", "sklearn", "networkit", "pandas", "duckdb"}),
    ],
)
def test_quick_commands_leave_heavy_libraries_alone(arguments, unwanted):
    script = (
        "import sys; from glp_pipeline.cli.main import run; print(run(sys.argv[1:]), *sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    code, *modules = done.stdout.splitlines()[-1].split()
    assert code == "0"
    assert not unwanted & set(modules)


def test_a_report_on_request(tmp_path):
    assert "report.html" in glp(*COMMAND, "--report").out
    digest = hashlib.sha256((tmp_path / "edges.csv").read_bytes()).hexdigest()
    assert digest in (tmp_path / "out/report.html").read_text()
