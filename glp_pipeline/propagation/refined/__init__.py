"""The refined method: several models, mixed by held-out seeds. See docs/refined.md.

To add a model, write a module with a `MODEL` (see `model.py`) and list it in `MODELS`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glp_pipeline.compute.shortcuts import Shortcut
from glp_pipeline.errors import counted
from glp_pipeline.network.matrix.embedding import dimensions_for
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit, State, Trial, TrialResult
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.refined import regression, rounds, several, walk
from glp_pipeline.propagation.refined.batching import runs_at_once
from glp_pipeline.propagation.refined.calibration import TYPICAL
from glp_pipeline.propagation.refined.fitting import SMALL_DISAGREEMENT, Fitter, Mixed, Query
from glp_pipeline.propagation.refined.folds import FOLDS
from glp_pipeline.propagation.refined.mixing import model_weights
from glp_pipeline.propagation.refined.model import Model
from glp_pipeline.propagation.refined.subgraph import subgraph_reaching
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds

# In the order in which they run. The first decides which labels can reach a node, and which tie.
MODELS = (walk.MODEL, regression.MODEL, rounds.MODEL)
# A start from which a fit learns nothing, and takes the usual mix of its models.
UNTRAINED = State({"untrained": 1.0})
_SEED_ODDS = 20.0  # a seed's given label multiplies its own odds for that label by this


class Refined(Method):
    """The weighted sum of the models' log-odds, as calibrated probabilities."""

    models: Sequence[Model] = MODELS
    known_shortcuts = frozenset(
        {Shortcut.FEWER_EMBEDDING_CYCLES, Shortcut.HALF_PRECISION, Shortcut.FEWER_CALIBRATION_FOLDS}
    )

    def bytes_needed(self, rows: int, labels: int, trials: int = 1) -> int:
        runs, models = min(trials * (1 + FOLDS), runs_at_once(rows, labels)), len(self.models)
        # In single precision: the embedding's two sides, a batch's blocks, and a run's result.
        return 4 * rows * (2 * dimensions_for(labels) + ((models + 1) * runs + models) * labels)

    def describe(self) -> str:
        *first, last = (model.description for model in self.models)
        return (
            f"adds the weighted log-odds of these models: {', '.join(first)}, and {last}. "
            f"A {FOLDS}-fold cross-validation on the seeds, of which a large network may skip a "
            "fold, calibrates the probabilities by temperature scaling (Guo et al., 2017), and "
            "sets the weights and a prior on the labels' sizes if the models after the first "
            f"disagree on at least {SMALL_DISAGREEMENT:.0%} of the nodes. It ran with α = "
            f"{self.settings.alpha:g} and at most "
            f"{counted(self.settings.max_iterations, 'iteration')}"
        )

    def _fit(self, evidence: Evidence, seeds: Seeds, trials: Sequence[Trial], start: State) -> Fit:
        # Trials run in the same batches as the scores, if they need the same part of the network.
        if trials and not np.array_equal(_seed_nodes(trials), seeds.nodes):
            fit = self._fit(evidence, seeds, (), start)
            return replace(fit, trials=self._run_trials(evidence, trials, start))
        fitter = self._fitter(evidence, seeds.nodes, start)
        subgraph = fitter.subgraph
        whole = Query(seeds, subgraph.nodes, calibrated=True, counts_changes=True)
        mixed, *tried = fitter.fit([whole, *map(self._query, trials)])

        rows = subgraph.rows_of(seeds.nodes)
        own = mixed.probabilities[rows]
        own[~own.any(axis=1)] = fitter.possible_labels(seeds)
        given = seeds.codes[:, None] == np.arange(own.shape[1])
        own *= given if self.settings.clamp_seeds else np.where(given, _SEED_ODDS, 1)
        mixed.probabilities[rows] = own / own.sum(axis=1, keepdims=True)
        return Fit(
            self.labels(seeds),
            subgraph.to_whole(mixed.probabilities),
            subgraph.reached,
            mixed.convergence,
            mixed.state,
            self._results(trials, tried),
        )

    def _run_trials(
        self, evidence: Evidence, trials: Sequence[Trial], start: State
    ) -> list[TrialResult]:
        fitter = self._fitter(evidence, _seed_nodes(trials), start)
        return self._results(trials, fitter.fit([*map(self._query, trials)]))

    def _fitter(self, evidence: Evidence, seed_nodes: np.ndarray, start: State) -> Fitter:
        evidence, models = evidence.screened(), self.models
        if evidence.signals:
            everyone = subgraph_reaching(evidence.adjacency, np.arange(evidence.rows))
            subgraph = everyone._replace(reached=evidence.signals.reaching(seed_nodes))
            models = several.MODELS
        else:
            subgraph = subgraph_reaching(evidence.adjacency, seed_nodes)
        # What was learnt on other evidence, such as before a shuffle, may be of other models.
        if start.parameters and any(model.name not in start.parameters for model in models):
            start = _untrained(models)
        return Fitter(models, evidence, subgraph, self.settings, start)

    def _query(self, trial: Trial) -> Query:
        # Alone, calibration changes no node's order of labels. It matters to `min_confidence`.
        return Query(trial.seeds, trial.rows, calibrated=self.settings.min_confidence > 0)

    def _results(self, trials: Sequence[Trial], found: Sequence[Mixed]) -> list[TrialResult]:
        return [
            self._trial_result(trial, one.probabilities, one.convergence, one.state)
            for trial, one in zip(trials, found, strict=True)
        ]

    def _explain_cap(self, convergence: Convergence) -> str:
        return (
            f"The scores did not converge in {counted(self.settings.max_iterations, 'iteration')}: "
            f"the refined method takes {sum(model.sweeps for model in self.models)}, and more if "
            "some nodes are far from every seed. Raise `max_iterations`."
        )


def _untrained(models: Sequence[Model]) -> State:
    weights = zip(models, model_weights(models, None).tolist(), strict=True)
    return State({model.name: weight for model, weight in weights} | TYPICAL._asdict())


def _seed_nodes(trials: Sequence[Trial]) -> np.ndarray:
    return np.unique(np.concatenate([trial.seeds.nodes for trial in trials]))


METHOD = Refined
