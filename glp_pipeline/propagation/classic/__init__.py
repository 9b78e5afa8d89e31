"""The classic method: the textbook formula and its solver."""

from collections.abc import Sequence

import numpy as np

from glp_pipeline.compute.blocks import LANES, MOST_SHARED_COLUMNS, block_width
from glp_pipeline.errors import counted
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.classic import formula, other_label
from glp_pipeline.propagation.method import Method, Trial
from glp_pipeline.propagation.scores import Convergence, NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# A solve holds the scores, the last steps at half their size, and a band.
_WORKING_BLOCKS = 4


class Classic(Method):
    """F = α·P·F + (1 − α)·Y, solved to `convergence_threshold`."""

    is_linear = True
    fills_the_cores = False

    def bytes_needed(self, nodes: int, labels: int, trials: int = 1) -> int:
        # The result is not counted: if it is too large, it moves to disk.
        columns = max(labels, LANES, min(labels * trials, MOST_SHARED_COLUMNS))
        return 8 * _WORKING_BLOCKS * nodes * min(columns, block_width(nodes))

    def propagate(
        self, adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
    ) -> Scores:
        if settings.other_label is not None:
            return other_label.propagate(adjacency, seeds, settings)
        return formula.propagate(adjacency, seeds, settings)

    def score_nodes(
        self,
        adjacency: Adjacency,
        trials: Sequence[Trial],
        settings: PropagationSettings,
        rough: np.ndarray | None = None,
    ) -> list[NodeScores]:
        self.require_room_for(adjacency, trials)
        if settings.other_label is not None:  # its scores depend on all nodes'
            return [self.propagate(adjacency, seeds, settings).of(nodes) for seeds, nodes in trials]
        return formula.score_nodes(adjacency, trials, settings, rough)

    def describe(self, settings: PropagationSettings) -> str:
        scale = "" if settings.normalize else ", without normalizing the scores"
        return (
            "solves F = αPF + (1 − α)Y for the row-normalized adjacency matrix P and the seed "
            f"matrix Y (after Zhou et al., 2004), with α = {settings.alpha:g}, a convergence "
            f"threshold of {settings.convergence_threshold:g} and at most "
            f"{counted(settings.max_iterations, 'iteration')}{scale}"
        )

    def explain_cap(self, convergence: Convergence, settings: PropagationSettings) -> str:
        return (
            f"The scores did not converge in {counted(convergence.iterations, 'iteration')} (error "
            f"{convergence.error:.1e}, threshold {settings.convergence_threshold:g}). "
            "Raise `max_iterations` or lower `alpha`."
        )


METHOD = Classic()
