"""The refined method and the other label, against planted and published labels."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import build_graph, guided_label_propagation, validate_glp
from tests.propagation.planted import accuracy, draw, judged, planted
from tests.support import glp, tiny_graph

both_methods = pytest.mark.parametrize("method", ["classic", "refined"])


@pytest.mark.parametrize(
    ("sizes", "counts"),
    [
        ([600, 600, 600], [3, 3, 3]),
        ([600, 600, 600], [40, 3, 3]),
        ([1500, 400, 80], [3, 3, 3]),
        ([1500, 400, 80], [3, 3, 40]),
        ([1500, 400, 80], [21, 6, 2]),
    ],
)
def test_finds_planted_labels_of_any_size_from_uneven_seeds(sizes, counts):
    graph, truth = planted(sizes)
    seeds = draw(truth, counts)
    table = guided_label_propagation(graph, seeds, method="refined")
    assert accuracy(table, truth) > max(
        0.93, accuracy(guided_label_propagation(graph, seeds), truth)
    )
    recalls = judged(table, truth).group_by("truth").agg(pl.col("right").mean())
    assert recalls["right"].min() > 0.8


@pytest.mark.parametrize("direction", ["out", "in"])
def test_finds_planted_labels_in_each_direction(direction):
    graph, truth = planted([900, 600, 300], degree=24, directed=True)
    seeds = draw(truth, [5, 5, 5])
    table = guided_label_propagation(graph, seeds, method="refined", direction=direction)
    assert accuracy(table, truth) > 0.93


def test_a_dense_projection(datasets):
    folder = datasets / "senate_116_votes"
    graph = build_graph(folder / "edges.csv", project="count")
    party = pl.read_csv(folder / "labels.csv").filter(pl.len().over("label") > 25)
    truth = dict(
        party.select("node_id", pl.format("c{}", pl.col("label").rank("dense") - 1)).rows()
    )
    for seed in range(5):
        table = guided_label_propagation(graph, draw(truth, [3, 3], seed), method="refined")
        assert accuracy(table, truth) >= 0.97


@pytest.mark.parametrize(("name", "least"), [("cora", 74.5), ("citeseer", 51.6), ("pubmed", 73.5)])
def test_planetoid(datasets, name, least):
    from benchmarks.accuracy import planetoid_accuracy

    assert planetoid_accuracy(datasets / f"{name}_planetoid", "refined") >= least


@both_methods
@pytest.mark.parametrize("counts", [[20], [20, 20]])
def test_the_other_label_finds_a_camp_without_seeds(method, counts):
    graph, truth = planted([400, 400, 400], degree=14, mix=0.1)
    seeds = draw(truth, counts)
    table = guided_label_propagation(graph, seeds, method=method, other_label="neither")
    expected = {node: c if c in seeds.values() else "neither" for node, c in truth.items()}
    recalls = judged(table, expected).group_by("truth").agg(pl.col("right").mean())
    assert len(recalls) == len(counts) + 1
    assert recalls["right"].min() > {"classic": 0.8, "refined": 0.95}[method]


@both_methods
def test_the_other_label_stays_rare_when_every_camp_has_seeds(method):
    graph, truth = planted([400, 400, 400], degree=14, mix=0.1)
    table = guided_label_propagation(graph, draw(truth, [20] * 3), method=method, other_label="x")
    assert (table["dominant_label"] == "x").mean() < 0.05


@both_methods
def test_the_other_label_may_have_seeds_of_its_own(method):
    graph, truth = planted([300] * 4, degree=14, mix=0.1)
    seeds = draw(truth, [20, 20, 20])
    table = guided_label_propagation(graph, seeds, method=method, other_label="c2")
    assert table.columns[1:5] == ["c0_prob", "c1_prob", "c2_prob", "dominant_label"]
    assert accuracy(table, {node: min(label, "c2") for node, label in truth.items()}) > 0.9


def test_the_other_label_leaves_the_classic_scores_exact():
    graph, seeds = tiny_graph("l>a:2 a>b b>r:3 b>l r>a c>l r>d"), {"l": "L", "r": "R"}
    plain = guided_label_propagation(graph, seeds, normalize=False).filter("reached")
    table = guided_label_propagation(graph, seeds, normalize=False, other_label="A")
    assert table.columns[1:4] == ["L_prob", "R_prob", "A_prob"]
    camps = table.filter("reached").select("L_prob", "R_prob").to_numpy()
    assert np.allclose(camps, plain.select("L_prob", "R_prob").to_numpy(), atol=1e-6)
    assert table.filter(node_id="d")["dominant_label"].to_list() == [None]


@both_methods
def test_a_single_label_can_be_validated_against_the_other_label(method):
    graph, truth = planted([300, 600], degree=14, mix=0.1)
    known = {node: "other" if label == "c1" else label for node, label in truth.items()}
    options = {"method": method, "other_label": "other", "external": known}
    assert validate_glp(graph, draw(truth, [20]), **options)["external"]["accuracy"] > 0.9


def test_the_command_takes_both_settings(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\nb,c\na,c\nc,x\nx,y\ny,z\nx,z\n")
    (tmp_path / "seeds.csv").write_text("node_id,label\na,L\n")
    files = (tmp_path / "edges.csv", "--seeds", tmp_path / "seeds.csv", "--out", tmp_path)
    flags = ("--undirected", "--method", "refined", "--other-label", "rest")
    assert glp("propagate", *files, *flags).code == 0
    table = pl.read_parquet(tmp_path / "glp_undirected.parquet")
    assert table["dominant_label"].to_list() == ["L"] * 3 + ["rest"] * 3
