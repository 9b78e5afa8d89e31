"""What one slice's scores say about its network, as tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.analysis.beyond_chance import differing_probabilities
from glp_pipeline.analysis.centrality import centralities
from glp_pipeline.analysis.map_sample import map_edges
from glp_pipeline.analysis.mixing import Mixing, measure_mixing
from glp_pipeline.evaluation.held_out import count_codes, sampling_offsets
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import (
    between_accounts,
    in_population,
    population_mask,
    with_population,
)
from glp_pipeline.propagation.score_columns import label_codes, labels_of, suffixed, total_score
from glp_pipeline.settings.linked import LINKED, ResultDirection

_CASE = {"direction": pl.String(), "among": pl.String()}
LABEL_COUNTS = pl.Schema(
    {
        "direction": pl.String(),
        "label": pl.String(),
        "nodes": pl.Int64(),
        "seeds": pl.Int64(),
        "mean_probability": pl.Float64(),
        "sampling_offset": pl.Float64(),  # what a fold's share lacks for being counted on a sample
    }
)
MIXING = pl.Schema(
    {
        **_CASE,
        "source_label": pl.String(),
        "target_label": pl.String(),
        "edges": pl.Int64(),
        "weight": pl.Float64(),
    }
)
SEPARATION = pl.Schema(
    {
        **_CASE,
        "edges": pl.Int64(),
        "assortativity": pl.Float64(),
        "ei_index": pl.Float64(),
        "weight": pl.Float64(),
        "weighted_assortativity": pl.Float64(),
        "weighted_ei_index": pl.Float64(),
    }
)


def structure_tables(
    graph: Graph, scores: Mapping[ResultDirection, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """`nodes`, the tables of `label_tables`, `in_out` and `map_edges`."""
    plain = between_accounts(graph)
    nodes = centralities(plain).with_columns(next(iter(scores.values()))["seed_label"])
    nodes = with_population(nodes, graph)
    for direction, table in scores.items():
        nodes = nodes.with_columns(label_columns(table, direction))
    fullest = min(scores.values(), key=lambda table: table["dominant_label"].null_count())
    codes = label_codes(fullest["dominant_label"], labels_of(fullest))
    return {
        "nodes": nodes,
        **label_tables(graph, scores),
        "in_out": _in_against_out(plain, nodes, scores),
        "map_edges": map_edges(plain, nodes["strength"].to_numpy(), codes),
    }


def label_tables(
    graph: Graph, scores: Mapping[ResultDirection, pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """`label_counts`, `mixing` and `separation`, for score tables in the graph's order."""
    progress.report("Measuring the mixing of labels")
    first = next(iter(scores.values()))
    labels = labels_of(first)
    seed_codes = label_codes(first["seed_label"], labels)
    population, graph = population_mask(graph), between_accounts(graph)
    among_seeds = measure_mixing(graph, seed_codes, len(labels))
    counts, cells, indices = [], [], []
    for direction, table in scores.items():
        codes = label_codes(table["dominant_label"], labels)
        sizes = (
            count_codes(found, len(labels)).tolist() for found in (codes[population], seed_codes)
        )
        offsets = np.zeros(len(labels))
        if direction != LINKED:  # whose folds count all nodes
            given = np.flatnonzero(seed_codes[population] >= 0)
            offsets = sampling_offsets(codes[population], given, len(labels))
        means = mean_probabilities(in_population(table))
        figures = zip(labels, *sizes, means, offsets.tolist(), strict=True)
        counts += [(direction, *row) for row in figures]
        measured = {"labelled": measure_mixing(graph, codes, len(labels)), "seeds": among_seeds}
        for among, (counted, weighed) in measured.items():
            cells += [(direction, among, *cell) for cell in _cells(counted, weighed, labels)]
            indices.append((direction, among, *_indices(counted), *_indices(weighed)))
    return {
        "label_counts": pl.DataFrame(counts, LABEL_COUNTS, orient="row"),
        "mixing": _frame(cells, MIXING),
        "separation": _frame(indices, SEPARATION),
    }


