"""How labels are propagated."""

from typing import Literal

from pydantic import Field

from glp_pipeline.settings.base import Settings

Direction = Literal["out", "in", "undirected"]
# The one list of methods. Each is a package in `propagation`; see `propagation.method.Method`.
MethodName = Literal["classic", "refined"]
RECOMMENDED_METHOD: MethodName = "refined"  # what `glp init` writes


class PropagationSettings(Settings):
    """The method and its parameters."""

    method: MethodName = Field(
        "classic", description="The textbook formula, or the more accurate, calibrated method."
    )
    directions: tuple[Direction, ...] = Field(
        ("out", "in"),
        min_length=1,
        description="Which directions of a directed graph to solve.",
    )
    labels: tuple[str, ...] | None = Field(
        None, min_length=1, description="The labels, in column order. Default: the seeds', sorted."
    )
    alpha: float = Field(
        0.85, ge=0, lt=1, description="How much of a score comes from the neighbours."
    )
    max_iterations: int = Field(100, ge=1, description="The most sweeps that a solve may take.")
    convergence_threshold: float = Field(
        1e-6, gt=0, description="Stop when no probability moves by this much in a sweep."
    )
    normalize: bool = Field(True, description="Scale each node's scores to sum to 1.")
    balance_seeds: bool = Field(
        True, description="Give each label the same total weight, however many seeds it has."
    )
    clamp_seeds: bool = Field(False, description="Hold the seeds at their given label.")
    min_confidence: float = Field(
        0.0, ge=0, le=1, description="Leave a node unlabelled when its confidence is below this."
    )
    other_label: str | None = Field(
        None, min_length=1, description="Add this label for nodes that belong to none of the camps."
    )
