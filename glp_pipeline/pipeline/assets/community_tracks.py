"""`community_tracks`: the ids that communities keep from slice to slice.

They are worked out afterwards in one quick pass, so that slices stay independent: they can run side
by side, and a late row recomputes one.
"""

import polars as pl

from glp_pipeline.communities.tracking import carry_over_ids
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.store.memos import common_start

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
    return _renamed(table, tracks)


def _track(results: Results) -> Product:
    """The ids of a slice follow from the slices before it, so those that are unchanged stand."""
    found = {key: results.at(key).find("communities") for key in results.slices()}
    files = {key: m.files["community_members"] for key, m in found.items() if m}
    versions = [[key, file.sha256] for key, file in files.items() if file.rows]
    memo, keys = results.memo("tracks"), [key for key, _ in versions]
    settled = keys[: common_start(versions, memo.notes.get("versions", []))]

    def members(key: str) -> pl.DataFrame:
        return results.at(key).table("communities").with_columns(local_community="community")

    tracks, previous, next_id = [pl.DataFrame(schema=_TRACKS)], None, 0
    if settled:
        stored = memo.read_tables(memo.notes["tracks"])["tracks"]
        tracks.append(stored.filter(pl.col("slice").is_in(settled)))
        previous = _renamed(members(settled[-1]), stored.filter(slice=settled[-1]))
        next_id = int(tracks[-1]["community"].to_numpy().max(initial=-1)) + 1
    for key in keys[len(settled) :]:
        previous, next_id = carry_over_ids(members(key), previous, next_id)
        pairs = previous.select("local_community", "community").drop_nulls()
        pairs = pairs.unique("local_community").sort("local_community")
        tracks.append(with_constants(pairs, slice=key))
    table = pl.concat(tracks)
    if len(found) > 1:
        memo.save({"versions": versions, "tracks": memo.write_tables({"tracks": table})})
    return Product({"community_tracks": table}, figures={"communities": next_id})


def _renamed(table: pl.DataFrame, tracks: pl.DataFrame) -> pl.DataFrame:
    lasting = tracks["local_community"], tracks["community"]
    return table.with_columns(pl.col("community").replace_strict(*lasting, default=None))
