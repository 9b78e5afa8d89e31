"""The propagation methods by name."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from glp_pipeline.network.adjacency import Adjacency
from glp_pipeline.propagation.scores import Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings


class Method(Protocol):
    """What a method's module provides."""

    def propagate(
        self, adjacency: Adjacency, seeds: Seeds, settings: PropagationSettings
    ) -> Scores:
        """Score every node. There is at least one seed, but a label may have none."""

    def score_nodes(
        self,
        adjacency: Adjacency,
        trials: Sequence[tuple[Seeds, np.ndarray]],
        settings: PropagationSettings,
    ) -> list[np.ndarray]:
        """For each (seeds, nodes) trial, those rows of what `propagate` would give."""


def method_for(settings: PropagationSettings) -> Method:
    """The method that `settings` name."""
    return cast(Method, import_module(f"glp_pipeline.propagation.{settings.method}"))


def output_labels(labels: Sequence[str], settings: PropagationSettings) -> tuple[str, ...]:
    """The labels of a result whose seeds have `labels`."""
    return tuple(labels)
