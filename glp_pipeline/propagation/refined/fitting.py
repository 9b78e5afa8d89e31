"""From sets of seeds to probabilities: run the models, mix them and calibrate the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, State, Trial
from glp_pipeline.propagation.method import output_labels
from glp_pipeline.propagation.refined import calibration, sizes
from glp_pipeline.propagation.refined.batching import Run, batches, run_models, runs_at_once
from glp_pipeline.propagation.refined.calibration import Calibration
from glp_pipeline.propagation.refined.folds import (
    by_signature,
    fold_trials,
    folds_to_calibrate,
    gather,
    probe_nodes,
)
from glp_pipeline.propagation.refined.mixing import mix, model_weights
from glp_pipeline.propagation.refined.model import Model, Runs
from glp_pipeline.propagation.refined.subgraph import Subgraph
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# Where the models disagree on fewer nodes than this, their weights and the labels' sizes hardly
# matter. The prior's weights and equal sizes are then used, which spares a trial its folds.
SMALL_DISAGREEMENT = 0.1


class Query(NamedTuple):
    """The probabilities of some nodes, from one set of seeds."""

    seeds: Seeds
    nodes: np.ndarray
    calibrated: bool
    counts_changes: bool = False  # only the first query may


@dataclass(frozen=True)
class SizedState(State):
    """A state that also has the labels' sizes. A fit from a plain `State` takes them as equal."""

    size_log_odds: Mapping[str, float] = field(default_factory=dict)  # by label


class Mixed(NamedTuple):
    """The answer to a query."""

    probabilities: np.ndarray  # its nodes by labels
    convergence: Convergence
    state: State


class _Plan(NamedTuple):
    """The runs that a query may need.

    Its folds divide its own seeds, so the seeds that a trial hides have no part in its fit. They
    are not validation's folds, which depend on seeds that a slice lacks.
    """

    held: np.ndarray  # a mask of the queried nodes that the subgraph holds
    main: Trial  # for those nodes, and then the probes
    probes: int
    folds: list[Trial]
    calibrating: int  # how many of the folds the calibration needs


