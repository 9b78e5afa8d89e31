"""The fit that uses no later data: each slice gets what was known at its end.

Each node's state is carried forward one slice at a time. Now and then the recent slices are fitted
afresh: whenever the past has grown by half, or by as much as such a refit may hold. When that
happens depends on the past alone, so a fit can stop after any slice and go on from its `arrays`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.network.timeline import SIDES, Stretch, Timeline
from glp_pipeline.propagation.fit import Fit, Movement, Moves
from glp_pipeline.propagation.linked.chains import NodeState
from glp_pipeline.propagation.linked.edge_model import EdgeLikelihood, EdgeModel
from glp_pipeline.propagation.linked.fitting import (
    BlockModel,
    Procedure,
    calibrate,
    empty_fit,
    fit_model,
    fit_pooled,
    no_movement,
    unseen,
)
from glp_pipeline.propagation.linked.mean_field import Nodes, Posterior, run_rounds
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds

_GROWTH = 0.5
_STAND_INS, _STAND_IN_PROBABILITY = 20, 0.9
_LEAST_PROBABILITY = 1e-4  # of a new label, for a node that is not in the refit
_LARGEST_ODDS = 1e30  # what single precision holds, with room for sums
_BY_NODE = (*NodeState._fields, "reached", "confidence", "listed")


class Size(NamedTuple):
    """Of all slices up to one. `entries` are those of their matrices."""

    nodes: int
    entries: int
    visits: int


@dataclass(frozen=True)
class Moment:
    """A slice with visits, as the latest one. All fits of a study share it."""

    here: Stretch
    sizes: Sequence[Size]  # for each slice with visits so far
    since: Callable[[int], Stretch]  # gives the slices from one of those up to this one
    refit_edges: int

    @cached_property
    def window_start(self) -> int:
        """The first of the slices that a refit holds. It always holds this one."""
        before = np.array([0, *(size.entries for size in self.sizes[:-1])])
        fits = self.sizes[-1].entries - before <= 2 * self.refit_edges
        return int(fits.argmax()) if fits.any() else len(self.sizes) - 1

    @cached_property
    def window(self) -> Stretch:
        return self.since(self.window_start)

    @cached_property
    def step(self) -> Timeline:
        """A timeline of two slices: the returning nodes as they were, then this slice."""
        return self.here.timeline.after(self.here.node < self.nodes_before(len(self.sizes) - 1))

    def nodes_before(self, time: int) -> int:
        """The nodes that were seen before a slice. They have the lowest numbers."""
        return self.sizes[time - 1].nodes if time else 0


class Step(NamedTuple):
    """A slice's results, over all labels. Visits count from the slice's first."""

    scores: np.ndarray
    flows: np.ndarray  # sides by labels by labels
    movers: Moves  # those that seem likely enough for the first time


class Monitor:
    """One fit on its way through the slices. `arrays` hold all that it knows."""

    def __init__(self, procedure: Procedure, arrays: Mapping[str, np.ndarray] = {}) -> None:
        self.procedure = procedure
        self.has_refitted = False  # for the slice that it took last
        self.arrays = {name: values.copy() for name, values in arrays.items()}

    def refits(self, moment: Moment, seeds: Seeds) -> bool:
        """Whether it will fit the recent slices afresh when it takes this one."""
        if not (seeds.nodes.size and self.arrays):
            return bool(seeds.nodes.size)
        fitted = int(self.arrays["fitted_entries"])
        is_due = moment.sizes[-1].entries - fitted >= min(_GROWTH * fitted, 2 * moment.refit_edges)
        return is_due or not np.isin(seeds.codes, self.arrays["columns"]).all()

    def take(self, moment: Moment, seeds: Seeds) -> Step:
        """Go on by one slice. `seeds` are among the nodes seen so far."""
        node, labels = moment.here.node, self.procedure.pooled.labels(seeds)
        scores = np.zeros((node.size, len(labels)), dtype=np.float32)
        flows, nobody = no_movement(moment.here.timeline, labels)
        self.has_refitted = self.refits(moment, seeds)
        if self.has_refitted:
            posterior, probabilities = self._refit(moment, seeds)
        elif self.arrays:
            posterior = self._advance(moment, seeds)
            probabilities = posterior.probabilities[-node.size :]
        else:
            return Step(scores, flows[:, 0], nobody)

        columns, reached = self.arrays["columns"], self.arrays["reached"][node]
        state = self._state(node)
        moved, own = state.moved() * reached, np.arange(node.size, dtype=np.int32)
        calibrate(probabilities, own, self.arrays["confidence"][node].astype(float), moved, reached)
        scores[:, columns] = probabilities

        listed = self.arrays["listed"]
        new = np.flatnonzero((moved >= self.procedure.min_probability) & ~listed[node])
        listed[node[new]] = True
        destination = state.label[new].argmax(axis=1)
        # It came from the likeliest of the labels that it could have had all along.
        is_destination = destination[:, None] == np.arange(columns.size)
        origin = np.where(is_destination, -1, state.steady[new]).argmax(axis=1)
        found = Moves(new - node.size, origin, destination, moved[new])
        sides = moment.here.timeline.side[new]
        flows[:, 0, columns[:, None], columns] = _flows(posterior, sides, found)
        movers = Moves(new, columns[origin], columns[destination], moved[new])
        return Step(scores, flows[:, 0], movers)

    def _advance(self, moment: Moment, seeds: Seeds) -> Posterior:
        node, seed_code = moment.here.node, self._add_nodes(moment, seeds)
        links, reached = moment.here.timeline.links, self.arrays["reached"]
        is_source = reached[node] | (seed_code[node] != NO_LABEL)
        for layers, _ in moment.here.timeline.periods():
            for known in (content.known for content in layers.contents.values()):
                is_source |= known & is_source[known].any()
        reached[node] = SparseAdjacency(links, symmetric=True).reaching(np.flatnonzero(is_source))
        state = self._state(node)
        nodes = Nodes(state.label, state, seed_code[node], reached[node])
        edges = EdgeLikelihood(moment.step, self._edge_model(), refit_typical=False)
        posterior = run_rounds(edges, nodes, self.procedure.labels_only, len(moment.sizes))
        self._set_state(node, posterior.smoothed.state)
        return posterior

    def _refit(self, moment: Moment, seeds: Seeds) -> tuple[Posterior, np.ndarray]:
        """The posterior to take the flows from, and the probabilities of the slice's visits.

        A node that was seen before the window keeps its state, which rests on more. It takes the
        refit's only if that has a new label, or is the first to reach it.
        """
        window, visits = moment.window, moment.here.node.size
        is_whole = not moment.nodes_before(moment.window_start)
        if is_whole:
            self.arrays = {name: self.arrays[name] for name in self.arrays.keys() & {"listed"}}
        carried = self.arrays.get("columns", np.empty(0, dtype=np.int64))
        local, stand_ins = self._seeds_in(window, seeds)
        if not local.nodes.size:
            self.arrays["fitted_entries"] = np.array(moment.sizes[-1].entries)
            return (kept := self._advance(moment, seeds)), kept.probabilities[-visits:]
        (pooled,) = fit_pooled(window.timeline, [local], self.procedure)
        model = fit_model(window.timeline, local, self.procedure, pooled, also=carried)
        posterior, taken = model.posterior, model.nodes.reached | is_whole
        probabilities = posterior.probabilities[-visits:]
        self._adopt(model, moment, seeds)
        taken[stand_ins] = False
        if np.array_equal(carried, model.columns):
            posterior = self._advance(moment, seeds)
            is_old = window.node < moment.nodes_before(moment.window_start)
            taken &= ~(is_old & self.arrays["reached"][window.node])
        is_taken = taken[window.timeline.node[-visits:], None]
        probabilities = np.where(is_taken, probabilities, self.arrays["label"][moment.here.node])
        node, reached = window.node[taken], model.nodes.reached[taken]
        self._set_state(node, NodeState(*(part[taken] for part in model.posterior.smoothed.state)))
        self.arrays["reached"][node] = reached
        self.arrays["confidence"][node[reached]] = model.nodes.beliefs[taken][reached].max(axis=1)
        return posterior, probabilities

    def _seeds_in(self, window: Stretch, seeds: Seeds) -> tuple[Seeds, np.ndarray]:
        """The seeds among the window's nodes, and the nodes among them that only stand in.

        If a label has no seed there, its surest nodes stand in, so that the refit keeps it.
        """
        seeds = seeds_among(window.node, seeds)
        nodes, codes = [seeds.nodes], [seeds.codes]
        for position, code in enumerate(self.arrays.get("columns", ())):
            if code not in seeds.codes:
                known = np.flatnonzero(window.node < self.arrays["reached"].size)
                known = np.setdiff1d(known, np.concatenate(nodes))
                label = self.arrays["label"][window.node[known], position]
                sure = known[label >= _STAND_IN_PROBABILITY]
                busiest = np.argsort(-window.timeline.pooled.strength[sure], kind="stable")
                nodes.append(sure[busiest[:_STAND_INS]])
                codes.append(np.full(nodes[-1].size, code))
        node, code = np.concatenate(nodes), np.concatenate(codes)
        order, stand_ins = np.argsort(node), node[seeds.nodes.size :]
        groups = seeds.groups
        if groups is not None:
            groups = np.append(groups, [f" {own}" for own in stand_ins])[order]
        has_other = code.max(initial=0) >= len(seeds.labels)
        labels = self.procedure.pooled.labels(seeds) if has_other else seeds.labels
        return Seeds(node[order], code[order], labels, groups), stand_ins

    def _adopt(self, model: BlockModel, moment: Moment, seeds: Seeds) -> None:
        """Take over a refit's parameters, and make room for its labels and nodes."""
        arrays, parameters = self.arrays, model.edge_model._asdict()
        if "columns" in arrays:
            kept = np.searchsorted(model.columns, arrays["columns"])
            # A label that is silent in the window will not have become as rare as it seems there.
            is_silent = ~np.isin(kept, model.nodes.seed_code)
            shares = parameters["shares"].copy()
            shares[kept[is_silent]] = arrays["edges.shares"][is_silent]
            parameters["shares"] = shares / shares.sum()
            for name in NodeState._fields if kept.size < model.columns.size else ():
                least = _LEAST_PROBABILITY * arrays[name].sum(axis=1, keepdims=True)
                wider = np.repeat(least, model.columns.size, axis=1)
                wider[:, kept] = arrays[name] * (1 - _LEAST_PROBABILITY * (shares.size - kept.size))
                arrays[name] = wider
        arrays |= {f"edges.{name}": np.asarray(value) for name, value in parameters.items()}
        arrays["columns"] = model.columns
        arrays["fitted_entries"] = np.array(moment.sizes[-1].entries)
        arrays["usual_confidence"] = np.array(
            model.nodes.beliefs[model.nodes.reached].max(axis=1).mean()
        )
        self._add_nodes(moment, seeds)

    def _add_nodes(self, moment: Moment, seeds: Seeds) -> np.ndarray:
        """Give the new nodes their first state. Returns every node's code as a seed."""
        arrays, nodes = self.arrays, moment.sizes[-1].nodes
        seed_code, usable = np.full(nodes, NO_LABEL), np.isin(seeds.codes, arrays["columns"])
        seed_code[seeds.nodes[usable]] = np.searchsorted(arrays["columns"], seeds.codes[usable])
        new = seed_code[len(arrays.get("reached", ())) :]
        confidence = np.where(new == NO_LABEL, arrays["usual_confidence"], 1)
        first = [part.astype(np.float32) for part in unseen(arrays["edges.shares"], new)]
        listed = np.zeros(nodes - len(arrays.get("listed", ())), dtype=bool)
        added = (*first, new != NO_LABEL, confidence.astype(np.float32), listed)
        for name, values in zip(_BY_NODE, added, strict=True):
            if name not in arrays or values.size:
                arrays[name] = np.concatenate([arrays.get(name, values[:0]), values])
        return seed_code

    def _edge_model(self) -> EdgeModel:
        values = (self.arrays[f"edges.{name}"] for name in EdgeModel._fields)
        return EdgeModel._make(value if value.ndim else value.item() for value in values)

    def _state(self, node: np.ndarray) -> NodeState:
        parts = (self.arrays[name].take(node, axis=0) for name in NodeState._fields)
        return NodeState(*(part.astype(float) for part in parts))

    def _set_state(self, node: np.ndarray, state: NodeState) -> None:
        """It is kept in single precision, since a study stores it for each of several fits."""
        for name, values in state._asdict().items():
            self.arrays[name][node] = np.minimum(values, _LARGEST_ODDS)


