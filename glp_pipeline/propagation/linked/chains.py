"""Each node's labels over time as a hidden Markov chain (Rabiner 1989).

`odds[panel, k, m]` are the odds of changing from label k to m, against staying, in the step into
that panel's slice. Over slices in which a node is absent the odds add up, so a gap of any length
costs the same as one step. Most pairs of labels have the same odds, so a step takes time for each
label and for each pair that stands out, and not for every pair.
"""

import operator
from functools import reduce
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import LOOKAHEAD, inlined, kernel, prefetch
from glp_pipeline.compute.products import add_outer_products, strip_width
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.timeline import Chains, Timeline

# A bridging node keeps its label, but half of its slices ignore that label. Without this rival
# explanation, a node that is at home in two camps looks like a mover. These are its prior odds.
BRIDGING_ODDS = 0.02
# A node that is less likely than this to have changed is taken not to. Most are, which saves time.
NEGLIGIBLE = 0.01
_OVERFLOW = 1e100
_RANGES, _SHARED_FROM_SCORES = 4, 400_000
_BATCH = 32  # outer products that are added to a matrix at once
_FEW_LABELS = 5  # up to here it is quicker to add them one by one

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


class _SummedOdds(NamedTuple):
    """The odds of all steps up to each panel."""

    even: np.ndarray  # by panel: what all pairs of labels have
    origin: np.ndarray  # of the pairs that have more in some panel
    destination: np.ndarray
    extra: np.ndarray  # panels by those pairs
    leaving: np.ndarray  # panels by labels: the total for each origin

    @classmethod
    def of(cls, odds: np.ndarray) -> "_SummedOdds":
        is_change = ~np.eye(odds.shape[1], dtype=bool)
        even = odds[:, is_change].min(axis=1) if is_change.any() else np.zeros(len(odds))
        origin, destination = np.nonzero((odds > even[:, None, None]).any(axis=0))
        extra = odds[:, origin, destination] - even[:, None]
        return cls(
            even.cumsum(),
            origin.astype(np.uint32),
            destination.astype(np.uint32),
            np.ascontiguousarray(extra.cumsum(axis=0)),
            odds.sum(axis=2).cumsum(axis=0),
        )


class _Counts(NamedTuple):
    """Sums by panel. A gap counts in each of its steps, but is entered only at its two ends."""

    present: np.ndarray
    staying: np.ndarray  # the diagonal of the arrivals
    # Matrices: for each panel the changes per unit of odds, and then for each the arrivals.
    sums: np.ndarray
    # For each of those, the factors of the outer products that are yet to be added.
    left: np.ndarray
    right: np.ndarray
    waiting: np.ndarray

    @classmethod
    def blank(cls, panels: int, labels: int) -> "_Counts":
        return cls(
            np.zeros((panels, labels)),
            np.zeros((panels, labels)),
            np.zeros((2 * panels, labels, labels)),
            np.zeros((2 * panels, _BATCH, labels), dtype=np.float32),
            np.zeros((2 * panels, _BATCH, strip_width(labels)), dtype=np.float32),
            np.zeros(2 * panels, dtype=np.int64),
        )


_Model = tuple[np.ndarray, _SummedOdds, np.ndarray]  # with the panels before, and the likelihood