@dataclass(frozen=True)
class Fitter:
    """Answers queries whose seeds are all in one subgraph."""

    models: Sequence[Model]
    evidence: Evidence
    subgraph: Subgraph
    settings: PropagationSettings
    start: State

    def fit(self, queries: Sequence[Query]) -> list[Mixed]:
        """First run all that is sure to be needed. Where the models disagree, run more folds."""
        plans = [self._plan(query) for query in queries]
        sure = [[plan.main, *plan.folds[: plan.calibrating]] for plan in plans]
        # A spare place in the last batch is nearly free, whereas another batch is not.
        if plans[0].calibrating and sum(map(len, sure)) % self._batch_size(queries[0].seeds):
            sure[0] = [plans[0].main, *plans[0].folds]
        first = self._run(sure, queries[0].counts_changes)
        learning = [self._learns_weights(main) for main, *_ in first]
        missing = [
            plan.folds[len(runs) - 1 :] if learns else []
            for plan, runs, learns in zip(plans, first, learning, strict=True)
        ]
        return [
            self._mix(plan, main, [*folds, *more] if learns else folds[: plan.calibrating])
            for plan, (main, *folds), more, learns in zip(
                plans, first, self._run(missing), learning, strict=True
            )
        ]

    def possible_labels(self, seeds: Seeds) -> np.ndarray:
        """A mask of the labels that a node can get."""
        labels = output_labels(seeds.labels, self.settings)
        is_other = [label == self.settings.added_label for label in labels]
        return (np.bincount(seeds.codes, minlength=len(labels)) > 0) | is_other

    def _plan(self, query: Query) -> _Plan:
        seeds, adjacency = query.seeds, self.evidence.adjacency
        probes, calibrating = NO_ROWS, 0
        if not self.start.parameters:
            seeds, is_whole = by_signature(seeds, adjacency), query.nodes is self.subgraph.nodes
            reached = self.subgraph.reached if is_whole else adjacency.reaching(seeds.nodes)
            if (spoken_of := self.evidence.spoken_of) is not None:
                reached = reached & spoken_of
            probes = probe_nodes(reached, seeds, adjacency)
            calibrating = folds_to_calibrate(seeds, adjacency) if query.calibrated else 0
        held = self.subgraph.reached[query.nodes] | self.subgraph.is_whole
        main = Trial(seeds, np.concatenate([query.nodes[held], probes]))
        return _Plan(held, main, probes.size, fold_trials(seeds, probes), calibrating)

    def _batch_size(self, seeds: Seeds) -> int:
        labels = output_labels(seeds.labels, self.settings)
        return runs_at_once(self.subgraph.nodes.size, len(labels))

    def _run(self, groups: Sequence[list[Trial]], counts_changes: bool = False) -> list[list[Run]]:
        """Each group's runs. All groups share the batches."""
        trials = [trial for group in groups for trial in group]

        def all_runs() -> Iterator[Run]:
            for batch in batches(len(trials), self._batch_size(trials[0].seeds)):
                seed_sets, wanted, *_ = zip(*trials[batch], strict=True)
                counts = counts_changes and batch.start == 0
                runs = Runs(self.evidence, self.subgraph, seed_sets, self.settings, counts)
                yield from run_models(self.models, runs, wanted)

        found = iter(list(all_runs()) if trials else ())
        return [list(islice(found, len(group))) for group in groups]

    def _learns_weights(self, run: Run) -> bool:
        return run.disagreement >= SMALL_DISAGREEMENT and not self.start.parameters

    def _mix(self, plan: _Plan, main: Run, folds: Sequence[Run]) -> Mixed:
        seeds, possible = plan.main.seeds, self.possible_labels(plan.main.seeds)
        state = self.start if self.start.parameters else self._learn(plan, main, folds)
        weights = np.array([state.parameters[model.name] for model in self.models])
        fitted = Calibration(*(state.parameters[name] for name in Calibration._fields))
        asked = plan.main.tested[: plan.main.tested.size - plan.probes]
        log_odds = self._mixed(main.log_odds[:, : asked.size], weights, seeds)

        prior = None
        if isinstance(state, SizedState):
            # Seeds were not drawn in proportion to the labels, so the sizes say nothing of them.
            by_label = [state.size_log_odds.get(label, 0.0) for label in seeds.labels]
            prior = calibration.LabelPrior(
                np.exp(by_label), np.isin(asked, seeds.nodes, invert=True)
            )
        probabilities = calibration.probabilities(log_odds, fitted, possible, prior)
        if not plan.held.all():
            probabilities, known = np.zeros((plan.held.size, possible.size)), probabilities
            probabilities[plan.held] = known
        return Mixed(probabilities, main.convergence, state)

    def _mixed(self, log_odds: np.ndarray, weights: np.ndarray, seeds: Seeds) -> np.ndarray:
        result = mix(log_odds, weights)
        if not self.settings.balance_seeds:
            result += np.log(np.maximum(np.bincount(seeds.codes, minlength=result.shape[1]), 1))
        return result

    def _learn(self, plan: _Plan, main: Run, folds: Sequence[Run]) -> State:
        """The models' weights, then the calibration, and then the labels' sizes."""
        seeds, learns = plan.main.seeds, self._learns_weights(main)
        held_out = gather(seeds, [fold.log_odds for fold in folds]) if folds else None
        weights = model_weights(self.models, None)
        if learns and held_out is not None:
            probed = mix(main.log_odds[:, main.log_odds.shape[1] - plan.probes :], weights)
            probed *= calibration.TYPICAL.inverse_temperature
            weights = model_weights(self.models, sizes.weighted_by_size(held_out, probed))
        named = dict(zip((model.name for model in self.models), weights.tolist(), strict=True))
        counts, labels = seeds.counts(), int(self.possible_labels(seeds).sum())
        if held_out is None or not plan.probes or labels < 2:
            return State(named | calibration.TYPICAL._asdict())

        parts = [held_out.log_odds, *(run.log_odds[:, -plan.probes :] for run in (main, *folds))]
        cuts = np.cumsum([part.shape[1] for part in parts[:-1]])
        tested, probed, *by_fold = np.split(self._mixed(np.hstack(parts), weights, seeds), cuts)
        error = calibration.expected_error(probed, by_fold, counts[counts > 0].mean())
        prior = calibration.log_prior(probed, error, labels)
        fitted = calibration.fit(tested, held_out.codes, held_out.weights, labels, prior)
        parameters = named | fitted._asdict()
        may_differ = learns or sizes.falls_short(counts).any()
        if not (may_differ and self.settings.balance_seeds and self.settings.added_label is None):
            return State(parameters)
        calibrated = [fitted.inverse_temperature * part for part in (tested, probed, *by_fold)]
        sample = sizes.sample_of(self.evidence.adjacency, seeds, calibrated)
        if sample is None:
            return State(parameters)
        seeded = compress(seeds.labels, counts)
        return SizedState(parameters, dict(zip(seeded, sizes.size_log_odds(sample), strict=True)))
