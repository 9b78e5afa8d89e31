"""What each asset computes, as plain functions over stored results."""

from glp_pipeline.propagation.results import directions_of
from glp_pipeline.studies.manifest import Manifest
from glp_pipeline.studies.stage import Stage
from glp_pipeline.studies.stages import (
    audit,
    communities,
    edge_rows,
    graph,
    known_nodes,
    report,
    scores,
    structure,
    trends,
    validation,
)
from glp_pipeline.studies.workspace import Study


def stages_of(study: Study, parsed: Manifest | None) -> dict[str, Stage]:
    """A study's stages, each after those that it reads. `parsed` is its stored edge list."""
    settings = study.settings
    directions = directions_of(_is_directed(study, parsed), settings.propagation)
    stages = [
        edge_rows.raw_edgelist(settings),
        *known_nodes.raw_stages(settings),
        graph.graph(settings),
        known_nodes.seed_partitions(settings),
        *(scores.glp(settings, direction) for direction in directions),
        validation.validation_metrics(settings, directions),
        audit.seed_audit(settings, directions),
        structure.structure(directions),
        *communities.community_stages(settings),
        *([structure.community_labels(directions)] if settings.communities else []),
        trends.trends(directions),
    ]
    stages.append(report.report(study, directions, stages))
    return {stage.name: stage for stage in stages}


def _is_directed(study: Study, parsed: Manifest | None) -> bool:
    if study.settings.graph.project:
        return study.settings.graph.project == "temporal"
    if study.settings.edges.directed is not None:
        return study.settings.edges.directed
    return bool(parsed and parsed.facts["directed"])
