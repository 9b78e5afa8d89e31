"""Hidden seeds beside ordinary nodes of like degree.

If the camps cover the network, a hidden seed is just one more of the nodes that get its label. If
they do not, it is closer to its camp than most of them are. Seeds are often hubs, which are not
typical, so each is compared with nodes of about its own degree.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.network.matrix.signatures import signatures_of
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import State, Trial
from glp_pipeline.propagation.refined import Refined, walk
from glp_pipeline.propagation.refined.batching import batches, runs_at_once
from glp_pipeline.propagation.refined.folds import by_signature, fold_masks, thinned
from glp_pipeline.propagation.refined.model import Runs
from glp_pipeline.propagation.refined.subgraph import subgraph_reaching
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

Value = TypeVar("Value")

_SAMPLED_NODES, _MOST_TESTED = 8000, 600
_DEGREE_BANDWIDTH = 0.5  # of the Gaussian kernel on the logarithm of the degree
_FEWEST_PEERS = 3
_REMEMBERED = 16  # sets of seeds: enough for a fit and its validation
# The models' weights are fixed, since no hidden seed can vouch for the other label.
_PLAIN_MIX = State(
    {"walk": 0.24, "regression": 1.76, "rounds": 0.22, "inverse_temperature": 1.5, "noise": 0.0}
)


class Closeness(NamedTuple):
    """Some nodes' nearest camp, and their log-odds for it against lying outside."""

    camp: np.ndarray
    log_odds: np.ndarray  # NaN without a path to a seed

    @classmethod
    def of(cls, probabilities: np.ndarray) -> "Closeness":
        """From a fit whose last label is the other one."""
        camps = probabilities[:, :-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(camps.argmax(axis=1), np.log(camps.max(axis=1) / probabilities[:, -1]))

    @classmethod
    def of_log_odds(cls, log_odds: np.ndarray) -> "Closeness":
        """The same, from their logarithms."""
        camps = log_odds[:, :-1]
        with np.errstate(invalid="ignore"):
            return cls(camps.argmax(axis=1), camps.max(axis=1) - log_odds[:, -1])


class Comparison(NamedTuple):
    """One entry for each hidden seed that could be compared."""

    weight: np.ndarray  # sums to 1. A camp counts by the nodes that get it, not by its seeds.
    rank: np.ndarray  # the share of its peers that are less close to its camp
    is_outside: np.ndarray
    peers_outside: np.ndarray  # the share of its peers that are

    def mean_rank(self) -> tuple[float, float]:
        """It is ½ if the camps cover the network. Also returns its standard error in that case."""
        return float(self.weight @ self.rank), float(np.sqrt(self.weight @ self.weight / 12))


@dataclass(frozen=True)
class Probe:
    """An undirected network, and seeds whose last label is the other one."""

    adjacency: Adjacency
    seeds: Seeds
    population: np.ndarray  # a mask of the nodes that the test is about

    @classmethod
    def of(cls, evidence: Evidence, seeds: Seeds, other: str | None) -> "Probe":
        """Any seeds of the label `other` are known outsiders. The labels become numbers."""
        is_camp = np.array([label != other for label in seeds.labels], bool)
        camps = int(is_camp.sum())
        codes = np.where(is_camp, is_camp.cumsum() - 1, camps)[seeds.codes]
        numbered = replace(seeds, codes=codes, labels=tuple(map(str, range(camps + 1))))
        adjacency, population = evidence.both_ways(), evidence.spoken_of
        if population is None or not population[seeds.nodes].any():  # seeds need their peers
            population = np.ones(adjacency.size, dtype=bool)
        return cls(adjacency, numbered, population)

    @property
    def has_camp(self) -> bool:
        """Whether any camp has a seed."""
        return bool(np.any(self.seeds.codes < self.camps))

    @property
    def camps(self) -> int:
        return len(self.seeds.labels) - 1

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.adjacency)

    @cached_property
    def sample(self) -> np.ndarray:
        """Some of the nodes that have a path to a seed and are not seeds, in random order."""
        ordinary = self.adjacency.reaching(self.seeds.nodes) & self.population
        ordinary[self.seeds.nodes] = False
        in_order = signatures_of(self.adjacency).sorted(ordinary)
        return np.random.default_rng(0).permutation(in_order)[:_SAMPLED_NODES]

    @cached_property
    def trials(self) -> list[Trial]:
        """All seeds and then each fold's. They test the sample, and then the hidden seeds."""
        seeds, in_order = self.seeds, by_signature(self.seeds, self.adjacency)
        units = in_order.units()[0]
        tested = np.isin(seeds.nodes, thinned(units.nodes[units.codes < self.camps], _MOST_TESTED))
        folds = [np.isin(seeds.nodes, in_order.nodes[mask]) for mask in fold_masks(in_order)]
        return [
            Trial(seeds.where(~hidden), np.append(self.sample, seeds.nodes[hidden & tested]))
            for hidden in (np.zeros(tested.size, bool), *folds)
        ]

    def walks(self) -> list[Closeness]:
        """The folds by the walk alone, which is quick and needs no embedding."""
        folds, subgraph = self.trials[1:], subgraph_reaching(self.adjacency, self.seeds.nodes)
        self._method.require_memory(self.evidence, self.camps + 1, folds)
        found: list[Closeness] = []
        for batch in batches(len(folds), runs_at_once(subgraph.nodes.size, self.camps + 1)):
            seed_sets, tested, *_ = zip(*folds[batch], strict=True)
            runs = Runs(self.evidence, subgraph, seed_sets, self._method.settings, False)
            found += map(Closeness.of_log_odds, walk.log_odds_at(runs, tested))
        return found

    def first_fits(self) -> list[Closeness]:
        """All `trials`, by the refined method with one label for all that lies outside."""
        return self.remembered("first fits", lambda: self._closeness(self.trials))

    def first_fit_of_all(self) -> Closeness:
        """The first of those, for every node."""
        everyone = Trial(self.seeds, np.arange(self.adjacency.size))
        return self.remembered("first fit", lambda: self._closeness([everyone])[0])

    def compare(self, folds: Iterable[Closeness]) -> Comparison:
        """Set each fold's hidden seeds beside the sampled nodes that are nearest to their camps."""
        log_degree, size = np.log(self.adjacency.strength.clip(1e-300)), self.sample.size
        rows = [np.empty((0, 5))]
        for trial, (camp, log_odds) in zip(self.trials[1:], folds, strict=True):
            has_path = ~np.isnan(log_odds)
            hidden, own = trial.tested[size:][has_path[size:]], log_odds[size:][has_path[size:]]
            codes = self.seeds.codes[np.searchsorted(self.seeds.nodes, hidden)]
            for label in np.unique(codes):
                peers = np.flatnonzero((camp[:size] == label) & has_path[:size])
                if peers.size < _FEWEST_PEERS:
                    continue
                # Seeds by peers.
                ours, theirs = own[codes == label, None], log_odds[peers]
                distance = log_degree[self.sample[peers]] - log_degree[hidden[codes == label], None]
                likeness = np.exp(-0.5 * (distance / _DEGREE_BANDWIDTH) ** 2) + 1e-12
                below = (theirs < ours) + 0.5 * (theirs == ours)
                rank, outside = (
                    (x * likeness).sum(1) / likeness.sum(1) for x in (below, theirs < 0)
                )
                columns = np.broadcast_arrays(label, peers.size, rank, ours[:, 0] < 0, outside)
                rows.append(np.column_stack(columns))
        labels, peers, *figures = np.concatenate(rows).T
        weight = peers / np.bincount(labels.astype(int))[labels.astype(int)]
        return Comparison(weight / (weight.sum() or 1), *figures)

    def remembered(self, name: str, compute: Callable[[], Value]) -> Value:
        """What depends on the matrix and the seeds alone is computed once for all directions."""
        seeds = self.seeds
        recent = self.adjacency.cache.get("outside", lambda: lru_cache(_REMEMBERED)(_new_cache))
        groups = () if seeds.groups is None else tuple(seeds.groups)
        key = (seeds.nodes.tobytes(), seeds.codes.tobytes(), groups, self.camps)
        return recent(key).get(name, compute)

    @property
    def _method(self) -> Refined:
        return Refined(PropagationSettings(other_label=self.seeds.labels[-1]))

    def _closeness(self, trials: list[Trial]) -> list[Closeness]:
        results = self._method.run_trials(self.evidence, trials, _PLAIN_MIX)
        return [Closeness.of(found.scores) for found in results]


def _new_cache(_: object) -> Cache:
    return Cache()
