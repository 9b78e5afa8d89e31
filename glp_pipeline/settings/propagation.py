"""How labels are propagated."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from glp_pipeline.settings.base import Settings

Direction = Literal["out", "in", "undirected"]
# The one list of methods. Each is a package in `propagation`; see `propagation.method.Method`.
MethodName = Literal["classic", "refined"]
RECOMMENDED_METHOD: MethodName = "refined"  # what `glp init` writes
OTHER = "other"  # the usual name of the label for nodes outside the camps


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
    outside: Literal["never", "auto", "always"] = Field(
        "never",
        description="Whether to add a label for nodes that belong to none of the camps. With auto, "
        "a test decides.",
    )
    other_label: str | None = Field(
        None,
        min_length=1,
        description="The name of that label. Default: other. Given alone, it means outside always.",
    )

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone_adds_the_label(cls, values: Any) -> Any:
        is_named = isinstance(values, dict) and values.get("other_label")
        return {"outside": "always", **values} if is_named else values

    @property
    def other_name(self) -> str:
        """What the label for nodes outside the camps is called, whether or not it is added."""
        return self.other_label or OTHER

    @property
    def added_label(self) -> str | None:
        """That name, if a result gets the label. For `auto`, see `decide_outside`."""
        return None if self.outside == "never" else self.other_name

    def adds_label(self, is_found: bool) -> bool:
        """Whether a result gets the label, given whether the test found nodes outside."""
        return self.outside == "always" or (self.outside == "auto" and is_found)

    def with_outside(self, is_added: bool) -> Self:
        """The same settings with that decided."""
        return self.changed(outside="always" if is_added else "never")
