"""How communities line up with labels."""

from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.inputs.tables import node_keys

# A summary lists the labels of at most this many communities: those with most labelled nodes.
_LISTED_COMMUNITIES = 100


@dataclass(frozen=True)
class Agreement:
    """Figures over the nodes that have a community and a label; None if there are none."""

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


def compare_with_labels(memberships: pl.DataFrame, labels: pl.DataFrame) -> Agreement:
    """Compare with `node_id` and `label`, or with the `dominant_label` of a GLP result.

    A node in several communities counts in its strongest, and unlabelled nodes are left out.
    """
    keys = node_keys(memberships, labels)
    column = "dominant_label" if "dominant_label" in labels.columns else "label"
    known = labels.select(*keys, label=pl.col(column).cast(pl.String))
    members = memberships.select(*keys, "community", "membership")
    if members.select(keys).equals(known.select(keys)):  # both are in the order of one graph
        members = members.with_columns(known["label"])
    else:
        members = members.join(known, keys, maintain_order="left")
    table = (
        members.drop_nulls(["community", "label"])
        .pipe(strongest_memberships, keys)
        .group_by("community", "label")
        .agg(nodes=pl.len().cast(pl.Int64))
        .with_columns(share=pl.col("nodes") / pl.col("nodes").sum().over("community"))
        .sort("community", "label")
    )
    if table.is_empty():
        return Agreement(0, None, None, table)
    cells, by_community, by_label = (
        table.group_by(sides, maintain_order=True).agg(pl.col("nodes").sum())["nodes"].to_numpy()
        for sides in (["community", "label"], "community", "label")
    )
    # From the counts, as importing scikit-learn for these takes longer than a small study's solves.
    sizes = cells, by_community, by_label
    return Agreement(
        int(cells.sum()), _normalized_mutual_info(*sizes), _adjusted_rand(*sizes), table
    )


def strongest_memberships(memberships: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """One row for each node, in no set order."""
    if (memberships["membership"] == 1).all():
        return memberships
    # Rounded, so that the row order decides between memberships that are tied.
    ranked = memberships.sort(pl.col("membership").round(9), descending=True, maintain_order=True)
    return ranked.unique(keys, keep="first")


def _normalized_mutual_info(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """The mutual information over the mean of the two entropies, from a contingency table."""
    shares = (sizes / cells.sum() for sizes in (cells, rows, columns))
    joint, first, second = (float(-(p * np.log(p)).sum()) for p in shares)
    if not first + second:  # one group on both sides
        return 1.0
    return min(max(2 * (first + second - joint) / (first + second), 0.0), 1.0)


def _adjusted_rand(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """Hubert and Arabie's index (1985), from a contingency table."""
    both, first, second = (int((n * (n - 1) // 2).sum()) for n in (cells, rows, columns))
    if both == first == second:  # the same partition
        return 1.0
    expected = first * second / comb(int(cells.sum()), 2)
    return (both - expected) / ((first + second) / 2 - expected)
