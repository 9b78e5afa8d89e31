"""Finding the nodes outside the camps. They are many groups, not one.

A first fit with one label for all of them leaves the camps too large. So its outsiders are
clustered, some nodes of each cluster become seeds, and a second fit lets those groups claim what is
theirs. A group whose ties lead to a camp nearly as often as the camp's own do is only its fringe.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.compute.half_precision import decoded
from glp_pipeline.compute.libraries import import_library
from glp_pipeline.network.matrix.embedding import embedding_of
from glp_pipeline.network.matrix.label_weights import weights_between
from glp_pipeline.propagation.fit import State, Trial
from glp_pipeline.propagation.outside.probing import Closeness, Probe
from glp_pipeline.propagation.refined import Refined
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# Labels get equal mass, so a group must be smaller than a camp to hold its own against the seeds.
_GROUPS_PER_CAMP_SIZE = 2
_FEWEST_GROUPS, _MOST_GROUPS = 2, 28
_LEAST_COVERED = 0.03
_SEEDS_PER_GROUP, _FEWEST_PER_GROUP, _FEWEST_OUTSIDERS = 20, 12, 5
_FRINGE_LIFT = 0.5  # of the camp's own lift
# The regression leads, because the rounds would let a tight camp absorb a loose group.
_GROUP_MIX = State(
    {"walk": 0.3, "regression": 2.5, "rounds": 0.15, "inverse_temperature": 1.5, "noise": 0.005}
)


class Outsiders(NamedTuple):
    """For each node that was asked about."""

    odds: np.ndarray  # of lying outside, against the nearest camp; 0 without a path to a seed
    camp: np.ndarray  # the nearest one
    group: np.ndarray  # NO_LABEL unless the odds exceed 1

    def closeness(self) -> Closeness:
        with np.errstate(divide="ignore"):
            return Closeness(self.camp, np.where(self.camp < 0, np.nan, -np.log(self.odds)))


def find_outsiders(probe: Probe) -> Outsiders:
    """Among all nodes, from all of the probe's seeds."""
    return probe.remembered("outsiders", lambda: outsiders_in_trial(probe, 0, slice(None)))


def outsiders_in_trial(probe: Probe, number: int, nodes: np.ndarray | slice) -> Outsiders:
    """Among some nodes, from the seeds of one of the probe's trials."""
    progress.report("Looking for accounts outside the camps")
    seeds, camps, everyone = (
        probe.trials[number].seeds,
        probe.camps,
        np.arange(probe.adjacency.size),
    )
    first = probe.first_fits()[number].log_odds[: probe.sample.size]
    stand_ins = _stand_in_seeds(probe, probe.sample[first < 0])
    if stand_ins:
        method, with_groups = Refined(PropagationSettings()), _with_groups(seeds, stand_ins)
    else:  # too few to cluster
        method, with_groups = Refined(PropagationSettings(other_label=seeds.labels[-1])), seeds
    (found,) = method.run_trials(probe.evidence, [Trial(with_groups, everyone)], _GROUP_MIX)
    scores, labels = found.scores, found.tested
    scores[seeds.nodes], labels[seeds.nodes] = np.eye(scores.shape[1])[seeds.codes], seeds.codes

    is_inside = np.arange(scores.shape[1]) < camps
    if stand_ins:
        is_inside = _camps_and_fringes(
            weights_between(probe.adjacency, labels, is_inside.size), camps
        )
    by_label = np.ascontiguousarray(scores[nodes].T)  # NumPy is slow to reduce a short last axis
    inside = by_label[is_inside].max(axis=0)
    camp = np.where(by_label.any(axis=0), by_label[:camps].argmax(axis=0), NO_LABEL)
    by_label[is_inside] = 0
    odds = (by_label.max(axis=0) / inside.clip(1e-6)).astype(np.float32)
    group = np.where(odds > 1, by_label.argmax(axis=0) - camps, NO_LABEL)
    return Outsiders(odds, camp.astype(np.int32), group.astype(np.int32))


