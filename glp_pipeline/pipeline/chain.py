"""The assets of a study, from its input files to its report."""

from glp_pipeline.pipeline.assets.breakdowns import breakdowns
from glp_pipeline.pipeline.assets.coded_samples import coded_samples
from glp_pipeline.pipeline.assets.communities import communities
from glp_pipeline.pipeline.assets.community_labels import community_labels
from glp_pipeline.pipeline.assets.community_tracks import community_tracks
from glp_pipeline.pipeline.assets.glp import glp
from glp_pipeline.pipeline.assets.glp_linked import glp_linked
from glp_pipeline.pipeline.assets.graph import graph
from glp_pipeline.pipeline.assets.polarization import polarization
from glp_pipeline.pipeline.assets.raw_coded import raw_coded
from glp_pipeline.pipeline.assets.raw_edgelist import raw_edgelist
from glp_pipeline.pipeline.assets.raw_external import raw_external
from glp_pipeline.pipeline.assets.raw_nodes import raw_nodes
from glp_pipeline.pipeline.assets.raw_seeds import raw_seeds
from glp_pipeline.pipeline.assets.report import report
from glp_pipeline.pipeline.assets.robustness import robustness
from glp_pipeline.pipeline.assets.seed_audit import seed_audit
from glp_pipeline.pipeline.assets.seed_partitions import seed_partitions
from glp_pipeline.pipeline.assets.signals import signals
from glp_pipeline.pipeline.assets.structure import structure
from glp_pipeline.pipeline.assets.trends import trends
from glp_pipeline.pipeline.assets.validation_metrics import validation_metrics
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.propagation.score_table import directions_of
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.store.manifest import Manifest
from glp_pipeline.workspace.folder import Study


def stages_of(study: Study, parsed: Manifest | None) -> dict[str, Stage]:
    """A study's stages, each after those that it reads. `parsed` is its stored edge list."""
    settings = study.settings
    directions = directions_of(_is_directed(study, parsed), settings.propagation)
    stages = [raw_edgelist(settings), raw_seeds(settings)]
    if settings.external:
        stages.append(raw_external(settings.with_edge_ids(settings.external)))
    if settings.nodes:
        stages.append(raw_nodes(settings.with_edge_ids(settings.nodes)))
    if settings.coded:
        stages.append(raw_coded(settings.coded))
    stages += [
        graph(settings),
        seed_partitions(settings),
        *(glp(settings, direction) for direction in directions),
        validation_metrics(settings, directions),
        # Next to those, whose embeddings it uses while they are still in memory.
        *([signals(settings, directions)] if settings.has_signals else []),
        structure(directions),
    ]
    if settings.communities:
        stages += [
            communities(settings, settings.communities),
            community_tracks(),
            community_labels(directions),
        ]
    if settings.linking:
        stages.append(glp_linked(settings, settings.linking))
    stages.append(trends(directions, linked=settings.linking is not None))
    scored: list[ResultDirection] = [LINKED, *directions] if settings.linking else [*directions]
    stages += [seed_audit(settings, directions), polarization(settings, scored)]
    if settings.nodes:
        stages.append(breakdowns(settings, scored))
    if settings.coded:
        stages.append(coded_samples(scored))
    if settings.findings.robustness:
        stages.append(robustness(settings, scored))
    stages.append(report(study, directions, stages))
    return {stage.name: stage for stage in stages}


def _is_directed(study: Study, parsed: Manifest | None) -> bool:
    if study.settings.graph.project:
        return study.settings.graph.project == "temporal"
    if study.settings.edges.directed is not None:
        return study.settings.edges.directed
    return bool(parsed and parsed.facts["directed"])
