"""How the seeds are audited."""

from glp_pipeline.settings.base import Settings


class AuditSettings(Settings):
    """What the seed audit works out."""
