"""The refined method. See docs/refined.md."""

from collections.abc import Callable, Sequence

import numpy as np

from glp_pipeline.errors import counted
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Method, Trial
from glp_pipeline.propagation.refined import fitting
from glp_pipeline.propagation.refined.announced import Announced
from glp_pipeline.propagation.refined.embedding import dimensions_for
from glp_pipeline.propagation.refined.held_out import FOLDS, LARGE_NETWORK
from glp_pipeline.propagation.refined.mean_field import ROUNDS, SWEEPS_PER_ROUND
from glp_pipeline.propagation.refined.runs import runs_at_once
from glp_pipeline.propagation.refined.walk import WALK_SWEEPS
from glp_pipeline.propagation.scores import Convergence, NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


class Refined(Method):
    """A walk, a regression on an embedding and mean-field rounds, mixed by held-out seeds."""

    is_linear = False
    fills_the_cores = True

    def bytes_needed(self, nodes: int, labels: int, trials: int = 1) -> int:
        runs = min(trials * (1 + FOLDS), runs_at_once(nodes, labels))
        # In single precision: the embedding's two sides, a batch's four blocks, and a run's result.
        return 4 * nodes * (2 * dimensions_for(labels) + 4 * runs * labels + 3 * labels)

    def propagate(
        self, adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
    ) -> Scores:
        return fitting.propagate(adjacency, seeds, settings)

    def score_nodes(
        self,
        adjacency: Adjacency,
        trials: Sequence[Trial],
        settings: PropagationSettings,
        rough: np.ndarray | None = None,
    ) -> list[NodeScores]:
        self.require_room_for(adjacency, trials)
        return fitting.score_nodes(adjacency, trials, settings)

    def announce(self, adjacency: Adjacency, trials: Callable[[], Sequence[Trial]]) -> None:
        if adjacency.size >= LARGE_NETWORK:
            Announced.on(adjacency).trials = trials()

    def describe(self, settings: PropagationSettings) -> str:
        return (
            "adds the weighted log-odds of three models: a random walk from the seeds with class "
            "mass normalization (Zhu et al., 2003), a logistic regression on a regularized "
            f"spectral embedding (Qin and Rohe, 2013), and {len(ROUNDS)} rounds of mean-field "
            "inference in a planted partition that start from those two. "
            f"A {FOLDS}-fold cross-validation on the seeds, of which a large network may skip a "
            "fold, calibrates the probabilities by temperature scaling (Guo et al., 2017), and "
            "sets the weights if the last two models "
            f"disagree on at least {fitting.SMALL_DISAGREEMENT:.0%} of the nodes. It ran with α = "
            f"{settings.alpha:g} and at most {counted(settings.max_iterations, 'iteration')}"
        )

    def explain_cap(self, convergence: Convergence, settings: PropagationSettings) -> str:
        least = WALK_SWEEPS + SWEEPS_PER_ROUND * len(ROUNDS)
        return (
            f"The scores did not converge in {counted(settings.max_iterations, 'iteration')}: the "
            f"refined method takes {least}, and more if some nodes are far from every seed. "
            "Raise `max_iterations`."
        )


METHOD = Refined()
