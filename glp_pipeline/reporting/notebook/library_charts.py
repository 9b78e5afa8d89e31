"""The charts of each kind of result that the library returns."""

from functools import singledispatch
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.analysis.breakdowns import display_names
from glp_pipeline.analysis.centrality import pagerank
from glp_pipeline.analysis.map_sample import map_edges
from glp_pipeline.analysis.structure import label_tables
from glp_pipeline.communities.detection import Communities
from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.audit.auditor import SeedAudit
from glp_pipeline.evaluation.sampling.design import Sample
from glp_pipeline.evaluation.sampling.estimates import SampleEstimates
from glp_pipeline.evaluation.validation_figures import ValidationFigures
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import between_accounts, in_population
from glp_pipeline.network.node_columns import by_internal_id
from glp_pipeline.propagation.explain.node import Explanation
from glp_pipeline.propagation.linked.api import LinkedLabels
from glp_pipeline.propagation.score_columns import (
    label_codes,
    label_sizes,
    labels_of,
    with_constants,
)
from glp_pipeline.propagation.score_table import Propagation
from glp_pipeline.reporting.charts import in_focus, over_time
from glp_pipeline.reporting.charts.network_map import draw, node_map
from glp_pipeline.reporting.charts.parts import SHARE_AXIS, Chart, Figure, plain, row_chart
from glp_pipeline.reporting.palette import Palette
from glp_pipeline.reporting.wording import shortened
from glp_pipeline.settings.findings import FindingsSettings
from glp_pipeline.settings.propagation import OTHER

_SHOWN_NODES = 15
_SCORE_COLUMNS = ("dominant_label", "confidence", "seed_label", "reached")


@singledispatch
def charts_of_result(result: object, **more: Any) -> dict[str, Chart]:
    """By name. Nothing is worked out until a chart is called."""
    raise TypeError(f"A {type(result).__name__} has no charts.")


@charts_of_result.register
def _graph(graph: Graph, scores: Any = None) -> dict[str, Chart]:
    if scores is None:
        blank = pl.lit(None, pl.String)
        table = graph.node_frame().with_columns(
            dominant_label=blank, seed_label=blank, confidence=0.0
        )
        return {"map": lambda: _map(graph, table)}
    table = by_internal_id(graph, scores)
    if not (labels_of(table) and set(_SCORE_COLUMNS) <= set(table.columns)):
        raise InputError("`scores` should be a table that `guided_label_propagation` returned.")
    table = table.with_columns(pl.col("reached").fill_null(False))

    def mixing() -> Figure | None:
        cells = label_tables(graph, {"undirected": table})["mixing"]
        return in_focus.mixing_matrix(cells, _palette(table).labels, graph.directed)

    return {"map": lambda: _map(graph, table), **_score_charts(table), "mixing": mixing}


@charts_of_result.register
def _propagation(result: Propagation) -> dict[str, Chart]:
    return _score_charts(result.table)


@charts_of_result.register
def _linked(result: LinkedLabels) -> dict[str, Chart]:
    table, palette = result.table, _palette(result.table)
    slices = table.select("slice", comparable=True).unique(maintain_order=True)

    def shares() -> Figure | None:
        parts = table.partition_by("slice")
        rows = pl.concat(
            with_constants(label_sizes(part), slice=part["slice"][0]) for part in parts
        )
        no_range = dict.fromkeys(("share_low", "share_high"), pl.lit(None, pl.Float64))
        lines = over_time.share_lines(rows.with_columns(**no_range), slices, palette)
        return lines or _score_charts(table)["shares"]()

    return {
        "shares": shares,
        "flows": lambda: over_time.flow_bands(result.flows, slices["slice"].to_list(), palette),
        "distribution": lambda: in_focus.score_histogram(in_population(table), palette),
    }


@charts_of_result.register
def _validation(figures: ValidationFigures) -> dict[str, Chart]:
    best = (
        figures["external"]
        if (figures["external"] or {}).get("tested")
        else figures["cross_validation"]
    )
    cells = [
        (label, predicted, nodes)
        for label, row in best["confusion"].items()
        for predicted, nodes in [*row.items(), (None, best["unlabelled"][label])]
        if nodes
    ]
    table = pl.DataFrame(cells, {"label": str, "predicted": str, "nodes": int}, orient="row")
    metrics = figures.to_frame().with_columns(method=pl.lit("the method"), chosen=True)
    return {
        "metrics": lambda: in_focus.accuracy_dots(metrics),
        "confusion": lambda: in_focus.confusion_matrix(table, list(best["confusion"])),
    }


