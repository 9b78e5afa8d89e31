"""The stages that turn scores into findings."""

from collections.abc import Sequence

from glp_pipeline.settings.propagation import Direction
from glp_pipeline.studies.stage import Stage
from glp_pipeline.studies.workspace import Study


def summary_stages(
    study: Study, directions: Sequence[Direction], earlier: Sequence[Stage]
) -> list[Stage]:
    """The stages that follow `earlier`."""
    return []
