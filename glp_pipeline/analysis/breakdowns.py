"""Shares by the columns of a node file, and the display names in it."""

from collections.abc import Sequence

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.request import plain
from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.propagation.score_columns import labels_of, total_score
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.findings import FindingsSettings

# As `plain` spells them, best first.
_NAME_COLUMNS = ("displayname", "name", "fullname", "screenname", "username", "handle", "title")
# A column with more values, or with nearly one per node, describes nodes rather than groups.
_MOST_VALUES = 50
_LEAST_NODES_PER_VALUE = 3


def display_names(properties: pl.DataFrame, settings: FindingsSettings) -> pl.DataFrame:
    """`node_id` and `name`, for the nodes that have a name other than their id."""
    column = _name_column(properties, settings)
    name = properties[column] if column else pl.lit(None, pl.String)
    return properties.select("node_id", name=name).filter(pl.col("name") != pl.col("node_id"))


def grouping_columns(properties: pl.DataFrame, settings: FindingsSettings) -> list[str]:
    """The columns asked for, or else those that sort the nodes into a few groups."""
    if settings.breakdown is not None:
        _require_columns(properties, settings.breakdown, "findings.breakdown")
        return list(dict.fromkeys(settings.breakdown))
    most = min(_MOST_VALUES, len(properties) // _LEAST_NODES_PER_VALUE)
    return [
        name
        for name in properties.columns
        if name not in ("node_id", _name_column(properties, settings))
        and 1 < properties[name].n_unique() <= most
    ]


def breakdown(scores: pl.DataFrame, properties: pl.DataFrame, column: str) -> pl.DataFrame:
    """Each label's part of the nodes with each `value`, which is null where the file has none."""
    labels = labels_of(scores)
    # Given a name, Polars would take `*` or `^g.*$` for a pattern.
    nodes = in_population(scores).join(
        properties.select("node_id", value=properties[column]), "node_id", how="left"
    )
    total = total_score(labels)
    by_value = nodes.group_by("value")
    parts = [
        by_value.agg(
            label=pl.lit(label),
            nodes=(pl.col("dominant_label") == label).sum().cast(pl.Int64),
            group_size=pl.len().cast(pl.Int64),
            mean_probability=(pl.col(f"{label}_prob") / total).filter("reached", total > 0).mean(),
        )
        for label in labels
    ]
    return (
        pl.concat(parts)
        .sort("group_size", "value", descending=[True, False], nulls_last=True, maintain_order=True)
        .select(
            pl.lit(column).alias("attribute"),
            *("value", "group_size", "label", "nodes"),
            share=pl.col("nodes") / pl.col("nodes").sum().over("value").replace(0, None),
            mean_probability=pl.col("mean_probability").round(12),
        )
    )


def _name_column(properties: pl.DataFrame, settings: FindingsSettings) -> str | None:
    if settings.name_column:
        _require_columns(properties, [settings.name_column], "findings.name_column")
        return settings.name_column
    spelled = {plain(name): name for name in properties.columns}
    return next((spelled[name] for name in _NAME_COLUMNS if name in spelled), None)


def _require_columns(properties: pl.DataFrame, names: Sequence[str], key: str) -> None:
    known = [name for name in properties.columns if name != "node_id"]
    for name in names:
        if name not in known:
            raise InputError(
                f"`{key}`: the node file has no column {name!r}. {suggest(name, known)}"
            )
