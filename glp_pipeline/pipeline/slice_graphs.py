"""Building graphs from a study's stored edge rows."""

from collections.abc import Sequence

import polars as pl

from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table
from glp_pipeline.network.graph import Graph
from glp_pipeline.pipeline.results import Results
from glp_pipeline.settings.network import GraphSettings


def graph_of_pieces(
    results: Results, pieces: Sequence[pl.DataFrame], shaping: GraphSettings
) -> Graph:
    """The graph of some tables of `raw_edgelist`: rows of periods, and any declared nodes."""
    periods = [piece for piece in pieces if "source" in piece.columns]
    rows = pl.concat(periods) if periods else results.table("raw_edgelist").clear()
    declared = [piece["node_id"] for piece in pieces if "node_id" in piece.columns]
    ids, (source, target, *_) = code_ids([rows["source"], rows["target"], *declared])
    return graph_of_rows(results, rows.with_columns(source=source, target=target), ids, shaping)


def graph_of_rows(
    results: Results, rows: pl.DataFrame, ids: pl.Series, shaping: GraphSettings
) -> Graph:
    """The same, for rows whose ends are positions in `ids`."""
    table = EdgeTable(
        ids,
        rows["source"].to_numpy(),
        rows["target"].to_numpy(),
        rows["weight"].to_numpy(),
        results.manifest("raw_edgelist").facts["directed"],
        rows.get_column("timestamp", default=None),
        summary=results.settings.edges.model_dump(include={"extract", "fold_ids"}),
    )
    seeds = results.table("raw_seeds") if shaping.keep_seeds else None
    return graph_from_table(table, shaping, seeds)
