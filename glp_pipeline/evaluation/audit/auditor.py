"""The seed audit: which seeds to doubt, which carry the result, and whom to label next."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import counted, emit_warnings
from glp_pipeline.evaluation.audit.spread import spread_over_resamples
from glp_pipeline.evaluation.audit.suggestions import suggest_nodes
from glp_pipeline.evaluation.held_out import run_folds
from glp_pipeline.evaluation.outside_check import check_graph
from glp_pipeline.evaluation.splits import split_matched
from glp_pipeline.inputs.origins import NodeOrigin
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.api import one_direction, prepare
from glp_pipeline.propagation.classic.formula import seed_weights
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.explain.adjoint import seed_parts, seed_totals, shares_within_labels
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.score_columns import (
    label_codes,
    label_column,
    total_score,
    with_constants,
)
from glp_pipeline.propagation.score_table import propagate
from glp_pipeline.propagation.scores import NO_LABEL, Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.reading import LabelReading
from glp_pipeline.settings.validation import ValidationSettings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# A seed dominates with this share of its label, and this many times that of its average peer.
_DOMINANT_SHARE, _DOMINANT_RATIO = 0.25, 3
# The audit ranks seeds and sums over all nodes, so its solves can stop earlier than the scores'.
_LOOSE_THRESHOLD = 1e-3
# Below this a raw score is about to underflow, and its inverse to overflow.
_FAINTEST = 1e-250
# The seeds' scores in the folds that hide them, and how those solves went.
FoldScores = tuple[np.ndarray, Convergence]


@dataclass(frozen=True, repr=False)
class SeedAudit(Displayed):
    """One direction's audit: what `audit_seeds` returns.

    Attributes
    ----------
    seeds
        One row per seed, the most doubtful first: its `label`, `held_out_label`, whether it is
        `contradicted`, its `doubt` and `influence`, and whether it `dominates` its label.
    suggestions
        The nodes most worth labelling next, best first.
    spread
        With `resamples`, each node's `agreement`, `probability_mean` and `probability_sd`.
    unseeded_groups
        The largest groups that belong to no camp, if there seem to be any: each `group`, its
        number of `nodes`, and its central nodes by `rank`, which would make good seeds.
    """

    seeds: pl.DataFrame
    suggestions: pl.DataFrame
    spread: pl.DataFrame | None
    unseeded_groups: pl.DataFrame | None = None

    def plot(self, chart: str = "doubt") -> "Figure":
        """A Plotly figure: the seeds with the most `doubt` or `influence`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        line = (
            f"SeedAudit: {counted(len(self.seeds), 'seed')}, "
            f"{self.seeds['contradicted'].sum():,} contradicted, "
            f"{self.seeds['dominates'].sum():,} dominant"
        )
        return Summary(line, {"seeds": self.seeds, "suggestions": self.suggestions})


@takes_options(
    AuditSettings, PropagationSettings, ValidationSettings, LabelReading, without=("directions",)
)
def audit_seeds(
    graph: Graph,
    seeds: NodeOrigin,
    labels: Sequence[str] | None = None,
    direction: Direction = "out",
    **options: "Unpack[keywords.AuditSeeds]",
) -> SeedAudit:
    """Find doubtful and dominant seeds, and the nodes most worth labelling next.

    Parameters
    ----------
    <graph and seeds>
    <direction>
    <options>

    Returns
    -------
    SeedAudit
        The seeds, the most doubtful first, the suggestions, and the groups that lack a seed.

    References
    ----------
    Zhu, Ghahramani and Lafferty (2003). Semi-supervised learning using Gaussian fields and harmonic
    functions.
    Settles and Craven (2008). An analysis of active learning strategies for sequence labeling
    tasks.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> edges = [(f"{camp}{i}", f"{camp}{j}") for camp in "ab" for i in range(6) for j in range(i)]
    >>> graph = build_graph([*edges, ("a5", "b5")])
    >>> seeds = {f"{camp}{i}": camp.upper() for camp in "ab" for i in range(4)}
    >>> audit = audit_seeds(graph, seeds | {"a4": "B"})
    >>> audit.seeds.filter("contradicted").select("node_id", "label", "held_out_label").rows()
    [('a4', 'B', 'A')]
    """
    given = one_direction(direction, {**options, "labels": labels})
    matched, settings, warnings = prepare(graph, seeds, given, ValidationSettings, AuditSettings)
    splitting, wanted = ValidationSettings.among(given), AuditSettings.among(given)
    direction = direction if graph.directed else "undirected"
    result = propagate(graph, matched, direction, settings)
    check = check_graph(graph, matched, PropagationSettings.among(given))
    emit_warnings([*check.warnings(), *warnings, *result.warnings])
    auditor = Auditor(graph, matched, split_matched(graph, matched, splitting).fold, settings)
    audit = auditor.audit(direction, result.table, wanted, splitting.random_seed)
    return replace(audit, unseeded_groups=check.groups)


