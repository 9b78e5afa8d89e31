"""`structure`: centrality and the mixing of labels in one slice."""

from collections.abc import Sequence
from functools import partial

from glp_pipeline.analysis.structure import structure_tables
from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import counted
from glp_pipeline.network.layers.graph import IN_POPULATION
from glp_pipeline.pipeline.assets.glp import slice_scores
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import NODE_ID, Product, Stage
from glp_pipeline.settings.propagation import Direction

_BYTES_PER_SCORE = 50  # beside the tables of scores themselves


def structure(directions: Sequence[Direction]) -> Stage:
    """The stage that measures a slice."""
    return Stage(
        "structure",
        "Each node's centrality, the labels' sizes and mixing, and nodes whose labels differ.",
        {
            **NODE_ID,
            "degree": ("int", "Its edges; by direction in `degree_out` and `degree_in`"),
            "strength": ("float", "Their weight; by direction in `strength_out` and `strength_in`"),
            "pagerank": ("float", "Its weighted PageRank; all sum to 1"),
            "seed_label": ("text", "The given label"),
            "dominant_label": ("text", "Its label. This and the next two end in `_out` and `_in`"),
            "confidence": ("float", "The largest probability"),
            "margin": ("float", "Its lead over the second largest"),
        },
        partial(_measure, directions),
        version=6,
        reads=("graph", *(f"glp_{direction}.scores" for direction in directions)),
    )


def _measure(directions: Sequence[Direction], results: Results) -> Product:
    file = results.scores_file(directions[0])
    labels = sum(name.endswith("_prob") for name in file.columns or ())
    require_memory(
        file.rows * labels * (_BYTES_PER_SCORE + 8 * len(directions)),
        f"Describing {counted(file.rows, 'node')} with {counted(labels, 'label')}",
        "Merge labels, filter the graph, or stop at the scores with `--until scores`.",
    )
    # This runs beside the communities, at the peak of a large study's memory.
    scores = slice_scores(directions[:1], results, without=("node_id", "is_seed"))
    scores |= slice_scores(directions[1:], results, without=("node_id", "is_seed", "seed_label"))
    tables = structure_tables(results.graph(), scores)
    prefixes = {"labelled": "", "seeds": "seed_"}
    figures = {
        f"{prefixes[row['among']]}{name}_{row['direction']}": row[name]
        for row in tables["separation"].to_dicts()
        for name in ("assortativity", "ei_index")
    }
    if {"out", "in"} <= set(directions):
        figures["in_out_differ"] = len(tables["in_out"])
    if IN_POPULATION in tables["nodes"].columns:
        figures["population"] = tables["nodes"][IN_POPULATION].sum()
    return Product(tables, figures=figures)
