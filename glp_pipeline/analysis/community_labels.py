"""How one slice's communities line up with its labels, as tables."""

from collections.abc import Mapping

import polars as pl

from glp_pipeline.communities.agreement import compare_with_labels
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.linked import ResultDirection

_AGREEMENT = {
    "direction": pl.String(),
    "nodes": pl.Int64(),
    "communities": pl.Int64(),
    "purity": pl.Float64(),
    "nmi": pl.Float64(),
    "ari": pl.Float64(),
}


def community_tables(
    members: pl.DataFrame, scores: Mapping[ResultDirection, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """`community_labels` and `community_agreement`, over the nodes that have both.

    The purity is the share of them that have their community's commonest label.
    """
    cells, rows = [], []
    for direction, table in scores.items():
        found = compare_with_labels(members, table)
        cells.append(with_constants(found.table, direction=direction))
        commonest = found.table.group_by("community").agg(pl.col("nodes").max())["nodes"]
        purity = int(commonest.sum()) / found.nodes if found.nodes else None
        rows.append((direction, found.nodes, len(commonest), purity, found.nmi, found.ari))
    return {
        "community_labels": pl.concat(cells),
        "community_agreement": pl.DataFrame(rows, _AGREEMENT, orient="row"),
    }
