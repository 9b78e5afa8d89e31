"""`communities`: the groups that one slice's network has by itself."""

import polars as pl

from glp_pipeline.communities.detection import find_communities
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import NODE_ID, Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import StudyCommunities, StudySettings

_SUMMARY = {
    "algorithm": pl.String(),
    "communities": pl.Int64(),
    "modularity": pl.Float64(),
    "overlapping_nodes": pl.Int64(),
    "converged": pl.Boolean(),
}


def communities(settings: StudySettings, chosen: StudyCommunities) -> Stage:
    """The stage that finds a slice's communities."""
    reads = ["graph"]
    if chosen.merge_by_seeds:
        reads.append("seed_partitions.slice_seeds")
    if chosen.label_property or chosen.weight_property:
        reads.append("raw_nodes" if settings.nodes else "raw_edgelist.node_attributes")
    return Stage(
        "communities",
        f"The groups that {chosen.algorithm} finds in the slice's network.",
        {
            **NODE_ID,
            "community": ("int", "A community of the node, numbered by size in this slice"),
            "membership": ("float", "How far it belongs there; 1 unless communities overlap"),
        },
        lambda results: _find(chosen, results),
        version=2 if chosen.algorithm == "lpanni" else 1,
        settings=keys_of("communities", chosen),
        reads=tuple(reads),
    )


def _find(settings: StudyCommunities, results: Results) -> Product:
    nodes = None
    if results.find("raw_nodes"):
        nodes = results.table("raw_nodes")
    elif (raw := results.find("raw_edgelist")) and "node_attributes" in raw.files:
        nodes = results.table("raw_edgelist", "node_attributes")
    seeds = results.seeds() if settings.merge_by_seeds else None
    found = find_communities(results.graph(), settings, seeds, nodes, "the study's `nodes`")
    summary = found.summary | {"converged": found.summary["convergence"]["converged"]}
    return Product(
        {"community_members": found.table, "community_summary": pl.DataFrame([summary], _SUMMARY)},
        figures={name: summary.get(name) for name in ("communities", "modularity", "label_count")},
        notes={
            "largest_communities": summary["sizes"][:20],
            "convergence": summary["convergence"],
            "direction": summary["direction"],
        },
        warnings=list(found.warnings),
    )
