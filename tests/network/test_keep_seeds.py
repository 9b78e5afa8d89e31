"""`keep_seeds`: no filter removes a seed."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph
from glp_pipeline.pipeline.engine import Engine
from tests.support import edge_frame, glp, tiny_graph
from tests.workspaces import append, make_workspace


def edges_in(graph):
    ends = (graph.ids.gather(end) for end in graph.edge_arrays()[:2])
    return {source + target for source, target in zip(*ends, strict=True)}


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("a-b:5 s-a:1 s-b:2 t-a:1", {"min_weight": 3}, {"ab", "bs"}),
        ("a>b:5 s>a:1 s>b:2 t>s:1 t>a:1", {"min_weight": 3}, {"ab", "sb", "ts"}),
        ("a-b:5 s-a:4 s-b:1", {"min_weight": 3}, {"ab", "as"}),
        ("a-b b-c c-a s-a t-a", {"min_degree": 2}, {"ab", "bc", "ac", "as"}),
        ("a-b b-c s-t x-y", {"largest_component": True}, {"ab", "bc", "st"}),
    ],
)
def test_what_a_seed_keeps(text, options, edges):
    assert edges_in(tiny_graph(text, keep_seeds={"s": "left"}, **options)) == edges


@pytest.mark.parametrize("project", [None, "count", "jaccard", "bipartite"])
@pytest.mark.parametrize("directed", [True, False])
def test_no_mix_of_filters_loses_a_seed_and_the_steps_add_up(project, directed):
    rng = np.random.default_rng(3)
    ends = rng.zipf(1.4, (2, 400)) % 90
    rows = [(f"a{s}", f"{'i' if project else 'a'}{t}", 1 + s % 3) for s, t in ends.T]
    seeds = dict.fromkeys(sorted({source for source, _, _ in rows})[::5], "left")
    reading = {"project": project} if project else {"directed": directed}
    filters = {"min_weight": 0.9 if project == "jaccard" else 4, "top_k": 1, "min_degree": 2}
    filters |= {"largest_component": True} | ({"backbone": "disparity"} if directed else {})
    assert set(seeds) - set(build_graph(rows, **reading, **filters).ids)

    whole = build_graph(rows, **reading)
    graph = build_graph(rows, keep_seeds=seeds, **reading, **filters)
    assert set(seeds) <= set(graph.ids)
    removed = pl.DataFrame(graph.summary["steps"]).select("nodes_removed", "edges_removed")
    assert removed.sum().row(0) == (
        whole.number_of_nodes() - graph.number_of_nodes(),
        whole.number_of_edges() - graph.number_of_edges(),
    )


def test_seeds_of_either_side_pass_the_limits_on_degree():
    limits = {"project": "bipartite", "min_target_degree": 2, "min_source_degree": 2}
    seeds = {"s": "left", "rare": "right"}
    graph = tiny_graph("a-x a-y b-x b-y s-x t-x a-rare a-odd", keep_seeds=seeds, **limits)
    assert set(graph.ids) == {"a", "b", "s", "x", "y", "rare"}


def test_python_needs_the_seeds_themselves():
    with pytest.raises(InputError, match="the seeds themselves"):
        tiny_graph("a-b", keep_seeds=True)


def test_the_warning_names_the_flag_and_the_flag_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edge_frame("a-b b-c c-a s-a").write_csv("edges.csv")
    (tmp_path / "seeds.csv").write_text("id,label\nb,left\ns,right\n")
    command = ("propagate", "edges.csv", "--seeds", "seeds.csv", "--out", "o", "--min-degree", 2)
    assert "--keep-seeds" in glp(*command).err
    assert "lacks" not in glp(*command, "--keep-seeds").err


def test_a_study_rebuilds_its_graph_for_a_new_seed(tmp_path):
    workspace = make_workspace(tmp_path, graph={"min_degree": 1000, "keep_seeds": True})

    def nodes():
        return Engine(workspace.study("camps")).ensure("graph", "2024-03-01").figures["nodes"]

    assert nodes() == 20
    append(tmp_path / "seeds.csv", "u40,even\n")
    assert nodes() == 21
