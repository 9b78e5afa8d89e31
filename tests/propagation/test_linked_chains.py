"""Forward-backward against a sum over every path."""

from itertools import pairwise, product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.timeline import Timeline
from glp_pipeline.propagation.linked.chains import BRIDGING_ODDS, NEGLIGIBLE, NodeState, smooth

SLICES = 6


def one_node(times):
    starts = np.append(0, np.cumsum(np.bincount(times, minlength=SLICES)))
    links = Csr(np.zeros(len(times) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    return Timeline(starts, np.zeros(len(times), np.int32), links, np.zeros(1, np.int32))


@given(
    st.sets(st.integers(0, SLICES - 1), min_size=1, max_size=4),
    st.sampled_from([2, 3, 6]),  # many labels are counted in another way
    st.integers(0, 999),
)
def test_smoothing_equals_the_sum_over_all_paths(visited, labels, seed):
    rng, times = np.random.default_rng(seed), sorted(visited)
    prior = rng.dirichlet(np.ones(labels))
    likelihood = rng.uniform(0.01, 3, (len(times), labels)).astype(np.float32)
    odds = rng.uniform(0, 0.3, (2 * SLICES, labels, labels)) * (1 - np.eye(labels))
    if seed % 2:  # as in a fit: most pairs have the same odds
        odds = np.where(rng.random(odds.shape[1:]) < 0.3, odds + 0.1, 0.1) * (1 - np.eye(labels))
    gaps = [odds[then + 1 : now + 1].sum(axis=0) for then, now in pairwise(times)]
    moves = [(gap + np.eye(labels)) / (1 + gap.sum(axis=1, keepdims=True)) for gap in gaps]
    paths = {
        path: prior[path[0]]
        * np.prod([likelihood[visit, label] for visit, label in enumerate(path)])
        * np.prod([move[path[step], path[step + 1]] for step, move in enumerate(moves)])
        for path in product(range(labels), repeat=len(times))
    }
    total = sum(paths.values())
    marginals, changes = np.zeros(likelihood.shape), np.zeros((labels, labels))
    for path, weight in paths.items():
        marginals[range(len(times)), path] += weight / total
        for before, after in pairwise(path):
            changes[before, after] += (before != after) * weight / total
    bridging = BRIDGING_ODDS * prior @ np.prod((likelihood + 1) / 2, axis=0)
    ordinary = total / (total + bridging)
    moved = sum(weight for path, weight in paths.items() if len(set(path)) > 1) / total

    tolerance = 1e-5 if moved > NEGLIGIBLE else 2 * moved + 1e-5
    state = NodeState.unseen(prior[None])
    found = smooth(one_node(times), likelihood, state, odds, np.ones(1, dtype=bool))
    posterior = found.context * likelihood
    np.testing.assert_allclose(
        posterior / posterior.sum(axis=1)[:, None], marginals, atol=tolerance
    )
    np.testing.assert_allclose(found.state.moved(), ordinary * moved, atol=tolerance)
    np.testing.assert_allclose(found.changes.sum(axis=0), ordinary * changes, atol=tolerance)
    np.testing.assert_allclose(
        found.arrivals.sum(axis=0) * (1 - np.eye(labels)), ordinary * changes, atol=tolerance
    )
    between = [times[0] < time <= times[-1] for time in range(SLICES)]
    np.testing.assert_allclose(found.present[:SLICES].sum(axis=1), between, atol=tolerance)
