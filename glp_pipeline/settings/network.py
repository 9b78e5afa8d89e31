"""How edge rows become a graph."""

from glp_pipeline.settings.base import Settings


class GraphSettings(Settings):
    """What is done to the edges before anything is computed on them."""
