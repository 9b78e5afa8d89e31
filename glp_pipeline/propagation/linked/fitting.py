"""The fit that looks both ways in time, from its start on the pooled graph to its results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.layers.screening import Use
from glp_pipeline.network.timeline import SIDES, Timeline
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, Fit, Movement, Moves, State, Trial, TrialResult
from glp_pipeline.propagation.linked.chains import NEGLIGIBLE, NodeState
from glp_pipeline.propagation.linked.edge_model import EdgeLikelihood, EdgeModel
from glp_pipeline.propagation.linked.mean_field import Nodes, Posterior, run_rounds
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds

_LEAST_PROBABILITY = 1e-4
# A steady node keeps this part of the confidence that exceeds its pooled, calibrated one.
_KEPT_CONFIDENCE = 0.25

Pooled = Fit | TrialResult  # of the nodes, on the graph of all slices together


class Procedure(NamedTuple):
    """How a timeline is fitted."""

    pooled: Method  # fits the pooled graph, from which the rounds start
    start: State  # what that method starts from
    min_probability: float  # of a mover
    labels_only: bool  # quicker, but with approximate confidences and no flows


class BlockModel(NamedTuple):
    """A fitted model, over the labels that any node can have."""

    columns: np.ndarray  # the positions of those labels among all
    nodes: Nodes  # as they were before the rounds
    edge_model: EdgeModel
    posterior: Posterior
    state: State  # of the fit on the pooled graph


def empty_fit(timeline: Timeline, labels: tuple[str, ...]) -> Fit:
    """A fit that reaches no node."""
    scores = np.zeros((timeline.node.size, len(labels)), dtype=np.float32)
    return Fit(labels, scores, np.zeros(len(scores), bool), movement=no_movement(timeline, labels))


def no_movement(timeline: Timeline, labels: tuple[str, ...]) -> Movement:
    """Flows of zero, and no movers."""
    nobody = np.empty(0, dtype=np.int32)
    flows = np.zeros((SIDES, timeline.slices, len(labels), len(labels)))
    return Movement(flows, Moves(nobody, nobody, nobody, np.empty(0)))


def fit_pooled(
    timeline: Timeline, seed_sets: Sequence[Seeds], procedure: Procedure
) -> list[Pooled]:
    """The refined method on the pooled graph. Sets after the first are for their labels only."""
    method, evidence, start = procedure.pooled, Evidence.pooled(timeline), procedure.start
    trials = [Trial(seeds, np.arange(timeline.nodes)) for seeds in seed_sets]
    if procedure.labels_only:  # a trial skips the calibration
        return [*method.run_trials(evidence, trials, start)]
    fit = method.fit(evidence, seed_sets[0], trials[1:], start)
    return [replace(fit, trials=()), *fit.trials]


def fit_both_ways(timeline: Timeline, seeds: Seeds, procedure: Procedure, pooled: Pooled) -> Fit:
    """Fit all slices at once."""
    fit = empty_fit(timeline, procedure.pooled.labels(seeds))
    model = fit_model(timeline, seeds, procedure, pooled)
    columns, nodes, _, (probabilities, smoothed), state = model
    moved = smoothed.state.moved() * nodes.reached
    calibrate(probabilities, timeline.node, nodes.beliefs.max(axis=1), moved, nodes.reached)
    if columns.size == len(fit.labels):
        fit = replace(fit, scores=probabilities)
    else:
        fit.scores[:, columns] = probabilities
    flows = smoothed.changes.copy()
    diagonal = np.arange(columns.size)
    flows[:, diagonal, diagonal] = (smoothed.present - flows.sum(axis=2)).clip(0)
    all_flows = no_movement(timeline, fit.labels).flows
    all_flows[..., columns[:, None], columns] = flows.reshape(SIDES, -1, *flows.shape[1:])
    movers = np.flatnonzero(moved >= max(procedure.min_probability, NEGLIGIBLE))
    turns = smoothed.turns
    origin, destination = columns[turns.origin[movers]], columns[turns.destination[movers]]
    moves = Moves(turns.visit[movers], origin, destination, moved[movers])
    return replace(fit, movement=Movement(all_flows, moves), state=state)


def fit_model(
    timeline: Timeline,
    seeds: Seeds,
    procedure: Procedure,
    start: Pooled,
    also: np.ndarray = NO_ROWS,
) -> BlockModel:
    """Run the rounds, from what `fit_pooled` found for these seeds.

    The model has the labels that reach any node, and those at the positions in `also`.
    """
    pooled = start.scores
    pooled[seeds.nodes] = np.eye(pooled.shape[1])[seeds.codes]
    columns = np.union1d(np.flatnonzero(pooled.any(axis=0)), also)
    seed_code = np.full(timeline.nodes, NO_LABEL)
    seed_code[seeds.nodes] = np.searchsorted(columns, seeds.codes)
    reached = np.einsum("ij->i", pooled) > 0
    beliefs = _normalized(_normalized(pooled[:, columns]) + _LEAST_PROBABILITY)
    shares = beliefs[reached].mean(axis=0)
    beliefs[~reached] = shares
    beliefs[seeds.nodes] = np.eye(columns.size)[seed_code[seeds.nodes]]
    nodes = Nodes(beliefs, unseen(shares, seed_code), seed_code, reached)
    unfitted = EdgeModel.unfitted(shares)
    if signals := timeline.signals:
        unused = signals.layers_for(Use.NOISE, Use.COPY, Use.APART)
        unfitted = unfitted._replace(unused=np.array(unused, dtype=str))
    edges = EdgeLikelihood(timeline, unfitted, refit_typical=True)
    posterior = run_rounds(edges, nodes, procedure.labels_only, int(timeline.filled.sum()))
    return BlockModel(columns, nodes, edges.typical, posterior, start.state)


def unseen(shares: np.ndarray, seed_code: np.ndarray) -> NodeState:
    """The nodes before any visit: seeds are certain, and the rest follow the labels' shares."""
    given = seed_code[:, None]
    return NodeState.unseen(np.where(given == NO_LABEL, shares, given == np.arange(shares.size)))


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