def _group_count(probe: Probe) -> int:
    """Were members always closer than outsiders, hidden seeds would rank at 1 − covered/2."""

    def count() -> int:
        found = probe.compare(probe.first_fits()[1:])
        covered = max(2 * (1 - found.mean_rank()[0]), _LEAST_COVERED) if found.rank.size else 0.5
        groups = _GROUPS_PER_CAMP_SIZE * probe.camps * (1 - covered) / covered
        return int(np.clip(round(groups), _FEWEST_GROUPS, _MOST_GROUPS))

    return probe.remembered("group count", count)


def _stand_in_seeds(probe: Probe, outsiders: np.ndarray) -> list[np.ndarray]:
    """The first few nodes of each cluster in the embedding."""
    rows = decoded(embedding_of(probe.adjacency, probe.camps + 1)[outsiders]).astype(float)
    outsiders, rows = outsiders[rows.any(axis=1)], rows[rows.any(axis=1)]
    if outsiders.size < _FEWEST_OUTSIDERS:
        return []
    clustering, clusters = import_library("scipy.cluster.vq"), np.zeros(outsiders.size, int)
    most = min(_group_count(probe), len(np.unique(rows, axis=0)) // _FEWEST_PER_GROUP)
    for count in range(most, 1, -1):
        try:
            clusters = clustering.kmeans2(rows, count, 20, minit="++", missing="raise", rng=0)[1]
            break
        except clustering.ClusterError:  # a cluster came out empty
            continue
    return [outsiders[clusters == number][:_SEEDS_PER_GROUP] for number in np.unique(clusters)]


def _with_groups(seeds: Seeds, stand_ins: list[np.ndarray]) -> Seeds:
    """The seeds, with one more label for each group. A hidden seed is never a stand-in."""
    numbers = np.arange(len(stand_ins)) + len(seeds.labels)
    nodes = np.concatenate([seeds.nodes, *stand_ins])
    codes = np.append(seeds.codes, np.repeat(numbers, [group.size for group in stand_ins]))
    order, labels = np.argsort(nodes), tuple(map(str, range(numbers[-1] + 1)))
    return replace(seeds, nodes=nodes[order], codes=codes[order], labels=labels, groups=None)


def _camps_and_fringes(weights: np.ndarray, camps: int) -> np.ndarray:
    """A mask of the labels that are camps or join one. The known outsiders' never does."""
    is_inside = np.arange(len(weights)) < camps
    while True:
        lift = _lift(weights)
        pull = np.where(lift > 1, lift / lift.diagonal().clip(1e-9), 0)[camps + 1 :, :camps]
        if pull.max(initial=0) < _FRINGE_LIFT:
            return is_inside
        group, camp = np.unravel_index(pull.argmax(), pull.shape)
        is_inside[camps + 1 + group] = True
        _merge(weights, camps + 1 + int(group), int(camp))


def natural_groups(probe: Probe, outsiders: Outsiders) -> np.ndarray:
    """Each node's group, after joining those that are linked more often than by chance."""
    count = int(outsiders.group.max(initial=NO_LABEL)) + 1
    inside = np.where(outsiders.camp == NO_LABEL, NO_LABEL, count)
    labels = np.where(outsiders.group == NO_LABEL, inside, outsiders.group)
    weights, joined = weights_between(probe.adjacency, labels, count + 1), np.arange(count)
    while count and (lift := np.triu(_lift(weights)[:count, :count], 1)).max() > 1:
        kept, added = map(int, np.unravel_index(lift.argmax(), lift.shape))
        joined[joined == added] = kept
        _merge(weights, added, kept)
    return np.append(joined, NO_LABEL)[outsiders.group]


def _lift(weights: np.ndarray) -> np.ndarray:
    """How many times more weight joins each two labels than their degrees would give by chance."""
    degrees = weights.sum(axis=1) / (weights.sum() or 1)
    return weights / (weights.sum() or 1) / np.outer(degrees, degrees).clip(1e-300)


def _merge(weights: np.ndarray, added: int, kept: int) -> None:
    for matrix in (weights, weights.T):
        matrix[kept] += matrix[added]
        matrix[added] = 0
