"""Building graphs from a study's stored edge rows."""

from collections.abc import Sequence
from dataclasses import replace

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
    table = EdgeTable(
        ids,
        source,
        target,
        rows["weight"].to_numpy(),
        results.manifest("raw_edgelist").facts["directed"],
        rows["timestamp"] if "timestamp" in rows.columns else None,
    )
    return graph_of_rows(results, table, shaping)


def graph_of_rows(results: Results, table: EdgeTable, shaping: GraphSettings) -> Graph:
    """The same, for rows whose ids are coded."""
    table = replace(
        table, summary=results.settings.edges.model_dump(include={"extract", "fold_ids"})
    )
    seeds = results.table("raw_seeds") if shaping.keep_seeds else None
    return graph_from_table(table, shaping, seeds)


def period_tables(here: Results) -> list[str]:
    """The table of `raw_edgelist` with a slice's own period, if that has rows."""
    name = f"edge_rows@{here.slice}"
    return [name] if name in here.manifest("raw_edgelist").files else []


def period_graph(here: Results) -> Graph:
    """The graph of a slice's own period. Overlapping windows would count an edge many times."""
    if not here.settings.slices.overlap:
        return here.graph()
    pieces = [here.table("raw_edgelist", name) for name in period_tables(here)]
    return graph_of_pieces(here, pieces, here.settings.graph)
