"""What `dg list components` finds, and what a project's `defs.yaml` names."""

from glp_pipeline.orchestration.component import GlpWorkspace

__all__ = ["GlpWorkspace"]
