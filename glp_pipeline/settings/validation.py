"""How results are validated."""

from pydantic import Field

from glp_pipeline.settings.base import Settings


class ValidationSettings(Settings):
    """How the seeds are split for testing."""

    test_size: float = Field(
        0.2, gt=0, lt=1, description="The share of each label's seeds that the hold-out tests."
    )
    folds: int = Field(5, ge=2, le=100, description="The number of cross-validation folds.")
    random_seed: int = Field(0, ge=0, lt=2**32, description="The seed of the splits.")
    seed_order: tuple[str, ...] = Field(
        (),
        description="Seeds in the order in which folds take them. Default: by a hash of the id.",
        json_schema_extra={"flag": False},
    )
