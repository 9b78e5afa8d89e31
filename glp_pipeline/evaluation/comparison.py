"""Comparing methods, directions and alphas on the same folds, and choosing among them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.held_out import run_folds
from glp_pipeline.evaluation.metrics import Metrics, chance_of_at_least, score_folds
from glp_pipeline.evaluation.splits import NEVER_TESTED
from glp_pipeline.evaluation.validation import ExternalSet
from glp_pipeline.network.graph import Graph, prepare_for_threads
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.score_table import directions_of
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import (
    RECOMMENDED_METHOD,
    Direction,
    MethodName,
    PropagationSettings,
)

ALPHAS = (0.6, 0.85, 0.95)
# A lead counts if luck would give it less often than this, and it is worth a change.
_CHANCE, _LEAST_LEAD = 0.05, 0.01
_SCHEMA = {
    "method": pl.String,
    "direction": pl.String,
    **dict.fromkeys(("alpha", "accuracy", "accuracy_sd", "macro_f1", "coverage"), pl.Float64),
    "external_accuracy": pl.Float64,
    "within_noise": pl.Boolean,
    "recommended": pl.Boolean,
}


class Candidate(NamedTuple):
    """What the comparison varies."""

    method: MethodName
    direction: Direction
    alpha: float

    def applied_to(self, settings: PropagationSettings) -> PropagationSettings:
        """`settings` with these three values."""
        return settings.changed(method=self.method, directions=(self.direction,), alpha=self.alpha)


class Performance(NamedTuple):
    """How a candidate did."""

    folds: Metrics
    external_accuracy: float | None
    right: np.ndarray  # for each node that decides: the external set's if any, else the folds'


@dataclass(frozen=True)
class Comparison:
    """Every candidate's performance, and the choice. Without a node to test, nothing is chosen."""

    performances: Mapping[Candidate, Performance]
    recommended: Candidate | None

    def best(self) -> Candidate:
        """The most accurate candidate, if only by luck."""
        return _most_accurate(self.performances, self.performances)

    def closest_to(self, given: PropagationSettings, directed: bool) -> Candidate:
        """The recommended candidate, as far as the settings that were given leave a choice."""
        fixed = given.model_fields_set
        fitting = [
            candidate
            for candidate in self.performances
            if "method" not in fixed or candidate.method == given.method
            if "alpha" not in fixed or candidate.alpha == given.alpha
            if "directions" not in fixed or not directed or candidate.direction in given.directions
        ]
        if self.recommended in fitting:
            return self.recommended
        # The first candidates have the alpha in force.
        return _most_accurate(
            self.performances, (c for c in fitting if c.alpha == fitting[0].alpha)
        )

    def table(self) -> pl.DataFrame:
        """One row per candidate. `within_noise` says that the best is not clearly better."""
        contenders = within_noise(self.performances)
        rows = [
            (
                *candidate,
                *(folds.accuracy, folds.accuracy_sd, folds.macro_f1, folds.coverage, external),
                candidate in contenders,
                candidate == self.recommended,
            )
            for candidate, (folds, external, _) in sorted(self.performances.items())
        ]
        return pl.DataFrame(rows, _SCHEMA, orient="row")


def compare(
    graph: Graph,
    seeds: Seeds,
    fold: np.ndarray,
    settings: PropagationSettings,
    external: ExternalSet | None = None,
    *,
    vary: bool = True,
) -> Comparison:
    """Try each method in each direction, then other alphas in each method's best direction.

    Without `vary`, only the directions of `settings` are tried, with its method and alpha.
    """
    asked = directions_of(graph.directed, settings)
    methods = get_args(MethodName) if vary else (settings.method,)
    directions = get_args(Direction) if vary and graph.directed else asked
    prepare_for_threads(graph, directions)

    def run(candidate: Candidate) -> tuple[Candidate, Performance]:
        progress.report("Testing {}, {}, alpha {:g}".format(*candidate))
        return candidate, _test(graph, seeds, fold, candidate.applied_to(settings), external)

    first = [Candidate(name, way, settings.alpha) for name in methods for way in directions]
    performances = dict(run_tasks(run, first))
    if not performances[first[0]].right.size:
        return Comparison(performances, None)
    if vary:
        leaders = [
            _most_accurate(performances, (c for c in first if c.method == m)) for m in methods
        ]
        others = [alpha for alpha in ALPHAS if alpha != settings.alpha]
        performances.update(run_tasks(run, [c._replace(alpha=a) for c in leaders for a in others]))

    # Where nobody chose a method, a draw goes to the one that is better on most networks.
    favourite = settings.method if "method" in settings.model_fields_set else RECOMMENDED_METHOD

    def changes(candidate: Candidate) -> tuple[bool, bool, bool, int]:
        return (
            candidate.alpha != settings.alpha,
            candidate.method != favourite,
            candidate.direction not in asked,
            -int(performances[candidate].right.sum()),
        )

    return Comparison(performances, min(within_noise(performances), key=changes))


def within_noise(performances: Mapping[Candidate, Performance]) -> list[Candidate]:
    """The candidates that the most accurate one does not clearly beat."""
    best = performances[_most_accurate(performances, performances)].right
    return [
        name
        for name, performance in performances.items()
        if not clearly_beats(best, performance.right)
    ]


def clearly_beats(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether `one` is right on more of the same nodes than `other`, beyond luck.

    Only nodes on which they differ count: the one-sided exact test of McNemar (1947).
    """
    wins, losses = int(np.sum(one & ~other)), int(np.sum(other & ~one))
    if wins <= losses or wins - losses < _LEAST_LEAD * one.size:
        return False
    return chance_of_at_least(wins, wins + losses, 0.5) < _CHANCE


def _most_accurate(
    performances: Mapping[Candidate, Performance], among: Iterable[Candidate]
) -> Candidate:
    return max(among, key=lambda candidate: performances[candidate].right.sum())


def _test(
    graph: Graph,
    seeds: Seeds,
    fold: np.ndarray,
    settings: PropagationSettings,
    external: ExternalSet | None,
) -> Performance:
    method, evidence = method_for(settings), Evidence.of(graph, settings.directions[0])
    labels = method.labels(seeds)
    tested = fold != NEVER_TESTED
    known = seeds.codes[tested]
    predicted = run_folds(method, evidence, seeds, fold).predictions.folded[tested]
    folds = score_folds(known, predicted, fold[tested], labels) if tested.any() else Metrics()
    if not external or not external.known.nodes.size:
        return Performance(folds, None, predicted == known)

    predicted = method.run_trials(evidence, [Trial(seeds, external.known.nodes)])[0].tested
    right = predicted == external.codes_among(labels, settings.added_label)[0]
    return Performance(folds, float(right.mean()), right)
