"""Accounts outside the camps, on networks whose blocks are planted."""

import numpy as np
import polars as pl
import pytest

from glp_pipeline import (
    GlpWarning,
    audit_seeds,
    build_graph,
    draw_sample,
    evaluate_sample,
    guided_label_propagation,
    validate_glp,
)
from glp_pipeline.errors import InputError
from glp_pipeline.verdict import Verdict
from tests.propagation.planted import draw, judged, planted

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")
SIZES = [100, 100, 500, 300]


@pytest.fixture(scope="module")
def bystanders():
    """Seeds for two small camps, beside two large ones."""
    graph, truth = planted(SIZES, degree=24, mix=0.1)
    return graph, truth, draw(truth, [10, 10])


def in_camps(truth):
    return {node: label if label in ("c0", "c1") else "other" for node, label in truth.items()}


@pytest.mark.parametrize(
    ("effect", "margin", "verdict"),
    [
        (0.3, 0.1, "found"),
        (0.02, 0.05, "absent"),
        (0.09, 0.0, "absent"),
        (0.3, 0.4, "cannot tell"),
        (0.02, 0.1, "cannot tell"),
        (None, 0.0, "cannot tell"),
    ],
)
def test_an_effect_is_absent_only_if_its_margin_rules_out_one_that_matters(effect, margin, verdict):
    assert Verdict.of(effect, margin, least=0.1) == verdict


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_auto_keeps_the_camps_at_their_size(bystanders, method):
    graph, truth, seeds = bystanders
    table = guided_label_propagation(graph, seeds, method=method, outside="auto")
    assert judged(table, in_camps(truth))["right"].mean() > 0.93
    assert table.select(pl.sum_horizontal("^.*_prob$")).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_auto_changes_nothing_where_every_camp_has_seeds(seed):
    graph, truth = planted(SIZES, degree=16, seed=seed)
    seeds = draw(truth, [10] * 4, seed)
    plain = guided_label_propagation(graph, seeds, method="refined")
    assert guided_label_propagation(graph, seeds, method="refined", outside="auto").equals(plain)


def test_a_name_alone_means_always_and_never_overrides_it(bystanders):
    graph, _, seeds = bystanders
    named = guided_label_propagation(graph, seeds, other_label="rest")
    assert named.equals(
        guided_label_propagation(graph, seeds, other_label="rest", outside="always")
    )
    assert "rest_prob" in named.columns
    plain = guided_label_propagation(graph, seeds, other_label="rest", outside="never")
    assert plain.equals(guided_label_propagation(graph, seeds))


def test_without_the_label_validation_warns_and_the_audit_lists_the_missing_camps(bystanders):
    graph, truth, seeds = bystanders
    with pytest.warns(GlpWarning, match="shares are unsafe"):
        found = validate_glp(graph, seeds, method="refined")
    assert found["outside"]["verdict"] == "found"
    assert found["outside"]["share"] == pytest.approx(0.8, abs=0.06)
    assert "outsiders are taken for members" in found["outside"]["note"]
    groups = audit_seeds(graph, seeds).unseeded_groups
    central = groups.group_by("group", "nodes", maintain_order=True).agg("node_id").head(2)
    assert [{truth[node] for node in nodes} for nodes in central["node_id"]] == [{"c2"}, {"c3"}]
    assert central["nodes"].to_list() == pytest.approx([500, 300], rel=0.1)


def test_in_an_external_set_a_label_without_seeds_is_the_other_label(bystanders):
    graph, truth, seeds = bystanders
    options = {"method": "refined", "outside": "auto"}
    found = validate_glp(graph, seeds, external=truth, **options)
    right = judged(guided_label_propagation(graph, seeds, **options), in_camps(truth))["right"]
    assert found["external"]["accuracy"] == pytest.approx(right.mean(), abs=0.005)
    assert found["warnings"] == []


def test_in_a_coded_sample_so_are_such_a_label_and_none_of_these(bystanders):
    graph, truth, seeds = bystanders
    table = guided_label_propagation(graph, seeds, method="refined", outside="auto")
    sample = draw_sample(table, 2000)
    names = {"c2": "Greens", "c3": "none of these"}
    coded = {node: names.get(truth[node], truth[node]) for node in sample.accounts["node_id"]}
    shares = evaluate_sample(sample, coded).table.filter(measure="share")
    assert dict(shares.select("label", "estimate").rows()) == pytest.approx(
        {"c0": 0.1, "c1": 0.1, "other": 0.8}, abs=0.005
    )
    with pytest.raises(InputError, match="Did you mean 'other'"):
        evaluate_sample(sample, coded | {sample.accounts["node_id"][0]: "otehr"})


@pytest.mark.parametrize("seed", range(12))
def test_any_small_network_gives_probabilities(seed):
    rng = np.random.default_rng(seed)
    edges = rng.integers(rng.integers(2, 40), size=(rng.integers(2, 120), 2))
    graph = build_graph([*map(tuple, edges.tolist()), (0, 1)], directed=bool(seed % 2))
    nodes = rng.permutation(list(graph.ids))[: rng.integers(1, 8)].tolist()
    seeds = {node: str(rng.choice(["a", "b", "other"])) for node in nodes}
    for outside in ("auto", "always"):
        table = guided_label_propagation(graph, seeds, outside=outside)
        assert table.select(pl.sum_horizontal("^.*_prob$")).to_numpy() == pytest.approx(1)
        assert validate_glp(graph, seeds, outside=outside)["outside"]["verdict"] in set(Verdict)


@pytest.mark.parametrize("project", ["bipartite", "count"])
def test_among_shared_items_the_groups_name_accounts_if_the_seeds_are_accounts(project):
    rng = np.random.default_rng(0)
    account = rng.integers(600, size=9000)
    item = account // 200 * 50 + rng.integers(50, size=9000)
    item = np.where(rng.random(9000) < 0.05, rng.integers(150, size=9000), item)
    graph = build_graph(pl.DataFrame({"source": account, "target": item + 1000}), project=project)
    seeds = {node: f"c{node // 200}" for node in (*range(10), *range(200, 210))}
    central = audit_seeds(graph, seeds).unseeded_groups.filter(group=1)["node_id"]
    assert central.cast(int).is_between(400, 599).to_list() == [True] * 5
