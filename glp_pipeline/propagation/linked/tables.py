"""Fitting a linked network, and putting the fit into tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import Notice, counted
from glp_pipeline.propagation.linked.fitting import Fit, fit_both_ways
from glp_pipeline.propagation.linked.monitoring import fit_forwards
from glp_pipeline.propagation.linked.network import LinkedNetwork
from glp_pipeline.propagation.method import output_labels
from glp_pipeline.propagation.score_columns import label_column
from glp_pipeline.propagation.scores import NO_LABEL, Convergence, decide
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.linked import LinkedSettings
from glp_pipeline.settings.propagation import PropagationSettings

_BYTES_PER_SCORE = 24  # six arrays of visits by labels, in single precision
_FLOW_DIGITS = 2
_DIGITS = 6  # what single precision holds; finer differences are ties


@dataclass(frozen=True)
class LinkedResult:
    """A fit with all that it takes to name its rows and columns."""

    network: LinkedNetwork
    seeds: Seeds
    fit: Fit
    settings: PropagationSettings
    linking: LinkedSettings

    def label_codes(self, visits: np.ndarray) -> np.ndarray:
        """The label of each visit, as a position in `fit.labels` or NO_LABEL."""
        return decide(self._values(visits), Convergence(), self.settings)[0]

    def scores(self, visits: np.ndarray) -> pl.DataFrame:
        """The score table of these visits, in which −1 stands for a node that has had none."""
        values, labels = self._values(visits), self.fit.labels
        leaders, confidence = decide(values, Convergence(), self.settings)
        totals = np.einsum("ij->i", values)[:, None]
        values = np.divide(values, totals, np.full(values.shape, 1 / len(labels)), where=totals > 0)
        given = np.full(visits.size, NO_LABEL)
        given[visits >= 0] = self._seed_codes[self.network.timeline.node[visits[visits >= 0]]]
        ordered = output_labels(self.settings.labels or self.seeds.labels, self.settings)
        return pl.DataFrame(
            {
                **{f"{label}_prob": values[:, labels.index(label)] for label in ordered},
                "dominant_label": label_column(leaders, labels),
                "confidence": confidence,
                "is_seed": given != NO_LABEL,
                "seed_label": label_column(given, labels),
                "reached": totals[:, 0] > 0,
            }
        )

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
        counts = self.fit.flows[self.network.reported_sides].sum(axis=0)[list(times[1:])]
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
        timeline, movers = self.network.timeline, self.fit.movers
        time = timeline.time[movers.visit] * self.linking.monitoring
        order = np.lexsort((movers.visit, -movers.probability, time))
        return order[self.network.is_reported[timeline.node[movers.visit[order]]]]

    def movers(self) -> pl.DataFrame:
        """The nodes that probably changed label, each with its likeliest change."""
        timeline, labels = self.network.timeline, self.fit.labels
        visit, origin, destination, probability = (part[self._ranking] for part in self.fit.movers)
        chains = timeline.chains.of(timeline.node[visit])
        before = np.array([np.searchsorted(*pair) for pair in zip(chains, visit, strict=True)], int)
        after = pl.Series(np.array([chain.size for chain in chains], int) - before)
        first = timeline.chains.first(timeline.node[visit])

        def lead(visits: np.ndarray) -> np.ndarray:
            values = self.fit.probabilities
            return values[visits, destination].astype(float) - values[visits, origin]

        columns = {
            "rank": np.arange(1, visit.size + 1),
            "from_label": label_column(origin, labels),
            "to_label": label_column(destination, labels),
            "slice": self.slices_of(visit),
            "slices_before": before,
            "slices_after": after.clear(visit.size) if self.linking.monitoring else after,
            "shift": ((lead(visit) - lead(first)) / 2).clip(0),
            "score": probability,
            "probability": probability,
        }
        return self.named(visit).hstack(pl.DataFrame(columns))

    def mover_paths(self, most: int) -> pl.DataFrame:
        """The label of the first movers in each of their slices."""
        turns = self.fit.movers.visit[self._ranking[:most]]
        timeline = self.network.timeline
        visits = np.concatenate([turns[:0], *timeline.chains.of(timeline.node[turns])])
        labels = label_column(self.label_codes(visits), self.fit.labels)
        return self.named(visits).with_columns(self.slices_of(visits), label=labels)

    def warnings(self) -> list[Notice]:
        """Nodes that no slice connects to a seed."""
        network = self.network
        reached = np.zeros(network.timeline.nodes, dtype=bool)
        reached[network.timeline.node[np.einsum("ij->i", self.fit.probabilities) > 0]] = True
        if not (unreached := int(np.count_nonzero(~reached & network.is_reported))):
            return []
        text = (
            f"{unreached:,} of {counted(int(network.is_reported.sum()), 'node')} stay unlabelled, "
            "with no path to a seed in all slices together."
        )
        return [Notice("unreached_nodes", text, nodes=unreached)]

    def _values(self, visits: np.ndarray) -> np.ndarray:
        values = np.zeros((visits.size, len(self.fit.labels)))
        if self.fit.probabilities.size:
            values[:] = self.fit.probabilities.take(visits, axis=0)
        values[visits < 0] = 0
        np.round(values, _DIGITS, out=values)
        return values

    @cached_property
    def _seed_codes(self) -> np.ndarray:
        codes = np.full(self.network.timeline.nodes, NO_LABEL, dtype=np.int32)
        codes[self.seeds.nodes] = self.seeds.codes
        return codes


def fit_linked(
    network: LinkedNetwork,
    seeds: Seeds,
    settings: PropagationSettings,
    linking: LinkedSettings,
    labels_only: bool = False,
) -> LinkedResult:
    """Fit all slices. `seeds` were matched to `network.nodes`."""
    timeline, labels = network.timeline, len(seeds.labels)
    require_memory(
        timeline.node.size * labels * _BYTES_PER_SCORE,
        f"Linking {counted(timeline.slices, 'slice')} for {counted(labels, 'label')}",
        "Choose longer slices, merge labels, or filter the graph.",
    )
    progress.report("Validating the linked slices" if labels_only else "Linking the slices")
    fitter = fit_forwards if linking.monitoring else fit_both_ways
    fit = fitter(timeline, seeds, settings, linking.min_probability, labels_only)
    return LinkedResult(network, seeds, fit, settings, linking)
