"""What a study does to back up its findings."""

from typing import Literal

from pydantic import Field

from glp_pipeline.settings.base import Settings

# `focus` is the slice that the report shows in detail, in the direction that it leads with.
Scope = Literal["focus", "all"]


class FindingsSettings(Settings):
    """Checks against chance and against other choices, and breakdowns."""

    polarization: Scope = Field(
        "focus",
        description="Compare separation with shuffled networks in the report's slice and "
        "direction, or in all.",
    )
    shuffles: int | None = Field(
        None, ge=1, le=1000, description="How many shuffles. Default: 5, fewer on a large network."
    )
    robustness: bool = Field(
        False, description="Add an appendix that reruns the study under other seeds and settings."
    )
    breakdown: tuple[str, ...] | None = Field(
        None,
        description="The columns of `nodes` to give shares by. Default: all with few values.",
    )
    name_column: str | None = Field(
        None, description="The column of `nodes` with display names. Default: one named like that."
    )
