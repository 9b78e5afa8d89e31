"""How communities line up with labels, and with the communities of an earlier slice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.inputs.tables import node_keys

# A summary lists the labels of at most this many communities: those with most labelled nodes.
_LISTED_COMMUNITIES = 100


@dataclass(frozen=True)
class Comparison:
    """Agreement over the nodes that have a community and a label; None if there are none."""

    nodes: int
    nmi: float | None
    ari: float | None
    table: pl.DataFrame  # `community`, `label`, `nodes`, and their `share` of the community

    def summary(self) -> dict[str, Any]:
        """The comparison as it stands in `summary.json`."""
        sizes = self.table.group_by("community").agg(pl.col("nodes").sum())
        ranked = sizes.sort("nodes", "community", descending=[True, False])["community"]
        listed = pl.col("community").is_in(ranked.head(_LISTED_COMMUNITIES).implode())
        return {
            "nodes": self.nodes,
            "nmi": self.nmi,
            "ari": self.ari,
            "community_by_label": self.table.filter(listed).to_dicts(),
            "unlisted_communities": max(0, len(ranked) - _LISTED_COMMUNITIES),
        }


def compare_with_labels(memberships: pl.DataFrame, labels: pl.DataFrame) -> Comparison:
    """Compare with `node_id` and `label`, or with the `dominant_label` of a GLP result.

    A node in several communities counts in its strongest, and unlabelled nodes are left out.
    """
    keys = node_keys(memberships, labels)
    column = "dominant_label" if "dominant_label" in labels.columns else "label"
    known = labels.select(*keys, label=pl.col(column).cast(pl.String)).drop_nulls("label")
    table = (
        memberships.select(*keys, "community", "membership")
        .drop_nulls("community")
        .join(known, keys, maintain_order="left")
        # Rounded, so that the row order decides between memberships that are tied.
        .sort(pl.col("membership").round(9), descending=True, maintain_order=True)
        .unique(keys, keep="first")
        .group_by("community", "label")
        .agg(nodes=pl.len().cast(pl.Int64))
        .with_columns(share=pl.col("nodes") / pl.col("nodes").sum().over("community"))
        .sort("community", "label")
    )
    if table.is_empty():
        return Comparison(0, None, None, table)
    # Computed from the counts here, because importing scikit-learn takes longer than most runs.
    cells = table["nodes"].to_numpy()
    rows, columns = (
        table.group_by(side, maintain_order=True).agg(pl.col("nodes").sum())["nodes"].to_numpy()
        for side in ("community", "label")
    )
    return Comparison(
        int(cells.sum()), _nmi(cells, rows, columns), _ari(cells, rows, columns), table
    )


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
        .sort("shared", "sizes", "community", "community_before", descending=[True, *[False] * 3])
        .select("community", "community_before")
    )


def _nmi(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """Mutual information over the mean of the two entropies (Danon et al. 2005)."""
    if cells.size == 1:
        return 1.0
    joint, first, second = (
        -float(np.sum(counts / cells.sum() * np.log(counts / cells.sum())))
        for counts in (cells, rows, columns)
    )
    return min(1.0, max(0.0, 2 * (first + second - joint) / (first + second)))


def _ari(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """The Rand index adjusted for chance (Hubert and Arabie 1985)."""
    both, first, second, pairs = (
        int(np.sum(counts * (counts - 1) // 2)) for counts in (cells, rows, columns, cells.sum())
    )
    if both == first == second:
        return 1.0
    return 2 * (both * pairs - first * second) / ((first + second) * pairs - 2 * first * second)
