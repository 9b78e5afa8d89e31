"""`glp_out`, `glp_in` and `glp_undirected`: every node's scores in one direction."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, NODE_ID, Product, Stage
from glp_pipeline.propagation.fit import Fit
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.score_columns import labels_of, with_constants
from glp_pipeline.propagation.score_table import Propagation, propagate
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.study import StudySettings

_SCORED_BY = {
    "out": "the nodes that it points to",
    "in": "the nodes that point to it",
    "undirected": "all its neighbours",
}
SCORE_COLUMNS = {
    **DIRECTION,
    **NODE_ID,
    "{label}_prob": ("float", "One column per label: its probability"),
    "dominant_label": ("text", "The likeliest label; null if tied, unreached or too uncertain"),
    "confidence": ("float", "The largest probability"),
    "is_seed": ("bool", "Whether its label was given"),
    "seed_label": ("text", "The given label"),
    "reached": ("bool", "Whether it has a path to a seed"),
}
_CONVERGENCE = {
    "direction": pl.String(),
    "iterations": pl.Int64(),
    "error": pl.Float64(),
    "converged": pl.Boolean(),
    "label_changes": pl.List(pl.Int64),
}


def glp(settings: StudySettings, direction: Direction) -> Stage:
    """The stage that propagates in one direction."""
    return Stage(
        f"glp_{direction}",
        f"A probability per label for every node, scored by {_SCORED_BY[direction]}.",
        SCORE_COLUMNS,
        partial(_propagate, direction),
        version=9,
        settings=keys_of("propagation", settings.propagation, without=("directions",)),
        reads=("graph", "seed_partitions.slice_seeds"),
    )


def _propagate(direction: Direction, results: Results) -> Product:
    graph, seeds = results.graph(), results.seeds()
    settings = decide_outside(graph, seeds, results.settings.propagation)
    return scores_product(propagate(graph, seeds, direction, settings), direction, settings)


def scores_product(
    result: Propagation, direction: Direction, settings: PropagationSettings
) -> Product:
    """What the stage stores of a result."""
    table, record = in_population(result.table), result.convergence
    labels = labels_of(table)
    label = pl.col("dominant_label")
    figures = table.select(
        nodes=pl.len(),
        reached_share=pl.col("reached").mean(),
        labelled_share=label.is_not_null().mean(),
        mean_confidence=pl.col("confidence").filter("reached").mean(),
        seeds_outvoted=(pl.col("seed_label") != label).sum(),
    ).row(0, named=True)
    if settings.normalize:
        figures["row_sum_error"] = row_sum_error(table)
    counts = dict(table["dominant_label"].drop_nulls().value_counts().rows())
    for name in labels:
        figures[f"share of {name}"] = counts.get(name, 0) / sum(counts.values()) if counts else None
    return Product(
        {
            "scores": with_constants(result.table, direction=direction),
            "convergence": pl.DataFrame([{"direction": direction, **asdict(record)}], _CONVERGENCE),
        },
        figures={
            **figures,
            "iterations": record.iterations,
            "final_error": record.error,
            "converged": int(record.converged),
        },
        facts=fit_facts(result, settings),
        warnings=list(result.warnings),
    )


def fit_facts(fit: Fit | Propagation, settings: PropagationSettings) -> dict[str, Any]:
    """What is stored of a fit beside its tables."""
    return {
        "parameters": dict(fit.parameters),
        "shortcuts": list(fit.shortcuts),
        "outside": settings.outside,
    }


def row_sum_error(scores: pl.DataFrame) -> float:
    """How far from 1 a node's probabilities sum at most."""
    sums = np.sum([scores[f"{name}_prob"].to_numpy() for name in labels_of(scores)], axis=0)
    return float(np.abs(sums - 1).max(initial=0))


def slice_scores(
    directions: Sequence[ResultDirection], results: Results, without: Sequence[str] = ()
) -> dict[ResultDirection, pl.DataFrame]:
    """A slice's score tables, `without` some columns."""
    return {direction: results.scores(direction, without) for direction in directions}