def smooth(
    timeline: Timeline,
    likelihood: np.ndarray,
    initial: NodeState,
    odds: np.ndarray,
    counted: np.ndarray,
    with_turns: bool = True,
) -> Smoothed:
    """Forward-backward. `likelihood` is by visit, and the mask `counted` by node.

    The turns and the arrivals, which take much of the time, are right only `with_turns`.
    """
    starts, visits = timeline.chains
    context, state = np.empty_like(likelihood), NodeState(*map(np.copy, initial))
    turns = Turns(np.zeros(timeline.nodes), *np.zeros((3, timeline.nodes), dtype=np.int32))
    model = timeline.panel, _SummedOdds.of(odds), likelihood

    def smooth_range(first: int, last: int) -> _Arrays:
        counts = _Counts.blank(len(odds) + 1, odds.shape[1])
        found = context, state, turns, counts
        _smooth_nodes(first, last, timeline.chains, model, counted, with_turns, *found)
        return counts[:3]

    # Fixed ranges, so that the sums do not depend on the number of threads.
    parts = _RANGES if likelihood.size > _SHARED_FROM_SCORES else 1
    bounds = np.searchsorted(starts, np.arange(parts + 1) * visits.size // parts)
    found = zip(*run_ranges(smooth_range, bounds), strict=True)
    present, staying, sums = (reduce(operator.iadd, counts) for counts in found)
    per_odds, arrivals = (part[:-1] for part in np.split(sums, 2))
    diagonal = np.arange(odds.shape[1])
    arrivals[:, diagonal, diagonal] = staying[:-1]
    present, per_odds = (ends.cumsum(axis=0).clip(0) for ends in (present[:-1], per_odds))
    return Smoothed(context, state, turns, present, odds * per_odds, arrivals)


@kernel
def _smooth_nodes(
    first: int,
    last: int,
    chains: Chains,
    model: _Model,
    counted: np.ndarray,
    with_turns: bool,
    context: np.ndarray,
    state: NodeState,
    turns: Turns,
    counts: _Counts,
) -> None:
    starts, visits = chains
    panel, _, likelihood = model
    label, steady, bridging = state
    probability, visit, origin, destination = turns
    labels = likelihood.shape[1]
    scratch = np.empty((5, labels))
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
        not_bridging = 1 / (1 + bridging_odds)
        turn = _backward(chain, model, context, scratch, weight, not_bridging, with_turns, counts)
        probability[node], visit[node], origin[node], destination[node] = turn
        # Not in `_backward`, whose loop would have to count references around the call.
        for entry in range(chain.size if labels > _FEW_LABELS else 0):
            for matrix in (panel[chain[entry]] + 1, panel[chain[entry]] + len(counts.present)):
                if counts.waiting[matrix] > _BATCH - 2:  # a node adds up to two
                    _add_waiting(counts, matrix)
    for matrix in range(len(counts.sums)):
        _add_waiting(counts, matrix)


@inlined
def _forward(
    chain: np.ndarray, model: _Model, predicted: np.ndarray, state: _Arrays, belief: np.ndarray
) -> None:
    """Predict each visit from its past, and bring the node's state up to date."""
    panel, (even, origin, destination, extra, leaving), likelihood = model
    label, steady, bridging = state
    labels, then = label.size, np.uint64(panel[chain[0]])
    for position in range(chain.size):
        visit = np.uint64(chain[position])
        now, everyone = np.uint64(panel[visit]), 0.0
        for k in range(labels):
            staying = 1 / (1 + (leaving[now, k] - leaving[then, k]))
            label[k] *= staying
            steady[k] *= staying
            everyone += label[k]
        odds = even[now] - even[then]
        for k in range(labels):
            belief[k] = label[k] + odds * (everyone - label[k])
        for pair in range(origin.size):
            belief[destination[pair]] += label[origin[pair]] * (
                extra[now, pair] - extra[then, pair]
            )
        total = 0.0
        for k in range(labels):
            predicted[visit, k] = belief[k]
            total += belief[k] * likelihood[visit, k]
        per_total, then = 1 / total, now
        for k in range(labels):
            update = likelihood[visit, k] * per_total
            label[k] = belief[k] * update
            steady[k] *= update
            bridging[k] = min(bridging[k] * 0.5 * (update + per_total), _OVERFLOW)


@inlined
def _without_change(
    chain: np.ndarray,
    model: _Model,
    label: np.ndarray,
    weight: float,
    context: np.ndarray,
    counts: _Counts,
) -> None:
    """In place of `_backward`, for a node whose latest label holds for all its visits."""
    panel, _, likelihood = model
    present, staying = counts.present, counts.staying
    for position in range(chain.size):
        visit, total = np.uint64(chain[position]), 0.0
        for k in range(label.size):
            context[visit, k] = label[k] / likelihood[visit, k]
            total += context[visit, k]
        per_total, now, arrived = 1 / total, np.uint64(panel[visit]), weight * (position > 0)
        for k in range(label.size):
            context[visit, k] *= per_total
            staying[now, k] += arrived * label[k]
    for k in range(label.size):
        present[panel[chain[0]] + 1, k] += weight * label[k]
        present[panel[chain[-1]] + 1, k] -= weight * label[k]


@kernel
def _backward(
    chain: np.ndarray,
    model: _Model,
    context: np.ndarray,
    scratch: np.ndarray,
    weight: float,
    not_bridging: float,
    with_turns: bool,
    counts: _Counts,
) -> tuple[float, int, int, int]:
    """Add each visit's future to its prediction, count the changes, and return the likeliest."""
    panel, (even, origin, destination, extra, leaving), likelihood = model
    labels, panels = likelihood.shape[1], len(counts.present)
    future, ahead, staying = scratch[0], scratch[1], scratch[2]
    onward, behind = scratch[3], scratch[4]
    for k in range(labels):
        future[k] = 1  # the likelihood of the later visits
    turn = (0.0, 0, 0, 0)
    for position in range(chain.size - 1, -1, -1):
        visit, total, everyone = np.uint64(chain[position]), 0.0, 0.0
        for k in range(labels):
            total += context[visit, k] * future[k]
        per_total = 1 / total
        for k in range(labels):
            ahead[k] = future[k] * likelihood[visit, k] * per_total
            context[visit, k] *= future[k] * per_total
            everyone += ahead[k]
        if position == 0:
            break

        before = np.uint64(chain[position - 1])
        now, then, evidence = int(panel[visit]), int(panel[before]), 0.0
        odds = even[now] - even[then]
        for k in range(labels):
            onward[k] = odds * (everyone - ahead[k])  # by way of a change
        for pair in range(origin.size):
            onward[origin[pair]] += (extra[now, pair] - extra[then, pair]) * ahead[
                destination[pair]
            ]
        for k in range(labels):
            staying[k] = 1 / (1 + (leaving[now, k] - leaving[then, k]))
            future[k] = (ahead[k] + onward[k]) * staying[k]
            evidence += context[before, k] * likelihood[before, k] * future[k]
        if not weight:
            continue

        # The change from k to m has the probability behind[k] · odds[k, m] · ahead[m].
        for k in range(labels):
            had_label = context[before, k] * likelihood[before, k] / evidence
            behind[k] = not_bridging * had_label * staying[k]
            counts.present[then + 1, k] += had_label * future[k]
            counts.present[now + 1, k] -= had_label * future[k]
            counts.staying[now, k] += had_label * future[k] - behind[k] * onward[k]
        _add_product(counts, then + 1, 1.0, behind, ahead)
        _add_product(counts, now + 1, -1.0, behind, ahead)
        if not with_turns:
            continue
        _add_product(counts, panels + now, odds, behind, ahead)
        k, m = _largest_pair(behind, ahead)
        if behind[k] * odds * ahead[m] > turn[0]:
            turn = (behind[k] * odds * ahead[m], int(chain[position]), k, m)
        for pair in range(origin.size):
            k, m, more = (
                int(origin[pair]),
                int(destination[pair]),
                extra[now, pair] - extra[then, pair],
            )
            counts.sums[panels + now, k, m] += behind[k] * more * ahead[m]
            if behind[k] * (odds + more) * ahead[m] > turn[0]:
                turn = (behind[k] * (odds + more) * ahead[m], int(chain[position]), k, m)
    return turn


@kernel
def _largest_pair(left: np.ndarray, right: np.ndarray) -> tuple[int, int]:
    """The different k and m with the largest left[k] · right[m]. There are two or more."""
    first, second = (0, 1) if right[0] >= right[1] else (1, 0)
    for m in range(2, right.size):
        if right[m] > right[second]:
            first, second = (m, first) if right[m] > right[first] else (first, m)
    pair, largest = (0, 1), -1.0
    for k in range(left.size):
        m = second if k == first else first
        if left[k] * right[m] > largest:
            pair, largest = (k, m), left[k] * right[m]
    return pair


@kernel
def _add_product(
    counts: _Counts, matrix: int, factor: float, left: np.ndarray, right: np.ndarray
) -> None:
    own = np.uint64(matrix)
    if left.size <= _FEW_LABELS:
        for k in range(left.size):
            for m in range(right.size):
                counts.sums[own, k, m] += factor * left[k] * right[m]
    else:
        row = np.uint64(counts.waiting[own])
        for k in range(left.size):
            counts.left[own, row, k], counts.right[own, row, k] = factor * left[k], right[k]
        counts.waiting[own] += 1


@kernel
def _add_waiting(counts: _Counts, matrix: int) -> None:
    rows = counts.waiting[matrix]
    if rows:
        add_outer_products(
            counts.left[matrix, :rows], counts.right[matrix, :rows], counts.sums[matrix]
        )
        counts.waiting[matrix] = 0
