"""Low coverage told from wrong labels."""

import numpy as np
import pytest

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
