import numpy as np
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph, guided_label_propagation, validate_glp
from glp_pipeline.evaluation.splits import split_seeds
from glp_pipeline.settings.validation import ValidationSettings
from tests.support import tiny_graph


def two_cliques():
    inside = [f"{c}{i}-{c}{j}" for c in "ab" for i in range(12) for j in range(i)]
    return tiny_graph(" ".join([*inside, "a0-b0", "far-away"]))


SEEDS = {f"{c}{i}": c.upper() for c in "ab" for i in range(10)}


def test_splits_are_stratified_seeded_and_blind_to_order():
    ids, labels = np.arange(61).astype(str), np.array(["a"] * 40 + ["b"] * 20 + ["alone"])
    split = split_seeds(ids, labels, ValidationSettings())
    assert [split.is_test[labels == x].sum() for x in ("a", "b", "alone")] == [8, 4, 0]
    assert np.bincount(split.fold[labels == "b"]).tolist() == [4] * 5
    assert split.fold[-1] == -1
    assert np.array_equal(
        split_seeds(ids[::-1], labels[::-1], ValidationSettings()).fold[::-1], split.fold
    )
    assert not np.array_equal(
        split_seeds(ids, labels, ValidationSettings(random_seed=1)).fold, split.fold
    )


def test_all_three_schemes():
    external = {"a10": "A", "b10": "B", "b11": "A", "far": "A", "a0": "A", "ghost": "B"}
    found = validate_glp(two_cliques(), SEEDS, external=external)
    assert (found["tested"], found["accuracy"], found["baseline"]) == (4, 1, 0.5)
    assert "optimistic" in found["note"]
    folded = found["cross_validation"]
    assert (folded["folds"], folded["tested"], folded["accuracy"], folded["accuracy_sd"]) == (
        5,
        20,
        1,
        0,
    )
    outside = found["external"]
    assert (outside["tested"], outside["accuracy"], outside["coverage"]) == (4, 0.5, 0.75)
    assert "1 seed and 1 node" in outside["note"]


@pytest.mark.parametrize("clamp", [False, True])
def test_folds_equal_separate_runs(clamp):
    rng = np.random.default_rng(0)
    graph = build_graph(pl.DataFrame(rng.integers(150, size=(400, 2)), ["source", "target"]), True)
    ids, labels = graph.ids.to_numpy()[:45], rng.choice(["x", "y", "z"], 45)
    fold, accuracies = split_seeds(ids, labels, ValidationSettings()).fold, []
    for k in range(5):
        training = dict(zip(ids[fold != k], labels[fold != k], strict=True))
        table = guided_label_propagation(graph, training, clamp_seeds=clamp)
        accuracies.append(
            np.mean(table["dominant_label"].to_numpy()[:45][fold == k] == labels[fold == k])
        )
    found = validate_glp(graph, dict(zip(ids, labels, strict=True)), clamp_seeds=clamp)
    assert found["cross_validation"]["accuracy"] == pytest.approx(np.mean(accuracies))
    assert found["cross_validation"]["accuracy_sd"] == pytest.approx(np.std(accuracies, ddof=1))


def test_few_seeds_get_fewer_folds_or_a_reason():
    three_each = {node: label for node, label in SEEDS.items() if node[1] in "123"}
    assert validate_glp(two_cliques(), three_each)["cross_validation"]["folds"] == 3
    found = validate_glp(two_cliques(), {"a1": "A", "b1": "B"})
    assert found["accuracy"] is None
    assert "two of one label" in found["note"]


@pytest.mark.parametrize("per_label", [10, 20, 1000])
@pytest.mark.parametrize(
    ("name", "method", "shuffled", "fires"),
    [
        # Linked pages there differ in kind, which only `refined` can make some use of.
        ("texas", "classic", False, True),
        ("polblogs", "classic", True, True),
        ("polblogs", "refined", True, True),
        ("polblogs", "classic", False, False),
        ("polblogs", "refined", False, False),
    ],
)
def test_the_baseline_warning(datasets, name, method, shuffled, fires, per_label):
    graph = build_graph(datasets / name / "edges.csv")
    known = pl.read_csv(datasets / name / "labels.csv", infer_schema=False)
    if shuffled:
        known = known.with_columns(pl.col("label").shuffle(seed=1))
    seeds = known.sample(fraction=1, shuffle=True, seed=0).group_by("label").head(per_label)
    warnings = validate_glp(graph, seeds, method=method)["warnings"]
    assert any("does not beat" in warning for warning in warnings) == fires


def test_an_external_label_spelt_otherwise_is_refused():
    with pytest.raises(InputError, match="'a' where the seeds have 'A'"):
        validate_glp(two_cliques(), SEEDS, external={"a10": "a", "b10": "B"})
