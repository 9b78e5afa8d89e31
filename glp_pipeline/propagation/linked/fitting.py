"""The fit that looks both ways in time, from its start on the pooled graph to its results."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.propagation.linked.chains import NEGLIGIBLE, NodeState
from glp_pipeline.propagation.linked.evidence import EdgeModel, Evidence
from glp_pipeline.propagation.linked.mean_field import Nodes, Posterior, run_rounds
from glp_pipeline.propagation.linked.timeline import SIDES, Timeline
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.scores import NO_LABEL, ModelWeights
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# Labels settle in the first rounds. The later ones sharpen the odds of change.
ROUNDS, ROUNDS_FOR_LABELS = 6, 3
_LEAST_PROBABILITY = 1e-4
# A steady node keeps this part of the confidence that exceeds its pooled, calibrated one.
_KEPT_CONFIDENCE = 0.25


class Moves(NamedTuple):
    """Changes of label, at most one for each node."""

    visit: np.ndarray  # the node's first with its new label
    origin: np.ndarray
    destination: np.ndarray
    probability: np.ndarray  # that the node changed label at all


@dataclass(frozen=True)
class Fit:
    """What the model says, in the columns `labels`."""

    labels: tuple[str, ...]
    probabilities: np.ndarray  # visits by labels; zero without a path to a seed
    flows: np.ndarray  # sides by slices by labels by labels: expected nodes in the step into each
    movers: Moves
    weights: ModelWeights = ()  # of the start on the pooled graph, if there was only one

    @classmethod
    def empty(cls, timeline: Timeline, labels: tuple[str, ...]) -> "Fit":
        """A fit that reaches no node."""
        size, nobody = len(labels), np.empty(0, dtype=np.int32)
        return cls(
            labels,
            np.zeros((timeline.node.size, size), dtype=np.float32),
            np.zeros((SIDES, timeline.slices, size, size)),
            Moves(nobody, nobody, nobody, np.empty(0)),
        )


class Model(NamedTuple):
    """A fitted model, over the labels that any node can have."""

    columns: np.ndarray  # the positions of those labels among all
    nodes: Nodes  # as they were before the rounds
    edge_model: EdgeModel
    posterior: Posterior
    weights: ModelWeights


def fit_both_ways(
    timeline: Timeline,
    seeds: Seeds,
    settings: PropagationSettings,
    min_probability: float,
    labels_only: bool = False,
) -> Fit:
    """Fit all slices at once. With `labels_only`, the rest is rough, and the fit is quicker."""
    fit = Fit.empty(timeline, output_labels(seeds.labels, settings))
    if not seeds.nodes.size:
        return fit
    columns, nodes, _, (probabilities, smoothed), weights = fit_model(
        timeline, seeds, settings, labels_only
    )
    moved = smoothed.state.moved() * nodes.reached
    calibrate(probabilities, timeline.node, nodes.beliefs.max(axis=1), moved, nodes.reached)
    if columns.size == len(fit.labels):
        fit = replace(fit, probabilities=probabilities)
    else:
        fit.probabilities[:, columns] = probabilities
    flows = smoothed.changes.copy()
    diagonal = np.arange(columns.size)
    flows[:, diagonal, diagonal] = (smoothed.present - flows.sum(axis=2)).clip(0)
    fit.flows[..., columns[:, None], columns] = flows.reshape(SIDES, -1, *flows.shape[1:])
    movers, turns = np.flatnonzero(moved >= max(min_probability, NEGLIGIBLE)), smoothed.turns
    origin, destination = columns[turns.origin[movers]], columns[turns.destination[movers]]
    moves = Moves(turns.visit[movers], origin, destination, moved[movers])
    return replace(fit, movers=moves, weights=weights)


def fit_model(
    timeline: Timeline, seeds: Seeds, settings: PropagationSettings, labels_only: bool
) -> Model:
    """Start from the refined method on the pooled graph, and run the rounds. There are seeds."""
    pooled, weights = _pooled_scores(timeline, seeds, settings, labels_only)
    columns = np.flatnonzero(pooled.any(axis=0))
    seed_code = np.full(timeline.nodes, NO_LABEL)
    seed_code[seeds.nodes] = np.searchsorted(columns, seeds.codes)
    reached = np.einsum("ij->i", pooled) > 0
    beliefs = _normalized(_normalized(pooled[:, columns]) + _LEAST_PROBABILITY)
    shares = beliefs[reached].mean(axis=0)
    beliefs[~reached] = shares
    beliefs[seeds.nodes] = np.eye(columns.size)[seed_code[seeds.nodes]]
    nodes = Nodes(beliefs, unseen(shares, seed_code), seed_code, reached)
    evidence = Evidence(timeline, EdgeModel.unfitted(shares), refit_typical=True)
    rounds = ROUNDS_FOR_LABELS if labels_only else ROUNDS
    posterior = run_rounds(evidence, nodes, rounds, int(timeline.filled.sum()))
    return Model(columns, nodes, evidence.typical, posterior, weights)


def unseen(shares: np.ndarray, seed_code: np.ndarray) -> NodeState:
    """The nodes before any visit: seeds are certain, and the rest follow the labels' shares."""
    given = seed_code[:, None]
    return NodeState.unseen(np.where(given == NO_LABEL, shares, given == np.arange(shares.size)))


def _pooled_scores(
    timeline: Timeline, seeds: Seeds, settings: PropagationSettings, labels_only: bool
) -> tuple[np.ndarray, ModelWeights]:
    settings = settings.changed(method="refined")
    method = method_for(settings)
    if labels_only:
        others = np.delete(np.arange(timeline.nodes), seeds.nodes)
        values = np.zeros((timeline.nodes, len(output_labels(seeds.labels, settings))))
        (scores,) = method.score_nodes(timeline.pooled, [(seeds, others)], settings)
        values[others], weights = scores.values, scores.weights
    else:
        found = method.propagate(timeline.pooled, seeds, settings)
        values, weights = found.values, found.weights
    values[seeds.nodes] = np.eye(values.shape[1])[seeds.codes]
    return values, weights


def _normalized(rows: np.ndarray) -> np.ndarray:
    totals = np.einsum("ij->i", rows)[:, None]
    return np.divide(rows, totals, out=np.zeros(rows.shape), where=totals > 0)


@kernel
def calibrate(
    probabilities: np.ndarray,
    node: np.ndarray,
    pooled_confidence: np.ndarray,
    moved: np.ndarray,
    reached: np.ndarray,
) -> None:
    """Temper each visit's probabilities in place, keeping their order. The last three are by node.

    The model is sure of itself even where its blocks are not the seeds' labels. But of a node that
    did not move it knows little more than the pooled graph, whose confidence was tested on seeds.
    """
    labels = probabilities.shape[1]
    even = 1 / labels
    for visit in range(node.size):
        own, top = node[visit], 0.0
        for k in range(labels):
            top = max(top, probabilities[visit, k])
        excess = (top - pooled_confidence[own]) * (1 - max(moved[own], _KEPT_CONFIDENCE))
        flattening = excess / (top - even) if excess > 0 and top > even else 0.0
        for k in range(labels):
            probabilities[visit, k] += flattening * (even - probabilities[visit, k])
            probabilities[visit, k] *= reached[own]
