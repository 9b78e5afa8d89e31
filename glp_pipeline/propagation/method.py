"""What a propagation method provides, and finding one by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import cast

import numpy as np

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import Notice, counted
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.scores import Convergence, ModelWeights, NodeScores, Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

# The seeds to propagate from, and the nodes whose scores are wanted, which are not among them.
Trial = tuple[Seeds, np.ndarray]


class FixedWeights(PropagationSettings):
    """Settings under which a method keeps the weights that it learnt on another network."""

    weights: ModelWeights = ()


class Method(ABC):
    """All that the rest of the package knows about a method.

    Each name in `settings.propagation.MethodName` is a package here, with an instance `METHOD`.
    """

    # Whether the scores are a weighted sum over the seeds. Explanations are then exact, and a
    # well-connected seed can outweigh all others.
    is_linear: bool
    # Whether one solve keeps all cores busy. Directions then take turns, which halves the memory.
    fills_the_cores: bool

    @abstractmethod
    def bytes_needed(self, nodes: int, labels: int, trials: int = 1) -> int:
        """The peak memory of `propagate`, or of `score_nodes` with this many trials."""

    def require_room_for(self, adjacency: Adjacency, trials: Sequence[Trial]) -> None:
        """Refuse trials that would not fit in memory."""
        nodes, labels = adjacency.size, len(trials[0][0].labels)
        require_memory(
            self.bytes_needed(nodes, labels, len(trials)),
            f"Validating {counted(nodes, 'node')} for {counted(labels, 'label')}",
            "Merge labels, or filter the graph.",
        )

    @abstractmethod
    def propagate(
        self, adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
    ) -> Scores:
        """Score every node. There is at least one seed, but a label may have none."""

    @abstractmethod
    def score_nodes(
        self,
        adjacency: Adjacency,
        trials: Sequence[Trial],
        settings: PropagationSettings,
        rough: np.ndarray | None = None,
    ) -> list[NodeScores]:
        """For each trial, its nodes' rows of what `propagate` would give.

        Unless `min_confidence` is set, a method may skip its calibration, which changes no node's
        order of labels. The `rough` nodes are only counted, so their near ties need not be settled.
        """

    def announce(self, adjacency: Adjacency, trials: Callable[[], Sequence[Trial]]) -> None:  # noqa: B027
        """Say what `score_nodes` will be asked, so that the next `propagate` may share its sweeps.

        It changes no result.
        """

    @abstractmethod
    def describe(self, settings: PropagationSettings) -> str:
        """For the methods paragraph: what follows "using its NAME method, which"."""

    @abstractmethod
    def explain_cap(self, convergence: Convergence, settings: PropagationSettings) -> str:
        """What `max_iterations` cut off, and the settings that would help."""

    def convergence_warnings(
        self, convergence: Convergence, settings: PropagationSettings
    ) -> list[Notice]:
        """A warning if the solve did not converge."""
        if convergence.converged:
            return []
        text = self.explain_cap(convergence, settings)
        return [Notice("not_converged", text, iterations=convergence.iterations)]


def method_for(settings: PropagationSettings) -> Method:
    """The method that `settings` name."""
    return cast(Method, import_module(f"glp_pipeline.propagation.{settings.method}").METHOD)


def output_labels(labels: Sequence[str], settings: PropagationSettings) -> tuple[str, ...]:
    """The labels of a result whose seeds have `labels`."""
    other = settings.other_label
    return tuple(labels) if other is None or other in labels else (*labels, other)
