"""`glp communities`."""

import json
import subprocess
import sys

import polars as pl
import pytest

from tests.communities.support import ALGORITHMS
from tests.support import edge_frame, glp


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cliques = "a-b a-c a-d b-c b-d c-d w-x w-y w-z x-y x-z y-z"
    edge_frame(cliques + " d-w:0.1").write_csv("edges.csv")
    (tmp_path / "seeds.csv").write_text("node_id,label\na,left\nz,right\n")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_it_writes_the_table_and_compares_with_seeds_and_scores(algorithm, tmp_path):
    assert glp("propagate", "edges.csv", "--seeds", "seeds.csv", "--out", "glp").code == 0
    outcome = glp(
        *("communities", "edges.csv", "--algorithm", algorithm, "--out", "out"),
        *("--seeds", "seeds.csv", "--scores", "glp/glp_undirected.parquet"),
    )
    assert outcome.code == 0
    assert f"{algorithm}: 2 communities, modularity 0.4917" in outcome.out
    table = pl.read_parquet("out/communities.parquet")
    assert table.select("community", "label").rows() == [(0, "left")] * 4 + [(1, "right")] * 4
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["modularity"] == pytest.approx(12 / 12.1 - 0.5)
    scores = summary["comparison"]["scores"]
    assert (scores["nodes"], scores["nmi"], scores["ari"]) == pytest.approx((8, 1, 1))
    assert scores["community_by_label"][1] == {
        "community": 1,
        "label": "right",
        "nodes": 4,
        "share": 1,
    }


def test_both_sides_of_a_bipartite_network_get_communities():
    edge_frame("1>1 2>1 3>2 4>2").write_csv("shares.csv")
    assert glp("communities", "shares.csv", "--project", "bipartite", "--out", "out").code == 0
    table = pl.read_parquet("out/communities.parquet").sort("side", "node_id")
    assert table["community"].to_list() == [0, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--algorithm", "walktrap"], "triangle-lpa"),
        (["--path-length", "2"], "no effect on louvain"),
        (["--scores", "seeds.csv"], "seeds.csv is not a GLP result"),
        (["--scores", "gone.parquet"], "gone.parquet"),
        (["--nodes", "seeds.csv"], "Nothing would be read from seeds.csv"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(flags, message, tmp_path):
    outcome = glp("communities", "edges.csv", "--out", "out", *flags)
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_without_labels_to_compare_with_it_imports_no_heavy_library():
    program = (
        "import sys; from glp_pipeline.cli.main import run;"
        "assert run('communities edges.csv --out out'.split()) == 0;"
        "sys.exit(sorted({'dagster', 'networkit', 'sklearn'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
