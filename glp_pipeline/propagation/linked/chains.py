"""Each node's labels over time as a hidden Markov chain (Rabiner 1989).

`odds[panel, k, m]` are the odds of changing from label k to m, against staying, in the step into
that panel's slice. Over slices in which a node is absent the odds add up, so a gap of any length
costs the same as one step.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.timeline import Chains, Timeline

# A bridging node keeps its label, but half of its slices ignore that label. Without this rival
# explanation, a node that is at home in two camps looks like a mover. These are its prior odds.
BRIDGING_ODDS = 0.02
# A node that is less likely than this to have changed is taken not to. Most are, which saves time.
NEGLIGIBLE = 0.01
_OVERFLOW = 1e100
_RANGES, _SHARED_FROM_VISITS = 4, 100_000

_Arrays = tuple[np.ndarray, ...]


class NodeState(NamedTuple):
    """What the visits so far say about each node. All three are nodes by labels."""

    label: np.ndarray  # the probability of its latest label
    steady: np.ndarray  # the part of that in which it never changed label
    bridging: np.ndarray  # the odds that it is a bridging node with this label

    @classmethod
    def unseen(cls, prior: np.ndarray) -> "NodeState":
        """The state before any visit."""
        return cls(prior.copy(), prior.copy(), BRIDGING_ODDS * prior)

    def not_bridging(self) -> np.ndarray:
        """For each node, the probability that the chain describes it."""
        return 1 / (1 + self.bridging.sum(axis=1))

    def moved(self) -> np.ndarray:
        """For each node, the probability that it has changed label."""
        return self.not_bridging() * (1 - self.steady.sum(axis=1)).clip(0, 1)


class Turns(NamedTuple):
    """Each node's likeliest change of label."""

    probability: np.ndarray
    visit: np.ndarray  # its first with the new label
    origin: np.ndarray
    destination: np.ndarray


class Smoothed(NamedTuple):
    """What a forward and a backward pass find. The counts are expected values, by panel."""

    context: np.ndarray  # visits by labels: the probabilities given the node's other visits
    state: NodeState  # after all visits
    turns: Turns
    present: np.ndarray  # by label: the nodes seen both before the step and after it
    changes: np.ndarray  # by pair of labels: those of them that changed in the step
    arrivals: np.ndarray  # the panel's own nodes, by their label at the last visit and now


