"""How the slices are fitted together."""

from typing import Final, Literal

from pydantic import Field

from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.propagation import Direction

LINKED: Final = "linked"
# What the column `direction` of a study's results may hold.
ResultDirection = Literal["linked"] | Direction
# Edges count both ways, the fit starts from the refined method, and seeds are always held.
UNUSED_BY_LINKED = ("directions", "method", "normalize", "clamp_seeds")


class LinkedSettings(Settings):
    """One fit over all slices."""

    monitoring: bool = Field(
        False,
        description="Use no later data for a slice, so that later rows never change its figures.",
    )
    refit_edges: int = Field(
        3_000_000,
        ge=1,
        description="With monitoring: the most edges of recent slices that are refitted together.",
    )
    min_probability: float = Field(
        0.6, gt=0, le=1, description="List a node as a mover from this probability that it moved."
    )
