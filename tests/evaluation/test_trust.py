"""Low coverage told from wrong labels, and the figures behind that."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import f1_score, precision_recall_fscore_support

from glp_pipeline.evaluation.metrics import score
from glp_pipeline.evaluation.trust import coverage_remedy, doubts
from glp_pipeline.settings.propagation import PropagationSettings


def figures(right, wrong, unlabelled):
    known = np.arange(right + wrong + unlabelled) % 2
    predicted = np.concatenate([known[:right], 1 - known[right : right + wrong], [-1] * unlabelled])
    return score(known, predicted.astype(int), ["a", "b"])


@pytest.mark.parametrize(
    ("counts", "codes"),
    [
        ((98, 2, 0), []),
        ((49, 1, 150), ["low_coverage"]),
        ((0, 0, 40), ["low_coverage"]),
        ((1, 1, 38), ["low_coverage"]),
        ((45, 55, 0), ["below_baseline"]),
        ((20, 30, 150), ["below_baseline", "low_coverage"]),
    ],
)
def test_the_warning_names_the_real_cause(counts, codes):
    assert [warning.code for warning in doubts(figures(*counts), "")] == codes


def test_low_coverage_gives_the_accuracy_among_the_labelled_and_the_remedy():
    (warning,) = doubts(figures(49, 1, 150), coverage_remedy("out", PropagationSettings()))
    assert "only 25% of the tested nodes got a label, but 98% of those" in warning
    assert "`undirected`" in warning
    assert "`linked`" in coverage_remedy("out", PropagationSettings(), sliced=True)
    assert "`min_confidence`" in coverage_remedy("out", PropagationSettings(min_confidence=0.9))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-1, 3)), min_size=1, max_size=30))
def test_the_figures_are_those_of_scikit_learn(pairs):
    known, predicted = np.array(pairs).T
    found = score(known, predicted, list("abcd"))
    expected = precision_recall_fscore_support(known, predicted, labels=range(4), zero_division=0)
    np.testing.assert_allclose(
        [list(row.values()) for row in found.per_label.values()], np.transpose(expected)
    )
    occurring = sorted({*known, *predicted} - {-1})
    assert found.macro_f1 == pytest.approx(
        f1_score(known, predicted, labels=occurring, average="macro")
    )
