"""`raw_edgelist`: the edge files, parsed once and cut into one table per period."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks, side_by_side
from glp_pipeline.errors import Notice, counted
from glp_pipeline.inputs.blocks.shelves import Keeping
from glp_pipeline.inputs.blocks.source import EdgeSource, time_range
from glp_pipeline.inputs.edges import open_edges
from glp_pipeline.inputs.posts.links import RULES_VERSION
from glp_pipeline.inputs.summary import with_merged
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import needs_times
from glp_pipeline.network.layers.build import require_known_layers
from glp_pipeline.network.period_rows import (
    calendar_table,
    cut_by_period,
    periods_of,
    repeat_in_periods,
)
from glp_pipeline.network.row_order import count_repeats, in_canonical_order, rows_digest
from glp_pipeline.network.slices import WHOLE, Period
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.slices import SliceSettings
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import StoredFile
from glp_pipeline.workspace.input_files import hash_of, input_files, name_of


class _Piece(NamedTuple):
    """One period's rows."""

    file: StoredFile
    digest: str
    repeats: int  # the rows that repeat a pair of this period


class _Cut(NamedTuple):
    """An input, cut into periods."""

    outline: EdgeTable
    periods: list[Period] | None
    pieces: dict[str, _Piece]  # of the periods with rows, and of the first
    rows: int  # also those outside the periods
    more: dict[str, pl.DataFrame]
    files: Mapping[str, list[str]] = {}  # by period: the input files with rows in it, if known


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
    settings, workspace = results.settings, results.study.workspace
    zone = settings.slices.timezone if _is_timed(settings) else None
    paths, keeping = input_files(results.study, settings.edges), None
    # One file without times is seldom added to, and keeping its blocks would only cost time.
    if settings.slices.needs_times or paths[1:] or results.find("raw_edgelist"):
        keeping = Keeping(results.memo, partial(hash_of, workspace), workspace.root)
    bipartite, root = bool(settings.graph.project), workspace.root
    source = open_edges(paths, settings.edges, zone, bipartite, root, keeping=keeping)
    require_known_layers(settings.graph, source.outline)
    is_streamed = source.is_stored and settings.slices.needs_times
    cut = (_cut_stored if is_streamed else _cut_at_once)(results, source)
    table, periods, pieces, total, more, files_by_slice = cut
    keys = [period.key for period in periods] if periods else [WHOLE]
    sizes = [pieces[key].file.rows if key in pieces else 0 for key in keys]
    files: dict[str, pl.DataFrame | StoredFile] = {
        f"edge_rows@{key}": piece.file for key, piece in pieces.items()
    }
    files |= {"slices": calendar_table(periods, sizes), **more}
    if table.undated:
        files["undated_rows"] = table.undated.to_frame().sort(pl.all())
    if table.features is not None:
        files["node_features"] = table.features
    if table.attributes is not None:
        files["node_attributes"] = table.attributes.sort("node_id")

    distinct = total - sum(piece.repeats for piece in pieces.values())
    warnings = list(table.warnings)
    inside = sum(sizes)
    if outside := total - inside:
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
            "nodes": source.count_nodes(),
            "slices": len(keys),
        },
        notes={
            "read": {
                **with_merged(table.summary, distinct),
                "origin": ", ".join(settings.edges.path),
            },
            "slices": keys,
            "files_by_slice": files_by_slice,
            "digests": {f"edge_rows@{key}": piece.digest for key, piece in pieces.items()},
        },
        warnings=warnings,
    )


def _cut_stored(results: Results, source: EdgeSource) -> _Cut:
    """One period at a time, and only those whose rows may have changed."""
    outline, memo = source.outline, results.memo("periods")
    periods, bounds = periods_of(time_range(source), outline.warnings, results.settings.slices)
    spans = {
        period.key: span for period, span in zip(periods, pairwise(bounds.tolist()), strict=True)
    }
    versions = {key: source.version(span) for key, span in spans.items()}
    earlier, keep = memo.notes.get("pieces", {}), _keeper(results, outline)

    def piece(key: str) -> _Piece:
        if key in earlier and earlier[key][:2] == [versions[key], outline.directed]:
            return _Piece(*earlier[key][2:])
        progress.report(f"Storing the rows of {key}")
        table = source.table(spans[key])
        return keep(key, table.ids, in_canonical_order(table, slice(None)))

    keys = [key for at, key in enumerate(spans) if versions[key] or not at]
    pieces = dict(zip(keys, run_tasks(piece, keys), strict=True))
    memo.save({"pieces": {key: [versions[key], outline.directed, *pieces[key]] for key in keys}})
    # The first period is stored even if empty, so that the table's columns are known.
    pieces = {key: one for key, one in pieces.items() if one.file.rows or key == periods[0].key}
    name = cache(partial(name_of, results.study.workspace))
    files = {key: sorted(map(name, source.files(spans[key]))) for key in pieces}
    return _Cut(outline, periods, pieces, outline.summary["rows_kept"], {}, files)


def _cut_at_once(results: Results, source: EdgeSource) -> _Cut:
    settings = results.settings.slices
    table = repeat_in_periods(source.table(), settings)
    keep, total = _keeper(results, table), table.source.size
    if not settings.needs_times:
        rows = in_canonical_order(table, slice(None))
        more = {
            "declared_nodes": _nodes_without_rows(table),
            # These spare `graph` coding the ids again, which takes as long as parsing.
            "coded_rows": _with_text_layers(rows),
            "coded_ids": table.ids.to_frame("node_id"),
        }
        return _Cut(table, None, {WHOLE: keep(WHOLE, table.ids, rows)}, total, more)
    periods, groups = cut_by_period(table, settings)
    keys = [key for at, (key, rows) in enumerate(groups.items()) if rows.size or not at]
    found = run_tasks(lambda k: keep(k, table.ids, in_canonical_order(table, groups[k])), keys)
    return _Cut(table, periods, dict(zip(keys, found, strict=True)), total, {})


def _keeper(
    results: Results, outline: EdgeTable
) -> Callable[[str, pl.Series, pl.DataFrame], _Piece]:
    """What stores a period's sorted rows, unless the last result has the same."""
    last, is_ordered = (
        results.find("raw_edgelist"),
        outline.directed or results.settings.graph.project,
    )
    digests = last.notes["digests"] if last else {}

    def keep(key: str, ids: pl.Series, rows: pl.DataFrame) -> _Piece:
        name, rows = f"edge_rows@{key}", _with_text_layers(rows)

        def describe() -> tuple[str, int]:
            return rows_digest(ids, rows), count_repeats(rows, bool(is_ordered))

        def store() -> StoredFile:
            named = run_tasks(lambda end: ids.gather(rows[end]).alias(end), ("source", "target"))
            return results.keep(name, rows.with_columns(named))

        if not (last and name in digests):
            file, (digest, repeats) = side_by_side(store, describe)
            return _Piece(file, digest, repeats)
        digest, repeats = describe()
        is_same = digests[name] == digest and results.store.is_intact(last.files[name])
        return _Piece(last.files[name] if is_same else store(), digest, repeats)

    return keep


def _with_text_layers(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.selectors.enum().cast(pl.String))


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
