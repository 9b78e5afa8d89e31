"""A workspace as a Dagster component, for projects that `dg` manages."""

import dagster as dg
from pydantic import Field

from glp_pipeline.orchestration.repository import build_definitions


class GlpWorkspace(dg.Component, dg.Model, dg.Resolvable):
    """Guided label propagation: the assets, checks, jobs and sensors of a `glp` workspace."""

    workspace: str = Field(
        description="The folder that holds assets_config/, relative to the project's root."
    )
    studies: list[str] = Field([], description="The studies to include. Default: all.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(context.project_root / self.workspace, self.studies)
