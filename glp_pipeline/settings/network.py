"""How edge rows become a graph."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from glp_pipeline.settings.base import Settings

Side = Literal["source", "target"]
Weighting = Literal[
    "count", "weighted", "newman", "cosine", "temporal", "jaccard", "overlap", "bipartite"
]
Backbone = Literal["disparity", "noise_corrected"]

# The projections that propagation can use without building them.
FACTORED = ("count", "weighted", "newman", "cosine", "temporal")
# In the order in which they apply: the most active go first, so that they prop up no rare ones.
SIDE_BOUNDS = ("max_source_degree", "max_target_degree", "min_target_degree", "min_source_degree")
WEIGHT_CHANGES = ("ignore_weights", "cap_weights", "log_weights")


class GraphSettings(Settings):
    """What is done to the edges before anything is computed on them."""

    project: Weighting | None = Field(
        None,
        description="Read each row as an account (source) sharing an item (target), and link "
        "accounts by this weighting of what they share. `bipartite` scores both sides instead.",
    )
    project_onto: Side = Field("source", description="The side that a projection scores.")
    seed_side: Side | None = Field(
        None, description="With both sides scored, the side of seeds that name none themselves."
    )
    max_source_degree: int | None = Field(
        None, ge=1, description="Bipartite rows: drop accounts with more items than this."
    )
    max_target_degree: int | None = Field(
        None, ge=1, description="Bipartite rows: drop items with more accounts than this."
    )
    min_target_degree: int | None = Field(
        None, ge=1, description="Bipartite rows: drop items with fewer accounts than this."
    )
    min_source_degree: int | None = Field(
        None, ge=1, description="Bipartite rows: drop accounts with fewer items than this."
    )
    layer_weights: tuple[str, ...] | dict[str, float] | None = Field(
        None,
        description="How much each layer counts where they are added up, as in the classic "
        "method: retweets=2. Default: 1.",
    )
    drop_self_loops: bool = Field(False, description="Drop edges from a node to itself.")
    min_weight: float | None = Field(
        None, gt=0, description="Drop edges lighter than this, once repeated rows are added up."
    )
    backbone: Backbone | None = Field(
        None, description="Keep only the edges that this test finds heavier than chance."
    )
    backbone_significance: float = Field(
        0.05, gt=0, lt=1, description="The level of the backbone's test; lower keeps fewer edges."
    )
    top_k: int | None = Field(
        None, ge=1, description="Keep an edge only if it is among the k heaviest of either end."
    )
    min_degree: int | None = Field(
        None, ge=1, description="Drop nodes with fewer neighbours than this."
    )
    largest_component: bool = Field(False, description="Keep only the largest connected part.")
    keep_seeds: bool = Field(False, description="Let no filter remove a seed.")
    ignore_weights: bool = Field(False, description="Give every edge the weight 1.")
    cap_weights: float | None = Field(None, gt=0, description="Lower heavier weights to this.")
    log_weights: bool = Field(False, description="Replace each weight w by log(1 + w).")

    @field_validator("layer_weights", mode="before")
    @classmethod
    def _weights_as_mapping(cls, given: Any) -> dict[str, float] | None:
        if not given:
            return None
        entries = [given] if isinstance(given, str) else given
        try:
            pairs = given.items() if isinstance(given, Mapping) else (e.split("=") for e in entries)
            weights = {str(name): float(weight) for name, weight in pairs}
        except (AttributeError, TypeError, ValueError):
            raise ValueError("it should be LAYER=NUMBER, such as retweets=2") from None
        if not all(0 <= weight < float("inf") for weight in weights.values()):
            raise ValueError("a layer's weight should be a number from 0 up")
        return weights

    @property
    def weight_of_layer(self) -> dict[str, float]:
        """The weights that were given."""
        return self.layer_weights if isinstance(self.layer_weights, dict) else {}

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.project is None and (given := self.active("project_onto", *SIDE_BOUNDS)):
            raise ValueError(
                f"`{given[0]}` is for rows of accounts and items. Set `project` too, or filter "
                "an ordinary network with `min_degree`."
            )
        if self.project == "bipartite" and self.active("project_onto"):
            raise ValueError("`project` 'bipartite' scores both sides. Leave out `project_onto`.")
        if self.seed_side and self.project != "bipartite":
            raise ValueError(
                "`seed_side` needs `project` 'bipartite'. A projection takes its seeds from the "
                "side that `project_onto` names."
            )
        if self.project and self.drop_self_loops:
            raise ValueError(
                "With `project` there are no self-loops: an account and an item with one id are "
                "two nodes. Leave out `drop_self_loops`."
            )
        for side in ("source", "target"):
            least, most = getattr(self, f"min_{side}_degree"), getattr(self, f"max_{side}_degree")
            if least and most and least > most:
                raise ValueError(
                    f"`min_{side}_degree` ({least}) is above `max_{side}_degree` ({most}), "
                    "so nothing would be left. Change one of them."
                )
        return self

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        changes = self.active(*WEIGHT_CHANGES)
        if self.ignore_weights and len(changes) > 1:
            raise ValueError(f"`ignore_weights` leaves nothing for `{changes[1]}`. Choose one.")
        if changes and self.project not in (None, "weighted", "bipartite"):
            raise ValueError(
                f"`{changes[0]}` changes the weights of the rows, which `project` "
                f"{self.project!r} does not use. Leave it out, or choose 'weighted'."
            )
        if self.backbone is None and self.active("backbone_significance"):
            raise ValueError("`backbone_significance` needs a `backbone`. Choose one.")
        ratios = self.project in ("cosine", "jaccard", "overlap")
        if self.backbone == "noise_corrected" and (ratios or self.project == "newman"):
            raise ValueError(
                f"The 'noise_corrected' backbone needs counts, which `project` {self.project!r} "
                "does not give. Choose `backbone` 'disparity' or `project` 'count'."
            )
        if ratios and self.min_weight and self.min_weight > 1:
            raise ValueError(
                f"No {self.project} weight is above 1, so `min_weight` {self.min_weight:g} "
                "would leave nothing. Lower it, or choose `project` 'count'."
            )
        return self
