"""The refined method. See docs/refined.md."""

from collections.abc import Sequence

from glp_pipeline.errors import counted
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Method, Trial
from glp_pipeline.propagation.refined import fitting
from glp_pipeline.propagation.scores import Convergence, NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


class Refined(Method):
    """Sharpened scores, calibrated on held-out seeds."""

    is_linear = False
    bytes_per_score = 12

    def propagate(
        self, adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
    ) -> Scores:
        return fitting.propagate(adjacency, seeds, settings)

    def score_nodes(
        self, adjacency: Adjacency, trials: Sequence[Trial], settings: PropagationSettings
    ) -> list[NodeScores]:
        return fitting.score_nodes(adjacency, trials, settings)

    def describe(self, settings: PropagationSettings) -> str:
        return (
            f"sharpens the scores and calibrates them on held-out seeds, with α = "
            f"{settings.alpha:g} and at most {counted(settings.max_iterations, 'iteration')}"
        )

    def explain_cap(self, convergence: Convergence, settings: PropagationSettings) -> str:
        return (
            f"The scores did not converge in {counted(convergence.iterations, 'iteration')}: "
            "the refined method was cut off before its last round. Raise `max_iterations`."
        )


METHOD = Refined()
