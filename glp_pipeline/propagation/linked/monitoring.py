"""The fit that uses no later data: each slice gets what was known at its end.

Refitting for every slice would take time in the square of their number. So the whole past is
refitted only when it has grown by half, and in between each node's state is carried forward one
slice at a time. When that happens depends on the past alone.
"""

from dataclasses import replace

import numpy as np

from glp_pipeline.network.matrix.edge_arrays import row_pointers
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.network.timeline import SIDES, Timeline
from glp_pipeline.propagation.fit import Fit, Movement, Moves
from glp_pipeline.propagation.linked.chains import NodeState
from glp_pipeline.propagation.linked.edge_model import EdgeLikelihood
from glp_pipeline.propagation.linked.fitting import (
    BlockModel,
    Procedure,
    calibrate,
    empty_fit,
    fit_model,
    no_movement,
    unseen,
)
from glp_pipeline.propagation.linked.mean_field import Nodes, Posterior, run_rounds
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds

_GROWTH = 1.5


class _Tracker:
    """Every node's state, from the last refit onwards."""

    def __init__(self, timeline: Timeline, seeds: Seeds, model: BlockModel) -> None:
        self.timeline, self.columns, self.edge_model = timeline, model.columns, model.edge_model
        seen = model.nodes.reached.size
        self.seed_code = np.full(timeline.nodes, NO_LABEL)
        usable = seeds.where(np.isin(seeds.codes, model.columns))
        self.seed_code[usable.nodes] = np.searchsorted(model.columns, usable.codes)
        self.state = unseen(model.edge_model.shares, self.seed_code)
        for whole, fitted in zip(self.state, model.posterior.smoothed.state, strict=True):
            whole[:seen] = fitted
        self.reached = self.seed_code != NO_LABEL
        self.reached[:seen] = model.nodes.reached
        confidence = model.nodes.beliefs.max(axis=1)
        self.confidence = np.full(timeline.nodes, confidence[model.nodes.reached].mean())
        self.confidence[:seen][model.nodes.reached] = confidence[model.nodes.reached]
        self.confidence[self.seed_code != NO_LABEL] = 1

    def advance(self, time: int, rounds: int) -> Posterior:
        """Take in one slice, as a timeline of two: its nodes as they were, then the slice."""
        timeline, visits = self.timeline, self.timeline.visits(time)
        node, links = timeline.node[visits], timeline.links_in(time)
        sources = np.flatnonzero(self.reached[node])
        self.reached[node] = SparseAdjacency(links, symmetric=True).reaching(sources)
        returning = np.flatnonzero(timeline.chains.first(node) < visits.start)
        step = Timeline(
            row_pointers(np.array([returning.size, node.size])),
            np.append(returning, np.arange(node.size)).astype(np.int32),
            links._replace(
                indptr=np.append(np.zeros(returning.size, np.int64), links.indptr),
                indices=links.indices + np.int32(returning.size),
            ),
            timeline.side[node],
        )
        state = NodeState(*(part[node] for part in self.state))
        nodes = Nodes(state.label, state, self.seed_code[node], self.reached[node])
        edges = EdgeLikelihood(step, self.edge_model, refit_typical=False)
        steps = int(timeline.filled[: time + 1].sum())
        posterior = run_rounds(edges, nodes, rounds, steps)
        for whole, updated in zip(self.state, posterior.smoothed.state, strict=True):
            whole[node] = updated
        return posterior


def fit_forwards(timeline: Timeline, seeds: Seeds, procedure: Procedure) -> Fit:
    """As `fit_both_ways`. A mover is listed in the first slice in which it was likely enough."""
    fit = empty_fit(timeline, procedure.pooled.labels(seeds))
    all_flows, nobody = no_movement(timeline, fit.labels)
    moves, listed = [nobody], np.zeros(timeline.nodes, dtype=bool)
    tracker, fitted_entries, fitted_labels, seen = None, 0, 0, 0
    for time in np.flatnonzero(timeline.filled).tolist():
        visits = timeline.visits(time)
        node, entries = timeline.node[visits], int(timeline.links.indptr[visits.stop])
        seen = max(seen, int(node.max()) + 1)
        known = seeds.where(seeds.nodes < seen)
        if not (labels := int(np.count_nonzero(known.counts()))):
            continue
        if tracker is None or entries >= _GROWTH * fitted_entries or labels > fitted_labels:
            model = fit_model(timeline.until(time), known, procedure)
            tracker, posterior = _Tracker(timeline, seeds, model), model.posterior
            fitted_entries, fitted_labels = entries, labels
        else:
            posterior = tracker.advance(time, procedure.rounds)

        columns, reached = tracker.columns, tracker.reached[node]
        state = NodeState(*(part[node] for part in tracker.state))
        probabilities, moved = posterior.probabilities[-node.size :], state.moved() * reached
        own = np.arange(node.size, dtype=np.int32)
        calibrate(probabilities, own, tracker.confidence[node], moved, reached)
        fit.scores[visits, columns] = probabilities

        new = np.flatnonzero((moved >= procedure.min_probability) & ~listed[node])
        listed[node[new]] = True
        destination = state.label[new].argmax(axis=1)
        # It came from the likeliest of the labels that it could have had all along.
        is_destination = destination[:, None] == np.arange(columns.size)
        origin = np.where(is_destination, -1, state.steady[new]).argmax(axis=1)
        moves.append(Moves(visits.start + new, columns[origin], columns[destination], moved[new]))
        found = Moves(new - node.size, origin, destination, moved[new])
        flows = _flows(posterior, timeline.side[node[new]], found)
        all_flows[:, time, columns[:, None], columns] = flows
    movers = Moves(*map(np.concatenate, zip(*moves, strict=True)))
    return replace(fit, movement=Movement(all_flows, movers))


def _flows(posterior: Posterior, side: np.ndarray, found: Moves) -> np.ndarray:
    """The last slice's flows by side. Earlier flows stand, so a change found late counts here.

    `found` are the new movers, whose `side` is given, with their visits counted from the end.
    """
    smoothed, labels = posterior.smoothed, posterior.probabilities.shape[1]
    flows = smoothed.arrivals.reshape(SIDES, -1, labels, labels)[:, -1].copy()
    turns, visits = smoothed.turns, len(posterior.probabilities)
    counted = np.bincount(turns.visit, turns.probability, visits)[found.visit]
    late = (found.probability - counted).clip(0)
    np.add.at(flows, (side, found.origin, found.destination), late)
    np.add.at(flows, (side, found.destination, found.destination), -late)
    return flows.clip(0)