def by_count_or_weight(name: str) -> pl.Expr:
    """A figure of `separation`: by count, or by weight for a projection that has no counts."""
    return pl.when(pl.col("edges").is_null()).then(f"weighted_{name}").otherwise(name)


def mean_probabilities(scores: pl.DataFrame) -> list[float | None]:
    """Each label's mean probability, over the nodes that have a path to a seed."""
    labels = labels_of(scores)
    columns, total = [pl.col(f"{label}_prob") for label in labels], total_score(labels)
    means = ((column / total).filter("reached", total > 0).mean() for column in columns)
    return list(scores.select(means).row(0))


def label_columns(scores: pl.DataFrame, direction: ResultDirection) -> list[pl.Series]:
    """A direction's columns in the table `nodes`."""
    values = scores.select(pl.selectors.ends_with("_prob")).get_columns()
    best, second, total = np.zeros((3, len(scores)))
    for column in (series.to_numpy() for series in values):
        second, best = np.maximum(second, np.minimum(best, column)), np.maximum(best, column)
        total += column
    margin = pl.Series("margin", (best - second) / np.where(total > 0, total, 1), pl.Float32)
    columns = (scores["dominant_label"], scores["confidence"], margin)
    return [column.alias(suffixed(column.name, direction)) for column in columns]


def _cells(counted: Mixing | None, weighed: Mixing, labels: Sequence[str]) -> list[tuple]:
    edges, weights = counted.between() if counted else None, weighed.between()
    return [
        (labels[i], labels[j], None if edges is None else edges[i, j], weights[i, j])
        for i, j in zip(*np.nonzero(weights), strict=True)
    ]


def _indices(mixing: Mixing | None) -> tuple[float | None, ...]:
    return (mixing.total(), mixing.assortativity(), mixing.ei_index()) if mixing else (None,) * 3


def _frame(rows: list[tuple], schema: pl.Schema) -> pl.DataFrame:
    """Counts of edges arrive as floats."""
    return pl.DataFrame(rows, {**schema, "edges": pl.Float64()}, orient="row").cast(schema)


def _in_against_out(
    graph: Graph, nodes: pl.DataFrame, scores: Mapping[ResultDirection, pl.DataFrame]
) -> pl.DataFrame:
    """The nodes whose two labels differ, the clearest cases first. Empty without both."""
    keys = node_keys(nodes)
    kinds = {"dominant_label": pl.String(), "confidence": pl.Float64()}
    both = {f"{name}_{way}": kind for way in ("out", "in") for name, kind in kinds.items()}
    if not both.keys() <= set(nodes.columns):
        numbers = {"contrast": pl.Float32(), "degree": pl.Int64()}
        numbers |= dict.fromkeys(("pagerank", "probability"), pl.Float64())
        return pl.DataFrame(schema={**dict.fromkeys(keys, pl.String()), **both, **numbers})
    contrast = pl.min_horizontal("margin_out", "margin_in").alias("contrast")
    # One stray edge is enough to turn a node that has no other.
    evidence = pl.min_horizontal("degree_out", "degree_in").fill_null(1).log1p()
    return (
        nodes.with_columns(probability=_really_differs(graph, nodes, labels_of(scores["out"])))
        .filter(pl.col("dominant_label_out") != pl.col("dominant_label_in"))
        .sort(contrast * evidence, "pagerank", descending=True, maintain_order=True)
        .select(*keys, *both, contrast, "degree", "pagerank", "probability")
    )


def _really_differs(graph: Graph, nodes: pl.DataFrame, labels: Sequence[str]) -> np.ndarray:
    surer = pl.when(pl.col("margin_out") >= pl.col("margin_in"))
    label = nodes.select(surer.then("dominant_label_out").otherwise("dominant_label_in"))
    return differing_probabilities(graph, label_codes(label.to_series(), labels), len(labels))
