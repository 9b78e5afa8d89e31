import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.evaluation.metrics import score, score_folds

KNOWN, PREDICTED = st.integers(0, 3), st.integers(-1, 3)


def share(hits):
    return hits.mean() if hits.size else 0


@given(st.lists(st.tuples(KNOWN, PREDICTED), min_size=1, max_size=60))
def test_the_figures_follow_their_definitions(pairs):
    known, predicted = np.array(pairs).T
    found, right = score(known, predicted, "abcd"), known == predicted
    for code, label in enumerate("abcd"):
        precision, recall = share(right[predicted == code]), share(right[known == code])
        f1 = 2 / (1 / precision + 1 / recall) if precision else 0
        assert found.per_label[label] == pytest.approx(
            {"precision": precision, "recall": recall, "f1": f1, "support": sum(known == code)}
        )
        row = [*found.confusion[label].values(), found.unlabelled[label]]
        assert row == [pairs.count((code, other)) for other in (0, 1, 2, 3, -1)]
    occurring = [found.per_label["abcd"[code]]["f1"] for code in {*known, *predicted} - {-1}]
    assert found.macro_f1 == pytest.approx(np.mean(occurring))
    assert found.accuracy == pytest.approx(right.mean())
    assert found.coverage == pytest.approx(np.mean(predicted >= 0))
    assert found.baseline == pytest.approx(np.bincount(known).max() / len(known))


@given(st.lists(st.tuples(KNOWN, PREDICTED, st.integers(0, 9)), min_size=1, max_size=60))
def test_folds_are_scored_apart_and_labels_over_all_folds(rows):
    known, predicted, fold = np.array(rows).T
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = score_folds(known, predicted, fold, "abcd")
    apart = [score(known[fold == k], predicted[fold == k], "abcd").macro_f1 for k in set(fold)]
    assert found.macro_f1 == pytest.approx(np.mean(apart))
    assert found.per_label == score(known, predicted, "abcd").per_label


FIRST_USE_ON_MANY_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np
from glp_pipeline.evaluation.metrics import chance_of_at_least, score

tasks = [
    lambda: chance_of_at_least(0, 1, 0.5),
    lambda: numba.njit(lambda x: x + 1)(0),  # Numba imports SciPy's linear algebra
    *[lambda: score(np.arange(2), np.arange(2), "ab").macro_f1] * 4,
]
assert list(ThreadPoolExecutor(len(tasks)).map(lambda task: task(), tasks)) == [1] * len(tasks)
"""


def test_several_threads_may_be_the_first_to_need_the_libraries():
    subprocess.run([sys.executable, "-c", FIRST_USE_ON_MANY_THREADS], check=True, timeout=120)


def test_accuracy_among_the_labelled_is_not_below_accuracy_in_uneven_folds():
    known, predicted = np.zeros(5, int), np.array([0, 0, 0, 1, 1])
    metrics = score_folds(known, predicted, np.array([0, 1, 1, 1, 1]), ["a", "b"])
    assert metrics.accuracy == pytest.approx((1 + 2 / 4) / 2)
    assert metrics.labelled_accuracy == pytest.approx(metrics.accuracy)
