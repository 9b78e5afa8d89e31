import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from glp_pipeline import build_graph, validate_glp
from glp_pipeline.evaluation.comparison import clearly_beats, compare
from glp_pipeline.evaluation.splits import split_matched
from glp_pipeline.evaluation.validation import match_external
from glp_pipeline.propagation.api import prepare
from glp_pipeline.settings.validation import ValidationSettings

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")


def two_camps(rows, crossing):
    rng = np.random.default_rng(0)
    source = rng.integers(120, size=rows)
    target = 2 * rng.integers(60, size=rows) + (source + (rng.random(rows) < crossing)) % 2
    return build_graph(pl.DataFrame({"source": source, "target": target}), directed=True)


def labelled(nodes):
    return {str(node): "odd" if node % 2 else "even" for node in nodes}


def compared(graph, seeds, external=None, **options):
    matched, settings, _ = prepare(graph, seeds, options)
    if external:
        frame = pl.DataFrame({"node_id": list(external), "label": list(external.values())})
        external = match_external(graph, matched, frame)
    fold = split_matched(graph, matched, ValidationSettings()).fold
    return compare(graph, matched, fold, settings, external)


@given(st.integers(0, 30), st.integers(1, 30))
def test_a_clear_lead_is_a_significant_sign_test(wins, losses):
    one = np.array([True] * wins + [False] * losses + [True] * 20)
    other = np.array([False] * wins + [True] * losses + [True] * 20)
    expected = binomtest(wins, wins + losses, alternative="greater").pvalue < 0.05
    assert clearly_beats(one, other) == expected


def test_a_significant_lead_under_one_point_does_not_count():
    assert not clearly_beats(np.ones(10_000, dtype=bool), np.arange(10_000) >= 50)


def test_every_row_equals_a_validation_of_its_own():
    graph, seeds = two_camps(400, 0.2), labelled(range(30))
    external = {**labelled(range(20, 100)), "101": "a label without seeds"}
    table = compared(graph, seeds, external).table()
    assert len(table) == 2 * 3 + 2 * 2
    for row in table.iter_rows(named=True):
        options = {key: row[key] for key in ("method", "direction", "alpha")}
        alone = validate_glp(graph, seeds, external=external, **options)
        assert row["accuracy"] == alone["cross_validation"]["accuracy"]
        assert row["external_accuracy"] == alone["external"]["accuracy"]


def test_settings_that_do_as_well_as_any_are_kept():
    graph, seeds = two_camps(1500, 0.1), labelled(range(20))
    kept = compared(graph, seeds, method="classic", directions=["in"], alpha=0.7)
    assert kept.recommended == ("classic", "in", 0.7)
    assert compared(graph, seeds).recommended.method == "refined"


def test_a_direction_that_is_clearly_better_is_recommended():
    # So sparse that many nodes have no path to a seed in one direction.
    found = compared(two_camps(150, 0), labelled(range(60)), method="classic")
    assert found.recommended == ("classic", "undirected", 0.85)


def test_nothing_is_recommended_without_a_node_to_test():
    assert compared(two_camps(400, 0.1), labelled(range(2))).recommended is None
