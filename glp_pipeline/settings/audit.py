"""How the seeds are audited."""

from pydantic import Field

from glp_pipeline.settings.base import Settings


class AuditSettings(Settings):
    """What the seed audit works out."""

    suggestions: int = Field(
        10, ge=0, le=1000, description="How many nodes to suggest for labelling next."
    )
    resamples: int = Field(
        0,
        ge=0,
        le=1000,
        description="Runs on resampled seeds that give each node's spread. Each is a whole run.",
    )
