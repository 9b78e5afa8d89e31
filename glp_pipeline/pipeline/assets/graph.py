"""`graph`: one slice's rows, merged, filtered and projected."""

from glp_pipeline.errors import Notice
from glp_pipeline.inputs.layers import layer_facts
from glp_pipeline.network.build import shape_warnings
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import LayeredGraph
from glp_pipeline.network.layers.storage import layers_to_frames
from glp_pipeline.network.storage import graph_to_frames
from glp_pipeline.pipeline.results import Results, window_tables
from glp_pipeline.pipeline.slice_graphs import graph_of_pieces, graph_of_rows
from glp_pipeline.pipeline.stage import NODE_ID, Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import StudySettings


def graph(settings: StudySettings) -> Stage:
    """The stage that builds a slice's graph."""
    keeps_seeds = settings.graph.keep_seeds
    is_layered = settings.edges.is_layered(bool(settings.graph.project))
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
            **({"edges.layers": layer_facts(settings.edges)} if is_layered else {}),
            "slices.window": settings.slices.window,
            "slices.length": settings.slices.length,
        },
        reads=("raw_edgelist", "raw_seeds") if keeps_seeds else ("raw_edgelist",),
    )


def _build(results: Results) -> Product:
    built, rows = _graph_and_rows(results)
    nodes, edges, facts = graph_to_frames(built)
    warnings = list(shape_warnings(built, results.settings.edges, results.settings.graph))
    # An unbuilt projection is stored as its pairs, which must not read as edges in the catalog.
    links = "graph_pairs" if facts["factored"] else "graph_edges"
    files = {"graph_nodes": nodes.with_row_index("position"), links: edges}
    if isinstance(built, LayeredGraph):
        frames, facts["layers"] = layers_to_frames(built)
        files |= frames
        built.summary["between_accounts"] = built.layers.between_accounts
    return Product(
        files,
        facts=facts,
        figures={
            "rows": rows,
            "nodes": built.number_of_nodes(),
            "edges": built.number_of_edges(),
        },
        notes={key: value for key, value in built.summary.items() if key != "read"},
        warnings=warnings if rows else [Notice("empty_slice", "The slice has no edges.")],
    )


def _graph_and_rows(results: Results) -> tuple[Graph, int]:
    raw, shaping = results.manifest("raw_edgelist"), results.settings.graph
    if "coded_rows" in raw.files:
        coded, ids = (results.table("raw_edgelist", name) for name in ("coded_rows", "coded_ids"))
        return graph_of_rows(results, coded, ids["node_id"], shaping), len(coded)
    names = window_tables(results.study, raw, str(results.slice))
    pieces = [results.table("raw_edgelist", name) for name in names]
    rows = sum(len(piece) for piece in pieces if "source" in piece.columns)
    return graph_of_pieces(results, pieces, shaping), rows
