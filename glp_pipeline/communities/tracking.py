"""Following communities from one slice to the next."""

import numpy as np
import polars as pl

from glp_pipeline.compute.jit import kernel
from glp_pipeline.inputs.tables import node_keys


def carry_over_ids(
    memberships: pl.DataFrame, previous: pl.DataFrame | None, next_id: int = 0
) -> tuple[pl.DataFrame, int]:
    """Rename communities after those of `previous` that they share most nodes with.

    Pairs are matched one to one, largest overlap first; on a tie the pair with fewer other nodes
    wins. The rest get new ids from `next_id` on. Also returns the next free id.
    """
    communities = np.flatnonzero(np.bincount(memberships["community"].drop_nulls().to_numpy()))
    renamed = np.full(communities.max(initial=-1) + 1, -1)
    if previous is not None:
        next_id = max(next_id, previous["community"].drop_nulls().to_numpy().max(initial=-1) + 1)
        pairs = _overlaps(memberships, previous)
        _match_greedily(pairs, renamed, np.zeros(next_id, dtype=bool))
    new = communities[renamed[communities] < 0]
    renamed[new] = next_id + np.arange(new.size)
    ids = pl.Series(renamed).gather(memberships["community"])
    return memberships.with_columns(community=ids), int(next_id + new.size)


@kernel
def _match_greedily(pairs: np.ndarray, renamed: np.ndarray, taken: np.ndarray) -> None:
    for row in range(len(pairs)):
        community, earlier = pairs[row, 0], pairs[row, 1]
        if renamed[community] < 0 and not taken[earlier]:
            renamed[community], taken[earlier] = earlier, True


def _overlaps(current: pl.DataFrame, previous: pl.DataFrame) -> np.ndarray:
    """Rows of a current and a previous community that share nodes, best first."""
    keys = node_keys(current, previous)
    now, before = (
        frame.select(*keys, pl.col("community").cast(pl.Int64)).drop_nulls("community")
        for frame in (current, previous)
    )
    sizes, sizes_before = (np.bincount(frame["community"].to_numpy()) for frame in (now, before))
    both = now.join(before, keys, suffix="_before")
    pairs = both["community"].to_numpy() * sizes_before.size + both["community_before"].to_numpy()
    pairs, shared = np.unique(pairs, return_counts=True)
    community, earlier = np.divmod(pairs, max(sizes_before.size, 1))
    # One more shared node outweighs any difference in size.
    merit = shared * (len(now) + len(before) + 1) - sizes[community] - sizes_before[earlier]
    return np.column_stack([community, earlier])[np.argsort(-merit, kind="stable")]
