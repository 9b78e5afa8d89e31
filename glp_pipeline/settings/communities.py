"""How communities are found."""

from typing import Literal, Self

from pydantic import Field, model_validator

from glp_pipeline.settings.base import Settings

AlgorithmName = Literal["louvain", "leiden", "lpa", "lpanni", "triangle-lpa"]

# The options that only some algorithms read.
_READ_BY = {
    "resolution": ("louvain", "leiden"),
    "merge_to": ("louvain",),
    "rounds": ("lpa", "lpanni", "triangle-lpa"),
    "k": ("lpa",),
    "label_property": ("lpa",),
    "weight_property": ("lpa",),
    "label_priority": ("lpa",),
    "path_length": ("lpanni",),
    "smooth_triangles": ("triangle-lpa",),
}


class CommunitySettings(Settings):
    """The algorithm and its parameters."""

    algorithm: AlgorithmName = Field("louvain", description="The community algorithm.")
    random_seed: int = Field(
        0, ge=0, lt=2**32, description="The seed of the visiting order and of ties."
    )
    weighted: bool = Field(True, description="Use the edge weights; otherwise each edge counts 1.")
    resolution: float = Field(
        1.0, gt=0, description="louvain, leiden: higher values give smaller communities."
    )
    merge_to: int | None = Field(
        None, ge=1, description="louvain: merge the communities down to this many."
    )
    merge_by_seeds: bool = Field(
        True, description="louvain: given seeds, merge the communities down to one per label."
    )
    rounds: int | None = Field(
        None,
        ge=1,
        description="The most rounds. Default: 5 for lpa, 100 for lpanni and triangle-lpa.",
    )
    k: int = Field(1, ge=1, le=100, description="lpa: how many labels a node keeps.")
    label_property: str | None = Field(
        None, description="lpa: the node column of initial labels. Default: each node's own id."
    )
    weight_property: str | None = Field(None, description="lpa: the node column of node weights.")
    label_priority: tuple[str, ...] = Field(
        (), description="lpa: labels that win ties, best first. The rest follow in seeded order."
    )
    path_length: int = Field(
        3, ge=1, le=6, description="lpanni: the longest path that makes two neighbours similar."
    )
    smooth_triangles: bool = Field(
        False, description="triangle-lpa: add 1 to each edge's triangles; helps in sparse networks."
    )

    @model_validator(mode="after")
    def _refuse_idle_options(self) -> Self:
        for name in self.active(*_READ_BY):
            readers = _READ_BY[name]
            if self.algorithm not in readers:
                raise ValueError(
                    f"`{name}` has no effect on {self.algorithm}. "
                    f"Leave it out, or choose the algorithm {' or '.join(readers)}."
                )
        return self
