"""How communities line up with labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.compute.libraries import sklearn_module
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
    # A code per node, in the table's order: scikit-learn sorts them, and text would be slow.
    found, given = (
        np.repeat(table[side].rank("dense").to_numpy(), table["nodes"].to_numpy())
        for side in ("community", "label")
    )
    with sklearn_module("metrics") as metrics:
        nmi = metrics.normalized_mutual_info_score(given, found)
        ari = metrics.adjusted_rand_score(given, found)
    return Agreement(found.size, min(nmi, 1.0), ari, table)  # rounding can carry it past 1


def strongest_memberships(memberships: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """One row for each node, in no set order."""
    if (memberships["membership"] == 1).all():
        return memberships
    # Rounded, so that the row order decides between memberships that are tied.
    ranked = memberships.sort(pl.col("membership").round(9), descending=True, maintain_order=True)
    return ranked.unique(keys, keep="first")
