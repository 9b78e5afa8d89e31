"""The rounds of the fit: evidence from the neighbours, then smoothing along each node's visits."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.products import times_by_row
from glp_pipeline.network.timeline import SIDES, Timeline
from glp_pipeline.propagation.linked.chains import NodeState, Smoothed, smooth
from glp_pipeline.propagation.linked.edge_model import EdgeLikelihood, in_parts
from glp_pipeline.propagation.scores import NO_LABEL

# Labels settle in the first rounds. The later ones sharpen the odds of change.
_ROUNDS, _ROUNDS_FOR_LABELS = 6, 3
# The odds that a node changes label in the course of the whole study: those that EM starts from,
# and those that remain in steps without any sign of change.
_FIRST_ODDS, _LEAST_ODDS = 0.05, 0.01
_DAMPING = 0.5
_SEED_DOUBT = 1e-12  # keeps the passes from dividing by zero


class Nodes(NamedTuple):
    """What is known of each node before the rounds."""

    beliefs: np.ndarray  # nodes by labels: where the rounds start
    state: NodeState
    seed_code: np.ndarray  # NO_LABEL but for the seeds
    reached: np.ndarray  # whether it has a path to a seed


class Posterior(NamedTuple):
    """The outcome of the rounds."""

    probabilities: np.ndarray  # visits by labels
    smoothed: Smoothed


def run_rounds(edges: EdgeLikelihood, nodes: Nodes, labels_only: bool, steps: int) -> Posterior:
    """Fit the beliefs, the edge model and the odds of change. The study has `steps` steps.

    `labels_only` is quicker, but gives approximate confidences and counts no changes.
    """
    rounds = _ROUNDS_FOR_LABELS if labels_only else _ROUNDS
    timeline, labels = edges.timeline, nodes.beliefs.shape[1]
    seeded = np.flatnonzero((nodes.seed_code != NO_LABEL)[timeline.node])
    given = np.eye(labels)[nodes.seed_code[timeline.node[seeded]]]
    beliefs = nodes.beliefs.astype(np.float32).take(timeline.node, axis=0)
    evenly = _possible_changes(timeline, labels) / max(labels - 1, 1)
    odds, context = evenly * _FIRST_ODDS / steps, None
    for number in range(1, rounds + 1):
        beliefs[seeded] = given
        likelihood = edges.likelihood(beliefs, context)
        likelihood[seeded] = given + _SEED_DOUBT
        is_last = number == rounds
        counted = nodes.reached & (not (is_last and labels_only))
        smoothed = smooth(timeline, likelihood, nodes.state, odds, counted, with_turns=is_last)
        if not is_last:
            odds = evenly * _LEAST_ODDS / steps + _odds_beyond_noise(smoothed, evenly)
            context = smoothed.context[edges.sample]
            _update_beliefs(beliefs, smoothed.context, likelihood, timeline.degree)
            del likelihood, smoothed  # or they would stay in memory beside the next round's
    likelihood *= smoothed.context
    likelihood /= np.einsum("ij->i", likelihood)[:, None]
    return Posterior(likelihood, smoothed)


def _possible_changes(timeline: Timeline, labels: int) -> np.ndarray:
    """Panels by labels by labels: 1 between different labels, unless the slice is empty."""
    filled = np.tile(timeline.filled, SIDES)
    return filled[:, None, None] * (1 - np.eye(labels))


def _odds_beyond_noise(smoothed: Smoothed, evenly: np.ndarray) -> np.ndarray:
    """The M-step. Counts first lose a standard deviation, or EM would feed on its own noise.

    Changes that stand out only in the step's total are spread evenly over the pairs of labels.
    """

    def beyond_noise(counts: np.ndarray) -> np.ndarray:
        return (counts - np.sqrt(counts) - 0.5).clip(0)

    def total(counts: np.ndarray) -> np.ndarray:
        return counts.sum(axis=(1, 2), keepdims=True)

    changes = smoothed.changes
    stayed = (smoothed.present - changes.sum(axis=2)).clip(0)[:, :, None] + 1
    by_pair = beyond_noise(changes)
    scattered = beyond_noise(total(changes * (by_pair == 0)))
    return by_pair / stayed + evenly * scattered / total(stayed)


def _update_beliefs(
    beliefs: np.ndarray, context: np.ndarray, likelihood: np.ndarray, degree: np.ndarray
) -> None:
    """Move what each visit tells its neighbours towards its new probabilities.

    One neighbour's worth of evidence is left out, as in belief propagation, so that a node does
    not hear its own label echoed by those who have no other source.
    """

    def update(part: slice) -> None:
        told = np.log(likelihood[part])
        np.exp(times_by_row(told, 1 - 1 / degree[part].clip(1)), out=told)
        told *= context[part]
        beliefs[part] *= _DAMPING
        beliefs[part] += times_by_row(told, (1 - _DAMPING) / np.einsum("ij->i", told))

    in_parts(update, len(beliefs))
