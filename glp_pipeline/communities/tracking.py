"""Following communities from one slice to the next."""

import polars as pl

from glp_pipeline.inputs.tables import node_keys


def carry_over_ids(
    memberships: pl.DataFrame, previous: pl.DataFrame | None, next_id: int = 0
) -> tuple[pl.DataFrame, int]:
    """Rename communities after those of `previous` that they share most nodes with.

    Pairs are matched one to one, largest overlap first; on a tie the pair with fewer other nodes
    wins. The rest get new ids from `next_id` on. Also returns the next free id.
    """
    renamed: dict[int, int] = {}
    if previous is not None:
        taken = set()
        for community, earlier in _overlaps(memberships, previous).iter_rows():
            if community not in renamed and earlier not in taken:
                renamed[community] = earlier
                taken.add(earlier)
        next_id = max(
            next_id, int(previous["community"].drop_nulls().to_numpy().max(initial=-1)) + 1
        )
    for community in memberships["community"].drop_nulls().unique().sort():
        if community not in renamed:
            renamed[community] = next_id
            next_id += 1
    if not renamed:
        return memberships, next_id
    ids = pl.col("community").replace_strict(renamed, return_dtype=pl.Int64)
    return memberships.with_columns(ids), next_id


def _overlaps(current: pl.DataFrame, previous: pl.DataFrame) -> pl.DataFrame:
    """The pairs of a current and a previous community that share nodes, best first."""
    keys = node_keys(current, previous)
    now, before = (
        frame.select(*keys, "community", size=pl.len().over("community")).drop_nulls("community")
        for frame in (current, previous)
    )
    return (
        now.join(before, keys, suffix="_before")
        .group_by("community", "community_before")
        .agg(shared=pl.len(), sizes=(pl.col("size") + pl.col("size_before")).first())
        .sort(
            "shared",
            "sizes",
            "community",
            "community_before",
            descending=[True, False, False, False],
        )
        .select("community", "community_before")
    )
