"""Gathering what the report needs to compare the periods of `slices.cuts`."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import polars as pl

from glp_pipeline.analysis.changes import CHANGES, TURNOVER, compare_periods
from glp_pipeline.evaluation.share_intervals import FOLD_SHARES
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.propagation.method import method_for
from glp_pipeline.settings.linked import LINKED, ResultDirection


def period_tables(
    study: StudyResults, directions: Sequence[ResultDirection]
) -> dict[str, pl.DataFrame]:
    """`slices`, and `changes` and `turnover` from each period to the next."""
    stored = stored_results_of(study)
    names = ("trends", "shares", "label_counts", "fold_shares", "polarization")
    tables = {"fold_shares": pl.DataFrame(schema={**FOLD_SHARES, "slice": pl.String})}
    tables |= {name: study.table(name) for name in names if name in study.tables}
    is_linear = method_for(stored.settings.propagation).is_linear
    changes, turnover = [], []

    @cache
    def activity(key: str) -> pl.DataFrame:
        rows = study.scan("edge_rows", key).filter(~pl.col("target").str.starts_with(WORDS))
        ends = pl.concat(rows.select(node_id=end) for end in ("source", "target"))
        return ends.group_by("node_id").len("rows").collect()

    def scores_of(key: str, direction: ResultDirection) -> pl.DataFrame:
        scores = in_population(stored.at(key).scores(direction))
        return scores.join(
            activity(key), "node_id", how="left", maintain_order="left"
        ).with_columns(pl.col("rows").fill_null(0))

    for direction in directions:
        measured = set(tables["shares"].filter(direction=direction)["slice"])
        for pair in filter(measured.issuperset, pairwise(study.slices)):
            scores = {key: scores_of(key, direction) for key in pair}
            is_calibrated = direction == LINKED or not is_linear
            rows, counts = compare_periods(direction, scores, tables, is_calibrated)
            changes += rows
            turnover.append(counts)
    return {
        "slices": study.table("slices").drop("study"),
        "changes": pl.DataFrame(changes, CHANGES),
        "turnover": pl.DataFrame(turnover, TURNOVER),
    }
