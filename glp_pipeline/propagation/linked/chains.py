"""Each node's labels over time as a hidden Markov chain (Rabiner 1989).

`odds[layer, k, m]` are the odds of changing from label k to m, against staying, in the step into
that layer's slice. Over slices in which a node is absent the odds add up, so a gap of any length
costs the same as one step.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.propagation.linked.timeline import Timeline

# A bridging node keeps its label, but half of its slices ignore that label. Without this rival
# explanation, a node that is at home in two camps looks like a mover. These are its prior odds.
BRIDGING_ODDS = 0.02
_OVERFLOW = 1e100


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
    """What a forward and a backward pass find. The counts are expected values, by layer."""

    context: np.ndarray  # visits by labels: the probabilities given the node's other visits
    state: NodeState  # after all visits
    turns: Turns
    present: np.ndarray  # by label: the nodes seen both before the step and after it
    changes: np.ndarray  # by pair of labels: those of them that changed in the step
    arrivals: np.ndarray  # the layer's own nodes, by their label at the last visit and now


def smooth(
    timeline: Timeline,
    likelihood: np.ndarray,
    initial: NodeState,
    odds: np.ndarray,
    counted: np.ndarray,
) -> Smoothed:
    """Forward-backward. `likelihood` is by visit, and the mask `counted` by node."""
    layers, labels = odds.shape[:2]
    context, state = np.empty_like(likelihood), NodeState(*map(np.copy, initial))
    chains = (timeline.node, timeline.previous, timeline.layer, odds.cumsum(axis=0), likelihood)
    _forward(*chains, context, *state)

    turns = Turns(np.zeros(timeline.nodes), *np.zeros((3, timeline.nodes), dtype=np.int32))
    # A gap counts in each of its steps: it is entered at its two ends, and summed up below.
    present, per_odds = np.zeros((layers + 1, labels)), np.zeros((layers + 1, labels, labels))
    arrivals = np.zeros(odds.shape)
    _backward(*chains, context, counted, state.not_bridging(), present, per_odds, arrivals, *turns)
    present, per_odds = (ends.cumsum(axis=0)[:-1].clip(0) for ends in (present, per_odds))
    return Smoothed(context, state, turns, present, odds * per_odds, arrivals)


@kernel
def _forward(
    node: np.ndarray,
    previous: np.ndarray,
    layer: np.ndarray,
    summed_odds: np.ndarray,
    likelihood: np.ndarray,
    predicted: np.ndarray,
    label: np.ndarray,
    steady: np.ndarray,
    bridging: np.ndarray,
) -> None:
    """Fill `predicted` from each visit's past, and bring the nodes' state up to date."""
    labels = likelihood.shape[1]
    belief = np.empty(labels)
    for visit in range(node.size):
        own, now = node[visit], layer[visit]
        then = layer[previous[visit]] if previous[visit] >= 0 else now
        for k in range(labels):
            belief[k] = 0
        for k in range(labels):
            total = 1.0
            for m in range(labels):
                total += summed_odds[now, k, m] - summed_odds[then, k, m]
            stays = label[own, k] / total
            steady[own, k] /= total
            belief[k] += stays
            for m in range(labels):
                belief[m] += stays * (summed_odds[now, k, m] - summed_odds[then, k, m])
        total = 0.0
        for k in range(labels):
            total += belief[k] * likelihood[visit, k]
        for k in range(labels):
            update = likelihood[visit, k] / total
            predicted[visit, k] = belief[k]
            label[own, k] = belief[k] * update
            steady[own, k] *= update
            bridging[own, k] = min(bridging[own, k] * 0.5 * (update + 1 / total), _OVERFLOW)


@kernel
def _backward(
    node: np.ndarray,
    previous: np.ndarray,
    layer: np.ndarray,
    summed_odds: np.ndarray,
    likelihood: np.ndarray,
    context: np.ndarray,
    counted: np.ndarray,
    not_bridging: np.ndarray,
    present: np.ndarray,
    per_odds: np.ndarray,
    arrivals: np.ndarray,
    turn_probability: np.ndarray,
    turn_visit: np.ndarray,
    turn_origin: np.ndarray,
    turn_destination: np.ndarray,
) -> None:
    """Add each visit's future to the predictions in `context`, and count the changes."""
    labels = likelihood.shape[1]
    future = np.ones((counted.size, labels), dtype=np.float32)  # the likelihood of later visits
    ahead, stays = np.empty(labels), np.empty(labels)
    for visit in range(node.size - 1, -1, -1):
        own, before = node[visit], previous[visit]
        total = 0.0
        for k in range(labels):
            ahead[k] = future[own, k] * likelihood[visit, k]
            total += context[visit, k] * future[own, k]
        for k in range(labels):
            context[visit, k] *= future[own, k] / total
        if before < 0:
            continue

        now, then = layer[visit], layer[before]
        evidence = 0.0
        for k in range(labels):
            total, onward = 1.0, ahead[k]
            for m in range(labels):
                odds = summed_odds[now, k, m] - summed_odds[then, k, m]
                total += odds
                onward += odds * ahead[m]
            future[own, k] = onward / total
            stays[k] = context[before, k] * likelihood[before, k] / total
            evidence += stays[k] * onward
        scale = 0.0
        for k in range(labels):
            scale += future[own, k]
        for k in range(labels if counted[own] else 0):
            had_label = context[before, k] * likelihood[before, k] * future[own, k] / evidence
            present[then + 1, k] += had_label
            present[now + 1, k] -= had_label
            arrivals[now, k, k] += had_label
            for m in range(labels):
                share = not_bridging[own] * stays[k] * ahead[m] / evidence
                per_odds[then + 1, k, m] += share
                per_odds[now + 1, k, m] -= share
                change = share * (summed_odds[now, k, m] - summed_odds[then, k, m])
                arrivals[now, k, m] += change
                arrivals[now, k, k] -= change
                if change > turn_probability[own]:
                    turn_probability[own], turn_visit[own] = change, visit
                    turn_origin[own], turn_destination[own] = k, m
        for k in range(labels):
            future[own, k] /= scale
