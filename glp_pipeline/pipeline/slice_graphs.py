"""Building graphs from a study's stored edge rows."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.layers import layer_facts
from glp_pipeline.inputs.tables import EdgeTable, as_layers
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
    return graph_of_rows(results, *_coded(rows, *declared), shaping)


def graph_of_rows(
    results: Results, rows: pl.DataFrame, ids: pl.Series, shaping: GraphSettings
) -> Graph:
    """The same, for rows whose ends are positions in `ids`."""
    table = _table_of(results, rows, ids)
    raw = results.manifest("raw_edgelist")
    if "undated_rows" in raw.files:
        undated = results.table("raw_edgelist", "undated_rows")
        table = replace(table, undated=_table_of(results, *_coded(undated)))
    if "node_features" in raw.files:
        table = replace(table, features=results.table("raw_edgelist", "node_features"))
    seeds = results.table("raw_seeds") if shaping.keep_seeds else None
    return graph_from_table(table, shaping, seeds)


def _coded(rows: pl.DataFrame, *declared: pl.Series) -> tuple[pl.DataFrame, pl.Series]:
    ids, (source, target, *_) = code_ids([rows["source"], rows["target"], *declared])
    return rows.with_columns(source=source, target=target), ids


def _table_of(results: Results, rows: pl.DataFrame, ids: pl.Series) -> EdgeTable:
    reading, is_layered = results.settings.edges, "layer" in rows.columns
    facts = layer_facts(reading) if is_layered else {"extract": reading.extract}
    return EdgeTable(
        ids,
        rows["source"].to_numpy(),
        rows["target"].to_numpy(),
        rows["weight"].to_numpy(),
        results.manifest("raw_edgelist").facts["directed"],
        rows.get_column("timestamp", default=None),
        summary={"fold_ids": reading.fold_ids, **facts},
        layer=as_layers(rows["layer"]) if is_layered else None,
    )
