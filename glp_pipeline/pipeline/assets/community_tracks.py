"""`community_tracks`: the ids that communities keep from slice to slice.

They are worked out afterwards in one quick pass, so that slices stay independent: they can run side
by side, and a late row recomputes one.
"""

import polars as pl

from glp_pipeline.communities.tracking import carry_over_ids
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.propagation.score_columns import with_constants

_TRACKS = {"slice": pl.String(), "local_community": pl.Int64(), "community": pl.Int64()}


def community_tracks() -> Stage:
    """The stage that follows communities over time."""
    return Stage(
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
    )


def with_lasting_ids(table: pl.DataFrame, results: Results) -> pl.DataFrame:
    """A slice's table, with its `community` as the id that lasts from slice to slice."""
    if not results.find("community_tracks"):
        return table
    tracks = results.table("community_tracks", "community_tracks").filter(slice=results.slice)
    lasting = tracks["local_community"], tracks["community"]
    return table.with_columns(pl.col("community").replace_strict(*lasting, default=None))


def _track(results: Results) -> Product:
    tracks, previous, next_id = [pl.DataFrame(schema=_TRACKS)], None, 0
    for key in results.slices():
        here = results.at(key)
        if here.find("communities") and len(table := here.table("communities")):
            local = table.with_columns(local_community="community")
            previous, next_id = carry_over_ids(local, previous, next_id)
            pairs = previous.select("local_community", "community").drop_nulls()
            pairs = pairs.unique("local_community").sort("local_community")
            tracks.append(with_constants(pairs, slice=key))
    return Product({"community_tracks": pl.concat(tracks)}, figures={"communities": next_id})
