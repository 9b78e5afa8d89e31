"""How a sample for coding is drawn."""

from pydantic import Field

from glp_pipeline.settings.base import Settings


class SampleSettings(Settings):
    """The size of a coded sample, and its randomness."""

    size: int = Field(
        200, ge=10, le=100_000, description="About how many accounts to draw for coding."
    )
    random_seed: int = Field(0, ge=0, lt=2**32, description="The seed of the draw.")