def smooth(
    timeline: Timeline,
    likelihood: np.ndarray,
    initial: NodeState,
    odds: np.ndarray,
    counted: np.ndarray,
) -> Smoothed:
    """Forward-backward. `likelihood` is by visit, and the mask `counted` by node."""
    starts, visits = timeline.chains
    context, state = np.empty_like(likelihood), NodeState(*map(np.copy, initial))
    turns = Turns(np.zeros(timeline.nodes), *np.zeros((3, timeline.nodes), dtype=np.int32))
    # One more column holds each row's total.
    summed_odds = np.dstack([odds, odds.sum(axis=2)]).cumsum(axis=0)
    model = timeline.panel, summed_odds, likelihood

    def smooth_range(first: int, last: int) -> _Arrays:
        shape = (len(odds) + 1, *odds.shape[1:])
        counts = np.zeros(shape[:2]), np.zeros(shape), np.zeros(shape)
        _smooth_nodes(first, last, timeline.chains, model, counted, context, state, turns, counts)
        return counts

    # Fixed ranges, so that the sums do not depend on the number of threads.
    parts = _RANGES if visits.size > _SHARED_FROM_VISITS else 1
    bounds = np.searchsorted(starts, np.arange(parts + 1) * visits.size // parts)
    present, per_odds, arrivals = (
        np.sum(counts, axis=0)[:-1]
        for counts in zip(*run_ranges(smooth_range, bounds), strict=True)
    )
    # A gap counts in each of its steps. It was entered only at its two ends.
    present, per_odds = (ends.cumsum(axis=0).clip(0) for ends in (present, per_odds))
    return Smoothed(context, state, turns, present, odds * per_odds, arrivals)


@kernel
def _smooth_nodes(
    first: int,
    last: int,
    chains: Chains,
    model: _Arrays,
    counted: np.ndarray,
    context: np.ndarray,
    state: NodeState,
    turns: Turns,
    counts: _Arrays,
) -> None:
    starts, visits = chains
    panel, _, likelihood = model
    label, steady, bridging = state
    probability, visit, origin, destination = turns
    labels = likelihood.shape[1]
    scratch = np.empty((3, labels))
    for node in range(first, last):
        chain = visits[starts[node] : starts[node + 1]]
        for entry in range(starts[node], starts[node + 1]):
            coming = visits[min(entry + LOOKAHEAD, visits.size - 1)]
            prefetch(panel, coming)
            prefetch(likelihood, coming * labels)
            prefetch(context, coming * labels)
        _forward(chain, model, context, (label[node], steady[node], bridging[node]), scratch[0])
        unchanged = bridging_odds = 0.0
        for k in range(labels):
            unchanged += steady[node, k]
            bridging_odds += bridging[node, k]
        weight = 1.0 if counted[node] else 0.0
        if 1 - unchanged < NEGLIGIBLE:
            _without_change(chain, model, label[node], weight, context, counts)
            continue
        turn = _backward(chain, model, context, scratch, weight, 1 / (1 + bridging_odds), counts)
        probability[node], visit[node], origin[node], destination[node] = turn


@kernel
def _forward(
    chain: np.ndarray, model: _Arrays, predicted: np.ndarray, state: _Arrays, belief: np.ndarray
) -> None:
    """Predict each visit from its past, and bring the node's state up to date."""
    panel, summed_odds, likelihood = model
    label, steady, bridging = state
    labels, then = label.size, np.uint64(panel[chain[0]])
    for position in range(chain.size):
        visit = np.uint64(chain[position])
        now = np.uint64(panel[visit])
        for k in range(labels):
            staying = 1 / (1 + (summed_odds[now, k, labels] - summed_odds[then, k, labels]))
            label[k] *= staying
            steady[k] *= staying
        total = 0.0
        for m in range(labels):
            arriving = label[m]
            for k in range(labels):
                arriving += label[k] * (summed_odds[now, k, m] - summed_odds[then, k, m])
            belief[m] = predicted[visit, m] = arriving
            total += arriving * likelihood[visit, m]
        per_total, then = 1 / total, now
        for k in range(labels):
            update = likelihood[visit, k] * per_total
            label[k] = belief[k] * update
            steady[k] *= update
            bridging[k] = min(bridging[k] * 0.5 * (update + per_total), _OVERFLOW)


@kernel
def _without_change(
    chain: np.ndarray,
    model: _Arrays,
    label: np.ndarray,
    weight: float,
    context: np.ndarray,
    counts: _Arrays,
) -> None:
    """In place of `_backward`, for a node whose latest label holds for all its visits."""
    panel, _, likelihood = model
    present, _, arrivals = counts
    for position in range(chain.size):
        visit, total = np.uint64(chain[position]), 0.0
        for k in range(label.size):
            context[visit, k] = label[k] / likelihood[visit, k]
            total += context[visit, k]
        per_total, now, arrived = 1 / total, np.uint64(panel[visit]), weight * (position > 0)
        for k in range(label.size):
            context[visit, k] *= per_total
            arrivals[now, k, k] += arrived * label[k]
    for k in range(label.size):
        present[panel[chain[0]] + 1, k] += weight * label[k]
        present[panel[chain[-1]] + 1, k] -= weight * label[k]


@kernel
def _backward(
    chain: np.ndarray,
    model: _Arrays,
    context: np.ndarray,
    scratch: np.ndarray,
    weight: float,
    not_bridging: float,
    counts: _Arrays,
) -> tuple[float, int, int, int]:
    """Add each visit's future to its prediction, count the changes, and return the likeliest."""
    panel, summed_odds, likelihood = model
    present, per_odds, arrivals = counts
    labels = likelihood.shape[1]
    future, ahead, staying = scratch[0], scratch[1], scratch[2]
    for k in range(labels):
        future[k] = 1  # the likelihood of the later visits
    turn = (0.0, 0, 0, 0)
    for position in range(chain.size - 1, -1, -1):
        visit, total = np.uint64(chain[position]), 0.0
        for k in range(labels):
            total += context[visit, k] * future[k]
        per_total = 1 / total
        for k in range(labels):
            ahead[k] = future[k] * likelihood[visit, k] * per_total
            context[visit, k] *= future[k] * per_total
        if position == 0:
            break

        before = np.uint64(chain[position - 1])
        now, then, evidence = np.uint64(panel[visit]), np.uint64(panel[before]), 0.0
        after_now, after_then = now + np.uint64(1), then + np.uint64(1)
        for k in range(labels):
            onward = ahead[k]
            for m in range(labels):
                onward += (summed_odds[now, k, m] - summed_odds[then, k, m]) * ahead[m]
            staying[k] = 1 / (1 + (summed_odds[now, k, labels] - summed_odds[then, k, labels]))
            future[k] = onward * staying[k]
            evidence += context[before, k] * likelihood[before, k] * future[k]
        for k in range(labels):
            had_label = weight * context[before, k] * likelihood[before, k] / evidence
            present[after_then, k] += had_label * future[k]
            present[after_now, k] -= had_label * future[k]
            stayed, per_ahead = had_label * future[k], not_bridging * had_label * staying[k]
            for m in range(labels):
                share = per_ahead * ahead[m]
                per_odds[after_then, k, m] += share
                per_odds[after_now, k, m] -= share
                change = share * (summed_odds[now, k, m] - summed_odds[then, k, m])
                arrivals[now, k, m] += change
                stayed -= change
                if change > turn[0]:
                    turn = (change, int(chain[position]), k, m)
            arrivals[now, k, k] += stayed
    return turn
