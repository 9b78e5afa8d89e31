"""The stages that turn scores into findings."""

from collections.abc import Sequence

from glp_pipeline.settings.propagation import Direction
from glp_pipeline.studies.stage import Stage
from glp_pipeline.studies.stages.report import report
from glp_pipeline.studies.stages.structure import community_labels, structure
from glp_pipeline.studies.stages.trends import trends
from glp_pipeline.studies.workspace import Study


def summary_stages(
    study: Study, directions: Sequence[Direction], earlier: Sequence[Stage]
) -> list[Stage]:
    """The stages that follow `earlier`."""
    stages = [structure(directions)]
    if any(stage.name == "communities" for stage in earlier):
        stages.append(community_labels(directions))
    stages.append(trends(directions))
    return [*stages, report(study, directions, [*earlier, *stages])]
