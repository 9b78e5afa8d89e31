"""Putting a fit over linked slices into tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice, counted
from glp_pipeline.network.linking import LinkedNetwork
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, Movement, Moves
from glp_pipeline.propagation.linked import Linked, rounded
from glp_pipeline.propagation.score_columns import label_column
from glp_pipeline.propagation.score_table import score_columns
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds

_FLOW_DIGITS = 2


@dataclass(frozen=True)
class LinkedResult:
    """A fit with all that it takes to name its rows and columns."""

    network: LinkedNetwork
    seeds: Seeds
    fit: Fit
    method: Linked

    def scores(self, visits: np.ndarray) -> pl.DataFrame:
        """The score table of these visits, in which −1 stands for a node that has had none."""
        seen = visits >= 0
        if seen.all():
            values, given = self.fit.scores.take(visits, axis=0), self._given[visits]
        else:
            values = np.zeros((visits.size, len(self.fit.labels)), dtype=np.float32)
            given = np.full(visits.size, NO_LABEL)
            values[seen], given[seen] = self.fit.scores[visits[seen]], self._given[visits[seen]]
        return score_table(values, given, self.seeds, self.method)

    def slice_table(self, visits: np.ndarray) -> pl.DataFrame:
        """The same, with each visit's slice and node in front."""
        return pl.DataFrame([self.slices_of(visits), *self.named(visits), *self.scores(visits)])

    def named(self, visits: np.ndarray) -> pl.DataFrame:
        """The `node_id`, and any `side`, of each visit."""
        return self.network.node_frame[self.network.timeline.node[visits]]

    def slices_of(self, visits: np.ndarray) -> pl.Series:
        """The `slice` of each visit."""
        keys = pl.Series("slice", self.network.keys, dtype=pl.String)
        return keys.gather(self.network.timeline.time[visits])

    def flows(self, times: Sequence[int]) -> pl.DataFrame:
        """The expected nodes by pair of labels, in the steps between these slices."""
        counts = self._movement.flows[self.network.counted_sides].sum(axis=0)[list(times[1:])]
        return flow_table(counts, [self.network.keys[time] for time in times], self.fit.labels)

    @cached_property
    def _ranking(self) -> np.ndarray:
        """The reported movers, surest first. Monitoring ranks by time, so that no rank changes."""
        timeline, movers = self.network.timeline, self._movement.movers
        time = timeline.time[movers.visit] * self.method.linking.monitoring
        order = np.lexsort((movers.visit, -movers.probability, time))
        return order[self.network.is_counted[timeline.node[movers.visit[order]]]]

    def movers(self) -> pl.DataFrame:
        """The nodes that probably changed label, each with its likeliest change."""
        timeline, scores = self.network.timeline, self.fit.scores
        moves = Moves(*(part[self._ranking] for part in self._movement.movers))
        visit = moves.visit
        chains = timeline.chains.of(timeline.node[visit])
        before = np.array([np.searchsorted(*pair) for pair in zip(chains, visit, strict=True)], int)
        first = scores[timeline.chains.first(timeline.node[visit])]
        rows = mover_table(moves, self.fit.labels, self.slices_of(visit), before, first, scores)
        if not self.method.linking.monitoring:
            after = np.array([chain.size for chain in chains], int) - before
            rows = rows.with_columns(slices_after=after)
        return self.named(visit).hstack(rows)

    def mover_paths(self, most: int) -> pl.DataFrame:
        """The label of the first movers in each of their slices."""
        turns = self._movement.movers.visit[self._ranking[:most]]
        timeline = self.network.timeline
        visits = np.concatenate([turns[:0], *timeline.chains.of(timeline.node[turns])])
        labels = self.scores(visits)["dominant_label"]
        return self.named(visits).with_columns(self.slices_of(visits), label=labels)

    def warnings(self) -> list[Notice]:
        """The nodes that got no score: for want of a path to a seed, or of iterations."""
        network, is_monitoring = self.network, self.method.linking.monitoring
        unscored = network.is_counted.copy()
        unscored[network.timeline.node[self.fit.reached]] = False
        if not unscored.any():
            return []
        pooled = network.timeline.signals or network.timeline.pooled
        far = unscored & pooled.reaching(self.seeds.nodes) & (not is_monitoring)
        return unscored_warnings(
            int(network.is_counted.sum()), int(unscored.sum()), int(far.sum()), self.method
        )

    @property
    def _movement(self) -> Movement:
        assert self.fit.movement  # the linked method always gives it
        return self.fit.movement

    @cached_property
    def _given(self) -> np.ndarray:
        return Evidence.over_time(self.network.timeline).given_labels(self.seeds)


def score_table(
    scores: np.ndarray, given: np.ndarray, seeds: Seeds, method: Linked
) -> pl.DataFrame:
    """Rows of a linked fit as a table without ids. `given` has each row's label as a seed."""
    values = rounded(scores)
    rows = Fit(method.labels(seeds), values, np.einsum("ij->i", values) > 0)
    return score_columns(rows, given, seeds, method.settings)


def flow_table(counts: np.ndarray, slices: Sequence[str], labels: Sequence[str]) -> pl.DataFrame:
    """`counts` has the expected nodes by pair of labels, for each step between the `slices`."""
    counts, keys = counts.round(_FLOW_DIGITS), pl.Series(slices, dtype=pl.String)
    step, origin, destination = np.nonzero(counts)
    return pl.DataFrame(
        {
            "from_slice": keys.gather(step),
            "slice": keys.gather(step + 1),
            "from_label": label_column(origin, labels),
            "to_label": label_column(destination, labels),
            "nodes": counts[step, origin, destination],
        }
    )


def mover_table(
    moves: Moves,
    labels: Sequence[str],
    slices: pl.Series,
    before: np.ndarray,
    first: np.ndarray,
    scores: np.ndarray,
) -> pl.DataFrame:
    """Movers without their ids. Each had `before` visits, and the scores `first` in the first."""
    visit, origin, destination, probability = moves
    rows = np.arange(visit.size)
    lead = scores[visit, destination].astype(float) - scores[visit, origin]
    first_lead = first[rows, destination].astype(float) - first[rows, origin]
    return pl.DataFrame(
        {
            "rank": rows + 1,
            "from_label": label_column(origin, labels),
            "to_label": label_column(destination, labels),
            "slice": slices,
            "slices_before": before.astype(np.int64),
            "slices_after": pl.Series(dtype=pl.Int64).clear(visit.size),
            "shift": ((lead - first_lead) / 2).clip(0),
            "score": probability,
            "probability": probability,
        }
    )


def unscored_warnings(nodes: int, unscored: int, far: int, method: Linked) -> list[Notice]:
    """Of the nodes without a score, the `far` ones do have a path to a seed."""
    all_nodes, warnings = counted(nodes, "node"), []
    if unreached := unscored - far:
        cause = "with no path to a seed in all slices together"
        if method.linking.monitoring:
            cause = "since no label had reached them by their last slice"
        text = f"{unreached:,} of {all_nodes} stay unlabelled, {cause}."
        warnings.append(Notice("unreached_nodes", text, nodes=unreached))
    if far:
        text = (
            f"{far:,} of {all_nodes} have a path to a seed, but the solve ended before a "
            "label came down it. Raise `max_iterations`, or add seeds nearer to them."
        )
        warnings.append(Notice("not_converged", text, iterations=method.settings.max_iterations))
    return warnings