def fit_forwards(timeline: Timeline, seeds: Seeds, procedure: Procedure, refit_edges: int) -> Fit:
    """As `fit_both_ways`. A mover is listed in the first slice in which it was likely enough."""
    fit = empty_fit(timeline, procedure.pooled.labels(seeds))
    flows, nobody = no_movement(timeline, fit.labels)
    monitor, moves, sizes = Monitor(procedure), [nobody], list[Size]()
    times = np.flatnonzero(timeline.filled).tolist()
    for time in times:
        visits, here = timeline.visits(time), timeline.between(time, time)
        nodes = max(int(here.node.max()) + 1, sizes[-1].nodes if sizes else 0)
        sizes.append(Size(nodes, int(timeline.links.indptr[visits.stop]), visits.stop))

        def since(first: int, last: int = time) -> Stretch:
            return timeline.between(times[first], last)

        moment = Moment(here, sizes, since, refit_edges)
        step = monitor.take(moment, seeds.where(seeds.nodes < nodes))
        fit.scores[visits], flows[:, time] = step.scores, step.flows
        moves.append(step.movers._replace(visit=visits.start + step.movers.visit))
    movers = Moves(*map(np.concatenate, zip(*moves, strict=True)))
    return replace(fit, movement=Movement(flows, movers))


def seeds_among(nodes: np.ndarray, seeds: Seeds) -> Seeds:
    """Those that these nodes hold, numbered by their place among them."""
    places = np.flatnonzero(np.isin(nodes, seeds.nodes))
    return replace(seeds.where(np.searchsorted(seeds.nodes, nodes[places])), nodes=places)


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