def audit_tables(audits: Mapping[Direction, SeedAudit]) -> dict[str, pl.DataFrame]:
    """`seed_audit`, `seed_suggestions` and perhaps `score_spread`, over all directions."""

    def stacked(tables: Iterable[pl.DataFrame | None]) -> list[pl.DataFrame]:
        return [
            with_constants(table, direction=direction)
            for direction, table in zip(audits, tables, strict=True)
            if table is not None
        ]

    parts = {
        "seed_audit": stacked(audit.seeds for audit in audits.values()),
        "seed_suggestions": stacked(audit.suggestions for audit in audits.values()),
        "score_spread": stacked(audit.spread for audit in audits.values()),
    }
    return {name: pl.concat(tables) for name, tables in parts.items() if tables}


@dataclass(frozen=True)
class Auditor:
    """Audits one graph's seeds, of which there may be none."""

    graph: Graph
    seeds: Seeds
    fold: np.ndarray  # the fold that holds each seed out
    settings: PropagationSettings

    def audit(
        self,
        direction: Direction,
        scores: pl.DataFrame,
        wanted: AuditSettings,
        random_seed: int,
        held_out: FoldScores | None = None,
    ) -> SeedAudit:
        """`scores` is this direction's result table, and `held_out` any scores from validation."""
        progress.report(f"Auditing the seeds: {direction}")
        evidence = Evidence.of(self.graph, direction)
        adjacency = evidence.adjacency
        labels = output_labels(self.seeds.labels, self.settings)
        columns = [pl.col(f"{label}_prob") for label in labels]
        total = total_score(labels)
        ordinary = pl.col("reached") & ~pl.col("is_seed")
        masses = scores.select((c / total).filter(ordinary).sum() for c in columns).to_numpy()[0]
        confidence = scores.select(pl.max_horizontal(columns) / total).to_series()

        parts, reach = self._trace_back(adjacency)
        audited = pl.concat(
            [
                self.graph.node_frame()[self.seeds.nodes],
                self._held_out(evidence, labels, reach, held_out),
                self._influence(parts, masses),
            ],
            how="horizontal",
        )
        if self.seeds.groups is not None:
            audited = audited.with_columns(outlet=pl.Series(self.seeds.groups, dtype=pl.String))
        audited = audited.sort("doubt", descending=True, nulls_last=True, maintain_order=True)

        nodes, worth = suggest_nodes(
            adjacency,
            self.seeds,
            confidence.to_numpy(),
            self.settings,
            wanted.suggestions,
            evidence.spoken_of,
        )
        node_labels = self.graph.node_frame().with_columns(scores["dominant_label"])
        suggestions = node_labels[nodes].with_columns(
            confidence=confidence.gather(nodes),
            reached=scores["reached"].gather(nodes),
            worth=pl.Series(worth, dtype=pl.Float64),
        )
        spread = None
        if wanted.resamples:
            leaders = label_codes(scores["dominant_label"], labels)
            spread = node_labels.hstack(
                spread_over_resamples(
                    method_for(self.settings),
                    evidence,
                    self.seeds,
                    leaders,
                    wanted.resamples,
                    random_seed,
                )
            )
        return SeedAudit(_ranked(audited), _ranked(suggestions), spread)

    def _trace_back(self, adjacency: Adjacency) -> tuple[np.ndarray, np.ndarray]:
        """Each seed's part in the others' classic probabilities, and a linear method's reach.

        The reach is the sum of the raw scores that a unit seed gives, weighted by strength.
        """
        seeds, loose = self.seeds, self.settings.changed(convergence_threshold=_LOOSE_THRESHOLD)
        if not seeds.nodes.size:
            return np.zeros(0), np.zeros(0)
        totals = seed_totals(adjacency, seeds, loose)
        inverse = np.divide(1, totals, out=np.zeros(totals.size), where=totals > _FAINTEST)
        inverse[seeds.nodes] = 0
        if not method_for(self.settings).is_linear:
            return seed_parts(adjacency, seeds, loose, inverse[:, None])[0][0], np.zeros(0)
        weights = np.column_stack([inverse, adjacency.strength])
        (parts, masses), _ = seed_parts(adjacency, seeds, loose, weights)
        return parts, masses / seed_weights(seeds, loose.balance_seeds)

    def _held_out(
        self,
        evidence: Evidence,
        labels: Sequence[str],
        reach: np.ndarray,
        held_out: FoldScores | None,
    ) -> pl.DataFrame:
        codes = self.seeds.codes
        settings, is_linear = self.settings, method_for(self.settings).is_linear
        if is_linear and settings.added_label:  # its scores cannot be levelled
            settings, held_out = settings.with_outside(False), None
        if held_out is None:
            runs = run_folds(method_for(settings), evidence, self.seeds, self.fold)
            held_out = runs.fold_scores, runs.convergence
        values, convergence = held_out
        if is_linear:
            self._level_labels(values, reach)
        predicted = method_for(self.settings).decide(values, convergence)
        given, totals = values[np.arange(codes.size), codes], values.sum(axis=1)
        # A seed whose label has no seed in another fold could never have got it back.
        pairs = np.unique(np.column_stack([codes, self.fold]), axis=0)
        fair = np.bincount(pairs[:, 0], minlength=len(labels))[codes] > 1
        predicted[~fair] = NO_LABEL
        tested = fair & (totals > 0)
        doubt = 1 - np.divide(given, totals, out=np.full(codes.size, np.nan), where=tested)
        return pl.DataFrame(
            {
                "label": label_column(codes, labels),
                "held_out_label": label_column(predicted, labels),
                "contradicted": (predicted != NO_LABEL) & (predicted != codes),
                "doubt": pl.Series(doubt, nan_to_null=True),
            }
        )

    def _level_labels(self, values: np.ndarray, reach: np.ndarray) -> None:
        """Divide held-out classic scores by each label's total over the network in that fold.

        Otherwise a label with a hub among its seeds contradicts sound seeds of the others. This is
        class mass normalization (Zhu et al. 2003).
        """
        seeds, balance = self.seeds, self.settings.balance_seeds
        for number in np.unique(self.fold):
            held = self.fold == number
            rest = seeds.where(~held)
            masses = reach[~held] * seed_weights(rest, balance)
            totals = np.bincount(rest.codes, masses, len(seeds.labels))
            values[held] /= np.where(totals > 0, totals, 1)

    def _influence(self, parts: np.ndarray, masses: np.ndarray) -> pl.DataFrame:
        """Split each label's probability mass among its seeds, by their parts in the scores."""
        seeds = self.seeds
        share = shares_within_labels(parts, seeds)
        average_peer = (1 - share) / np.maximum(seeds.counts()[seeds.codes] - 1, 1)
        return pl.DataFrame(
            {
                "influence": share * masses[seeds.codes] / (masses.sum() or 1),
                "label_share": share,
                "dominates": share >= np.maximum(_DOMINANT_SHARE, _DOMINANT_RATIO * average_peer),
            }
        )


def _ranked(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(pl.int_range(1, pl.len() + 1, dtype=pl.Int64).alias("rank"), pl.all())
