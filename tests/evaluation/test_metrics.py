import numpy as np
import pytest

from glp_pipeline.evaluation.metrics import score_folds


def test_accuracy_among_the_labelled_is_not_below_accuracy_in_uneven_folds():
    known, predicted = np.zeros(5, int), np.array([0, 0, 0, 1, 1])
    metrics = score_folds(known, predicted, np.array([0, 1, 1, 1, 1]), ["a", "b"])
    assert metrics.accuracy == pytest.approx((1 + 2 / 4) / 2)
    assert metrics.labelled_accuracy == pytest.approx(metrics.accuracy)
