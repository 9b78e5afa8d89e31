"""Putting a fit over linked slices into tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice, counted
from glp_pipeline.network.linking import LinkedNetwork
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, Movement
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
        values, given = (
            np.zeros((visits.size, len(self.fit.labels))),
            np.full(visits.size, NO_LABEL),
        )
        values[seen], given[seen] = (
            rounded(self.fit.scores[visits[seen]]),
            self._given[visits[seen]],
        )
        rows = replace(self.fit, scores=values, reached=np.einsum("ij->i", values) > 0)
        return score_columns(rows, given, self.seeds, self.method.settings)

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
        counts = self._movement.flows[self.network.reported_sides].sum(axis=0)[list(times[1:])]
        counts = counts.round(_FLOW_DIGITS)
        step, origin, destination = np.nonzero(counts)
        keys = pl.Series([self.network.keys[time] for time in times], dtype=pl.String)
        return pl.DataFrame(
            {
                "from_slice": keys.gather(step),
                "slice": keys.gather(step + 1),
                "from_label": label_column(origin, self.fit.labels),
                "to_label": label_column(destination, self.fit.labels),
                "nodes": counts[step, origin, destination],
            }
        )

    @cached_property
    def _ranking(self) -> np.ndarray:
        """The reported movers, surest first. Monitoring ranks by time, so that no rank changes."""
        timeline, movers = self.network.timeline, self._movement.movers
        time = timeline.time[movers.visit] * self.method.linking.monitoring
        order = np.lexsort((movers.visit, -movers.probability, time))
        return order[self.network.is_reported[timeline.node[movers.visit[order]]]]

    def movers(self) -> pl.DataFrame:
        """The nodes that probably changed label, each with its likeliest change."""
        timeline, labels = self.network.timeline, self.fit.labels
        visit, origin, destination, probability = (
            part[self._ranking] for part in self._movement.movers
        )
        chains = timeline.chains.of(timeline.node[visit])
        before = np.array([np.searchsorted(*pair) for pair in zip(chains, visit, strict=True)], int)
        after = pl.Series(np.array([chain.size for chain in chains], int) - before)
        first = timeline.chains.first(timeline.node[visit])

        def lead(visits: np.ndarray) -> np.ndarray:
            values = self.fit.scores
            return values[visits, destination].astype(float) - values[visits, origin]

        columns = {
            "rank": np.arange(1, visit.size + 1),
            "from_label": label_column(origin, labels),
            "to_label": label_column(destination, labels),
            "slice": self.slices_of(visit),
            "slices_before": before,
            "slices_after": after.clear(visit.size) if self.method.linking.monitoring else after,
            "shift": ((lead(visit) - lead(first)) / 2).clip(0),
            "score": probability,
            "probability": probability,
        }
        return self.named(visit).hstack(pl.DataFrame(columns))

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
        unscored = network.is_reported.copy()
        unscored[network.timeline.node[self.fit.reached]] = False
        if not unscored.any():
            return []
        far = unscored & network.timeline.pooled.reaching(self.seeds.nodes) & (not is_monitoring)
        nodes, warnings = counted(int(network.is_reported.sum()), "node"), []
        if unreached := int(np.count_nonzero(unscored & ~far)):
            cause = "with no path to a seed in all slices together"
            if is_monitoring:
                cause = "since no label had reached them by their last slice"
            text = f"{unreached:,} of {nodes} stay unlabelled, {cause}."
            warnings.append(Notice("unreached_nodes", text, nodes=unreached))
        if far.any():
            text = (
                f"{far.sum():,} of {nodes} have a path to a seed, but the solve ended before a "
                "label came down it. Raise `max_iterations`, or add seeds nearer to them."
            )
            iterations = self.method.settings.max_iterations
            warnings.append(Notice("not_converged", text, iterations=iterations))
        return warnings

    @property
    def _movement(self) -> Movement:
        assert self.fit.movement  # the linked method always gives it
        return self.fit.movement

    @cached_property
    def _given(self) -> np.ndarray:
        return Evidence.over_time(self.network.timeline).given_labels(self.seeds)
