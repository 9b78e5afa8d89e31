"""`raw_edgelist`: the edge files, parsed once and cut into one table per period."""

from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import Notice, counted
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.posts.links import RULES_VERSION
from glp_pipeline.inputs.summary import with_merged
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import needs_times
from glp_pipeline.network.layers.build import require_known_layers
from glp_pipeline.network.period_rows import cut_by_period, repeat_in_periods
from glp_pipeline.network.row_order import count_repeats, in_canonical_order, rows_digest
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.slices import SliceSettings
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import StoredFile
from glp_pipeline.workspace.input_files import input_files


class _Piece(NamedTuple):
    """One period's rows."""

    content: pl.DataFrame | StoredFile
    digest: str
    repeats: int  # the rows that repeat a pair of this period


def raw_edgelist(settings: StudySettings) -> Stage:
    """The stage that parses the edge list."""
    columns = {
        "source": ("text", "Where the edge starts"),
        "target": ("text", "Where the edge ends"),
        "weight": ("float", "The row's weight; 1 if the input has none"),
    }
    extracts = any(layer.extract for layer in settings.edges.named_layers.values())
    if _is_timed(settings):
        columns["timestamp"] = ("timestamp", "When it happened, in UTC")
    if settings.edges.is_layered(bool(settings.graph.project)):
        columns["layer"] = ("text", "Its kind of edge")
    return Stage(
        "raw_edgelist",
        "The edge files, parsed once, cleaned and cut into one table per period.",
        columns,
        _parse,
        version=3,
        settings={
            **keys_of("edges", settings.edges),
            **keys_of("slices", settings.slices, without=("window", "length")),
            "edges.bipartite": bool(settings.graph.project),
            "edges.timed": _is_timed(settings),
            **({"edges.link_rules": RULES_VERSION} if extracts else {}),
        },
        source=settings.edges,
        sliced=False,
    )


def _is_timed(settings: StudySettings) -> bool:
    return settings.slices.needs_times or needs_times(settings.graph)


def _parse(results: Results) -> Product:
    settings = results.settings
    zone = settings.slices.timezone if _is_timed(settings) else None
    paths, root = input_files(results.study, settings.edges), results.study.workspace.root
    bipartite = bool(settings.graph.project)
    table = read_edges(paths, settings.edges, zone=zone, bipartite=bipartite, folder=root)
    require_known_layers(settings.graph, table)
    table = repeat_in_periods(table, settings.slices)
    calendar, groups = cut_by_period(table, settings.slices)
    last = results.find("raw_edgelist")
    stored = {
        digest: last.files[name]
        for name, digest in (last.notes["digests"].items() if last else ())
        if last and results.store.is_intact(last.files[name])
    }

    is_whole = settings.slices.every == "whole" and not settings.slices.needs_times
    coded: dict[str, pl.DataFrame] = {}

    def piece(key: str) -> _Piece:
        rows = in_canonical_order(table, slice(None) if is_whole else groups[key])
        rows = rows.with_columns(pl.selectors.enum().cast(pl.String))
        if is_whole:  # these spare `graph` coding the ids again, which takes as long as parsing
            coded.update(coded_rows=rows, coded_ids=table.ids.to_frame("node_id"))
        digest = rows_digest(table.ids, rows)
        repeats = count_repeats(rows, bool(table.directed or settings.graph.project))
        if digest in stored:  # most periods of a growing file: nothing to write
            return _Piece(stored[digest], digest, repeats)
        named = run_tasks(lambda end: table.ids.gather(rows[end]).alias(end), ("source", "target"))
        return _Piece(rows.with_columns(named), digest, repeats)

    # The first period is stored even if empty, so that the table's columns are known.
    filled = [key for i, (key, rows) in enumerate(groups.items()) if rows.size or not i]
    pieces = dict(
        zip((f"edge_rows@{key}" for key in filled), run_tasks(piece, filled), strict=True)
    )
    files = {name: piece.content for name, piece in pieces.items()}
    files["slices"] = calendar
    if is_whole:
        files["declared_nodes"] = _nodes_without_rows(table)
        files |= coded
    if table.undated:
        files["undated_rows"] = table.undated.to_frame().sort(pl.all())
    if table.features is not None:
        files["node_features"] = table.features
    if table.attributes is not None:
        files["node_attributes"] = table.attributes.sort("node_id")

    distinct = table.source.size - sum(piece.repeats for piece in pieces.values())
    warnings = list(table.warnings)
    inside = sum(rows.size for rows in groups.values())
    if outside := table.source.size - inside:
        warnings = [warning for warning in warnings if not _is_settled(warning, settings.slices)]
        warnings.append(
            Notice(
                "rows_outside_range",
                f"Left out {counted(outside, 'edge row')} "
                "before `slices.start` or after `slices.end`.",
                rows=outside,
            )
        )
    return Product(
        files,
        facts={"directed": table.directed},
        figures={
            "rows": inside,
            "rows_outside_range": outside,
            "nodes": len(table.ids),
            "slices": len(groups),
        },
        notes={
            "read": {
                **with_merged(table.summary, distinct),
                "origin": ", ".join(settings.edges.path),
            },
            "slices": list(groups),
            "digests": {name: piece.digest for name, piece in pieces.items()},
        },
        warnings=warnings,
    )


def _is_settled(warning: Notice, settings: SliceSettings) -> bool:
    """Whether it is about stray dates that the study's range leaves out."""
    if warning.code != "stray_times":
        return False
    first, last = settings.bounds()
    early, late = warning.fields["before"], warning.fields["after"]
    return (not early or first is not None) and (not late or last is not None)


def _nodes_without_rows(table: EdgeTable) -> pl.DataFrame:
    lonely = np.ones(len(table.ids), dtype=bool)
    lonely[table.source] = lonely[table.target] = False
    return table.ids.filter(lonely).to_frame("node_id")
