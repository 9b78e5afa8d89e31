"""`seed_audit`: which seeds to doubt, and which nodes to label next."""

from collections.abc import Sequence

from glp_pipeline.settings.propagation import Direction
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.studies.stage import Stage


def audit_stages(settings: StudySettings, directions: Sequence[Direction]) -> list[Stage]:
    """The stages that audit the seeds."""
    return []
