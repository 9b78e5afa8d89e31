"""The propagation methods by name."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.scores import Scores
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

_MODULES = {"classic": "classic.formula", "refined": "refined.fitting"}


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
        """For each (seeds, nodes) trial, those rows of what `propagate` would give.

        The nodes are not among the trial's seeds. Unless `min_confidence` is set, a method may skip
        its calibration, which changes no node's order of labels.
        """


def method_for(settings: PropagationSettings) -> Method:
    """The method that `settings` name."""
    with_background = settings.method == "classic" and settings.other_label is not None
    module = "classic.other_label" if with_background else _MODULES[settings.method]
    return cast(Method, import_module(f"glp_pipeline.propagation.{module}"))


def output_labels(labels: Sequence[str], settings: PropagationSettings) -> tuple[str, ...]:
    """The labels of a result whose seeds have `labels`."""
    other = settings.other_label
    return tuple(labels) if other is None or other in labels else (*labels, other)
