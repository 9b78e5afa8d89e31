"""`breakdowns`: each label's share within the groups that the node file describes."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from glp_pipeline.analysis.breakdowns import breakdown, grouping_columns
from glp_pipeline.pipeline.memo_rows import joined_parts
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, SLICE, Product, Stage, empty_table
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import digest

_COLUMNS = {
    **SLICE,
    **DIRECTION,
    "attribute": ("text", "A column of the node file"),
    "value": ("text", "One of its values; null for the nodes that have none"),
    "group_size": ("int", "The slice's nodes with that value"),
    "label": ("text", "A label"),
    "nodes": ("int", "Those of them that have it"),
    "share": ("float", "Their share of the group's labelled nodes"),
    "mean_probability": ("float", "The label's mean probability in the group"),
}


def breakdowns(settings: StudySettings, directions: Sequence[ResultDirection]) -> Stage:
    """The stage that breaks the shares down."""
    wanted = settings.findings.model_dump(mode="json", include={"breakdown", "name_column"})
    return Stage(
        "breakdowns",
        "The shares within each value of the node file's columns, such as platform or country.",
        _COLUMNS,
        partial(_break_down, directions),
        settings={f"findings.{key}": value for key, value in wanted.items()},
        reads=("raw_edgelist.slices", "raw_nodes", *(f"glp_{way}" for way in directions)),
        version=2,
        sliced=False,
    )


def _break_down(directions: Sequence[ResultDirection], results: Results) -> Product:
    properties = results.table("raw_nodes").unique("node_id", keep="first", maintain_order=True)
    columns = grouping_columns(properties, results.settings.findings)

    def rows(key: str, direction: ResultDirection) -> pl.DataFrame:
        scores = results.at(key).scores(direction)
        tables = (breakdown(scores, properties, column) for column in columns)
        return with_constants(pl.concat(tables), slice=key, direction=direction)

    parts, described = {}, results.manifest("raw_nodes").content()
    for key in results.slices() if columns else ():
        here = results.at(key)
        for way in filter(here.has_scores, directions):
            version = digest([key, way, here.scores_file(way).sha256, described])
            parts[version] = partial(rows, key, way)
    table = joined_parts(results.memo("rows"), empty_table(_COLUMNS), parts)
    return Product({"breakdowns": table}, figures={"attributes": len(columns)})
