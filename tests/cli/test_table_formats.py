"""The one-off commands write CSV and xlsx, and an exported graph can be cut to its centre."""

import networkx as nx
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import glp
from tests.workspaces import DAYS, compute_all, make_workspace


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return make_workspace(tmp_path, DAYS[:1])


@pytest.mark.parametrize(
    ("command", "table"),
    [("propagate", "glp_undirected"), ("audit", "seed_audit"), ("communities", "communities")],
)
def test_every_format_holds_the_same_table(workspace, command, table):
    for style in ("parquet", "csv", "xlsx"):
        flags = ("--seeds", "seeds.csv", "--out", style, "--out-format", style)
        assert f"{table}.{style}" in glp(command, "edges.csv", *flags).out
    expected = pl.read_parquet(f"parquet/{table}.parquet")
    for written in (
        pl.read_csv(f"csv/{table}.csv"),
        pl.read_excel(f"xlsx/{table}.xlsx", engine="openpyxl"),
    ):
        assert_frame_equal(written.cast(expected.schema), expected)


@pytest.mark.parametrize(("style", "read"), [("gexf", nx.read_gexf), ("graphml", nx.read_graphml)])
def test_top_keeps_the_nodes_of_highest_pagerank_and_their_edges(workspace, style, read):
    compute_all(workspace)
    glp("export", "--format", style, "--out", "whole")
    glp("export", "--format", style, "--out", "top", "--top", 12)
    whole, top = (read(f"{folder}/graph_{DAYS[0]}.{style}") for folder in ("whole", "top"))
    ranks = nx.pagerank(whole, tol=1e-10)
    expected = whole.subgraph(sorted(ranks, key=ranks.get)[-12:])
    assert dict(top.nodes(data=True)) == dict(expected.nodes(data=True))
    assert set(top.edges(data="weight")) == set(expected.edges(data="weight"))
    assert "--format gexf" in glp("export", "--top", 12).err
