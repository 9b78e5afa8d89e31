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
    cells = table["nodes"].to_numpy()
    found, given = (
        table.group_by(side, maintain_order=True).agg(pl.col("nodes").sum())["nodes"].to_numpy()
        for side in ("community", "label")
    )
    return Agreement(int(cells.sum()), _nmi(cells, found, given), _ari(cells, found, given), table)


# These two equal scikit-learn's, whose import alone takes longer than a small study.
def _nmi(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """A contingency table's mutual information, over the mean entropy of its margins."""
    joint, *margins = (_entropy(counts) for counts in (cells, rows, columns))
    return min(max(2 * (1 - joint / sum(margins)), 0.0), 1.0) if cells.size > 1 else 1.0


def _entropy(counts: np.ndarray) -> float:
    shares = counts / counts.sum()
    return float(-(shares * np.log(shares)).sum())


def _ari(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> float:
    """The adjusted Rand index (Hubert and Arabie 1985), in integers that cannot overflow."""
    both, one, other = (int((n * (n - 1)).sum()) // 2 for n in (cells, rows, columns))
    if both == one == other:
        return 1.0
    pairs = comb(int(cells.sum()), 2)
    return 2 * (both * pairs - one * other) / ((one + other) * pairs - 2 * one * other)


def strongest_memberships(memberships: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """One row for each node, in no set order."""
    if (memberships["membership"] == 1).all():
        return memberships
    # Rounded, so that the row order decides between memberships that are tied.
    ranked = memberships.sort(pl.col("membership").round(9), descending=True, maintain_order=True)
    return ranked.unique(keys, keep="first")
