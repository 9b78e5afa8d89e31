"""`graph`: one slice's rows, merged, filtered and projected."""

import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table, shape_warnings
from glp_pipeline.network.storage import graph_to_frames
from glp_pipeline.pipeline.results import Results, window_tables
from glp_pipeline.pipeline.stage import NODE_ID, Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import StudySettings


def graph(settings: StudySettings) -> Stage:
    """The stage that builds a slice's graph."""
    keeps_seeds = settings.graph.keep_seeds
    return Stage(
        "graph",
        "The network of one slice: repeated rows summed, then any filters and projection.",
        {
            "position": ("int", "The number by which the edges refer to the node"),
            **NODE_ID,
            "absent": ("text", "Null for the graph's nodes; else the step that left this id out"),
        },
        _build,
        settings={
            **keys_of("graph", settings.graph, without=() if keeps_seeds else ("keep_seeds",)),
            **({"edges.extract": settings.edges.extract} if settings.edges.extract else {}),
            "slices.window": settings.slices.window,
            "slices.length": settings.slices.length,
        },
        reads=("raw_edgelist", "raw_seeds") if keeps_seeds else ("raw_edgelist",),
    )


def _build(results: Results) -> Product:
    table = _window_rows(results)
    seeds = results.table("raw_seeds") if results.settings.graph.keep_seeds else None
    built = graph_from_table(table, results.settings.graph, seeds)
    nodes, edges, facts = graph_to_frames(built)
    warnings = list(shape_warnings(built, results.settings.edges, results.settings.graph))
    # An unbuilt projection is stored as its pairs, which must not read as edges in the catalog.
    links = "graph_pairs" if facts["factored"] else "graph_edges"
    return Product(
        {"graph_nodes": nodes.with_row_index("position"), links: edges},
        facts=facts,
        figures={
            "rows": table.source.size,
            "nodes": built.number_of_nodes(),
            "edges": built.number_of_edges(),
        },
        notes={key: value for key, value in built.summary.items() if key != "read"},
        warnings=warnings
        if table.source.size
        else [Notice("empty_slice", "The slice has no edges.")],
    )


def _window_rows(results: Results) -> EdgeTable:
    raw = results.manifest("raw_edgelist")
    names = window_tables(results.study, raw, str(results.slice))
    lonely = pl.Series(dtype=pl.String)
    if "declared_nodes" in names:
        names.remove("declared_nodes")
        lonely = results.table("raw_edgelist", "declared_nodes")["node_id"]
    pieces = [results.table("raw_edgelist", name) for name in names]
    rows = pl.concat(pieces) if pieces else results.table("raw_edgelist").clear()
    ids, (source, target, _) = code_ids([rows["source"], rows["target"], lonely])
    timestamp = rows["timestamp"] if "timestamp" in rows.columns else None
    edges = (source, target, rows["weight"].to_numpy())
    summary = {"extract": results.settings.edges.extract}
    return EdgeTable(ids, *edges, raw.facts["directed"], timestamp, summary=summary)
