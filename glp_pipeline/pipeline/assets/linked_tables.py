"""What `glp_linked` stores of each slice, whether it fits them at once or one by one."""

from typing import Any, NamedTuple

import polars as pl

from glp_pipeline.analysis.structure import label_tables
from glp_pipeline.errors import Notice
from glp_pipeline.evaluation.metric_tables import metric_tables
from glp_pipeline.evaluation.outside_check import OutsideCheck
from glp_pipeline.evaluation.validation import Validation
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import in_population, with_population
from glp_pipeline.pipeline.assets.glp import row_sum_error
from glp_pipeline.pipeline.results import Results
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.linked import LINKED
from glp_pipeline.store.manifest import StoredFile

FIGURES = "figures"


class LinkedTables(NamedTuple):
    """A fit over all slices."""

    scores: dict[str, StoredFile]  # by slice
    figures: pl.DataFrame  # a row of sums for each slice
    tables: dict[str, pl.DataFrame]
    overall: Validation
    outside: OutsideCheck
    warnings: list[Notice]
    facts: dict[str, Any]


def keep_scores(
    results: Results, key: str, graph: Graph, columns: pl.DataFrame
) -> tuple[StoredFile, dict[str, pl.DataFrame]]:
    """Store a slice's scores. Also returns the tables that describe them, and their FIGURES."""
    scores = with_population(graph.node_frame().hstack(columns), graph)
    file = results.keep(f"scores@{key}", with_constants(scores, slice=key, direction=LINKED))
    tables = label_tables(graph, {LINKED: scores})
    scores = in_population(scores)
    reached = scores["reached"].to_numpy()
    figures = {
        "rows": len(scores),
        "labelled": scores["dominant_label"].count(),
        "reached": int(reached.sum()),
        "confidence": float(scores["confidence"].to_numpy()[reached].sum()),
        "row_sum_error": row_sum_error(scores),
    }
    tables[FIGURES] = pl.DataFrame([figures])
    return file, {name: with_constants(table, slice=key) for name, table in tables.items()}


def validation_tables(key: str, found: Validation, shares: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A slice's rows of the tables of metrics, and of `fold_shares`."""
    tables = metric_tables({(LINKED, LINKED): found}, LINKED) | {"fold_shares": shares}
    return {name: with_constants(table, slice=key) for name, table in tables.items()}
