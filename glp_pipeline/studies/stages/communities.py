"""`communities` and `community_tracks`: each slice's own structure, followed over time.

Slices are computed independently, so they can run side by side and a late row recomputes one.
The ids that last from slice to slice are worked out afterwards, in one quick pass.
"""

import polars as pl

from glp_pipeline.communities.detection import find_communities
from glp_pipeline.communities.tracking import carry_over_ids
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import StudyCommunities, StudySettings
from glp_pipeline.studies.results import Results
from glp_pipeline.studies.stage import NODE_ID, Product, Stage

_TRACKS = {"slice": pl.String(), "local_community": pl.Int64(), "community": pl.Int64()}
_SUMMARY = {
    "algorithm": pl.String(),
    "communities": pl.Int64(),
    "modularity": pl.Float64(),
    "overlapping_nodes": pl.Int64(),
    "converged": pl.Boolean(),
}


def community_stages(settings: StudySettings) -> list[Stage]:
    """The two stages, if the study has a `communities` section."""
    chosen = settings.communities
    if chosen is None:
        return []
    reads = ["graph"]
    if chosen.merge_by_seeds:
        reads.append("seed_partitions.slice_seeds")
    if chosen.label_property or chosen.weight_property:
        reads.append("raw_nodes" if settings.nodes else "raw_edgelist.node_attributes")
    return [
        Stage(
            "communities",
            f"The groups that {chosen.algorithm} finds in the slice's network.",
            {
                **NODE_ID,
                "community": ("int", "A community of the node, numbered by size in this slice"),
                "membership": ("float", "How far it belongs there; 1 unless communities overlap"),
            },
            lambda results: _find(chosen, results),
            settings=keys_of("communities", chosen),
            reads=tuple(reads),
        ),
        Stage(
            "community_tracks",
            "The id that each community keeps from slice to slice, by best overlap.",
            {
                "slice": ("text", "The slice"),
                "local_community": ("int", "The community's number in that slice"),
                "community": ("int", "Its id in the whole study"),
            },
            _track,
            reads=("raw_edgelist.slices", "communities"),
            sliced=False,
        ),
    ]


def with_lasting_ids(table: pl.DataFrame, results: Results) -> pl.DataFrame:
    """A slice's table, with its `community` as the id that lasts from slice to slice."""
    if not results.find("community_tracks"):
        return table
    tracks = results.table("community_tracks", "community_tracks").filter(slice=results.slice)
    lasting = tracks["local_community"], tracks["community"]
    return table.with_columns(pl.col("community").replace_strict(*lasting, default=None))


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
        notes={"largest_communities": summary["sizes"][:20], "convergence": summary["convergence"]},
        warnings=list(found.warnings),
    )


def _track(results: Results) -> Product:
    tracks, previous, next_id = [pl.DataFrame(schema=_TRACKS)], None, 0
    for key in results.slices():
        here = results.at(key)
        if here.find("communities") and len(table := here.table("communities")):
            local = table.with_columns(local_community="community")
            previous, next_id = carry_over_ids(local, previous, next_id)
            pairs = previous.select(pl.lit(key).alias("slice"), "local_community", "community")
            tracks.append(pairs.drop_nulls().unique().sort("local_community"))
    return Product({"community_tracks": pl.concat(tracks)}, figures={"communities": next_id})
