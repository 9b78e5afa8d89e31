"""How edge, seed and node files are read."""

from pydantic import Field

from glp_pipeline.settings.base import Settings


class EdgeReading(Settings):
    """Which columns hold the edges. What is left out is detected."""

    directed: bool | None = Field(
        None, description="Whether edges have a direction. Default: as the file declares, else no."
    )
    source: str | None = Field(None, description="The column where an edge starts.")
    target: str | None = Field(None, description="The column where an edge ends.")
    weight: str | None = Field(None, description="The column of edge weights.")
    timestamp: str | None = Field(None, description="The column of times.")


class LabelReading(Settings):
    """Which columns hold the nodes and their labels, in a seed or validation file."""

    node_column: str | None = Field(None, description="The column of node ids in the seeds.")
    label_column: str | None = Field(None, description="The column of labels in the seeds.")