@charts_of_result.register
def _communities(result: Communities) -> dict[str, Chart]:
    members = result.table.drop_nulls("community")
    label = pl.col("label") if "label" in members.columns else pl.lit(None, pl.String)
    sizes = members.group_by("community", label=label).len("nodes")
    palette = _palette_of(members.select(label=label).to_series())
    return {"communities": lambda: in_focus.community_bars(sizes, palette) if len(sizes) else None}


@charts_of_result.register
def _audit(audit: SeedAudit) -> dict[str, Chart]:
    palette = _palette_of(audit.seeds["label"])
    return {
        "doubt": lambda: _node_bars(audit.seeds, "doubt", "label", "Doubt when hidden", palette),
        "influence": lambda: _node_bars(audit.seeds, "influence", "label", "Influence", palette),
    }


@charts_of_result.register
def _explanation(why: Explanation) -> dict[str, Chart]:
    palette, title = Palette(list(why.probabilities), {}, OTHER), "Share of its scores"
    ranked = sorted(why.probabilities.items(), key=lambda pair: -pair[1])
    camps = [{"label": label, "share": share} for label, share in ranked]
    return {
        "neighbours": lambda: _node_bars(why.neighbours, "share", "dominant_label", title, palette),
        "seeds": lambda: _node_bars(why.seeds, "share", "label", title, palette),
        "probabilities": lambda: in_focus.share_bars(camps, palette, "Probability"),
    }


@charts_of_result.register
def _sample(sample: Sample) -> dict[str, Chart]:
    palette = Palette(list(sample.seeds), {}, sample.other_label)
    strata = (
        sample.accounts["stratum"].fill_null("(no label)").alias("label").value_counts(name="nodes")
    )
    camps = (
        strata.with_columns(share=pl.col("nodes") / pl.sum("nodes"))
        .sort("nodes", "label", descending=[True, False])
        .to_dicts()
    )
    return {"strata": lambda: in_focus.share_bars(camps, palette, "Share of the sample")}


@charts_of_result.register
def _estimates(result: SampleEstimates) -> dict[str, Chart]:
    rows = result.table.drop_nulls(["label", "estimate"])
    rows = rows.rename({"estimate": "share", "low": "share_low", "high": "share_high"})
    palette = _palette_of(result.accounts["predicted"])

    def bars(measure: str, title: str) -> Chart:
        camps = rows.filter(measure=measure).to_dicts()
        title += ", with its 95% interval"
        return lambda: in_focus.share_bars(camps, palette, title) if camps else None

    return {
        "shares": bars("share", "Corrected share"),
        "precision": bars("precision", "Precision"),
        "recall": bars("recall", "Recall"),
    }


def _score_charts(scores: pl.DataFrame) -> dict[str, Chart]:
    palette, camps = _palette(scores), label_sizes(scores).drop_nulls().to_dicts()
    return {
        "shares": lambda: in_focus.share_bars(camps, palette) if camps else None,
        "distribution": lambda: in_focus.score_histogram(in_population(scores), palette),
    }


def _palette(scores: pl.DataFrame) -> Palette:
    sizes = dict(scores["dominant_label"].value_counts().rows())
    return Palette(labels_of(scores), sizes, OTHER)


def _palette_of(labels: pl.Series) -> Palette:
    sizes = dict(labels.drop_nulls().value_counts().rows())
    return Palette(sorted(sizes), sizes, OTHER)


def _map(graph: Graph, scores: pl.DataFrame) -> Figure | None:
    graph, codes = between_accounts(graph), label_codes(scores["dominant_label"], labels_of(scores))
    strength = np.asarray(graph.adjacency("undirected").strength)
    if not (drawing := draw(map_edges(graph, strength, codes))):
        return None
    nodes = scores.select(
        *("node_id", "seed_label"),
        label="dominant_label",
        sure="confidence",
        pagerank=pl.Series(pagerank(graph.adjacency("out"))),
    )
    named = graph.attributes
    names = {} if named is None else dict(display_names(named, FindingsSettings()).rows())
    return node_map(nodes, drawing, _palette(scores), names)


def _node_bars(
    table: pl.DataFrame, value: str, label: str, title: str, palette: Palette
) -> Figure | None:
    """The nodes with the largest `value`, coloured by their `label`."""
    rows = table.drop_nulls(value).sort(value, descending=True, maintain_order=True)
    rows = rows.head(_SHOWN_NODES).with_row_index("place")
    bars = [
        {
            **{"type": "bar", "orientation": "h", "name": plain(name or "no label")},
            **{"x": own[value].round(4).to_list(), "y": own["place"].to_list()},
            "marker": {"color": palette.colour(name)},
        }
        for (name,), own in rows.group_by(label, maintain_order=True)
    ]
    names = [shortened(node, 40) for node in rows["node_id"]]
    axis = {**SHARE_AXIS, "tickformat": ".1~%", "title": title}
    return row_chart(bars, names, 22, xaxis=axis, barmode="overlay") if bars else None
