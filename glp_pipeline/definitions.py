"""What `workspace.yaml` loads: the Dagster definitions of the current workspace."""

from glp_pipeline.orchestration.repository import workspace_definitions as defs

__all__ = ["defs"]
