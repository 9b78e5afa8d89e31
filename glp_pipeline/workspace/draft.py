"""Trying out what a user has said about a new study, and turning it into a study's values."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, cast
from zoneinfo import ZoneInfo

from glp_pipeline.errors import InputError, Notice, counted, listing
from glp_pipeline.inputs.blocks.shelves import keeping_for_now
from glp_pipeline.inputs.blocks.source import time_range
from glp_pipeline.inputs.edges import open_edges
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.inputs.posts.exclusion import is_file_entry
from glp_pipeline.inputs.summary import describe
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table, needs_times
from glp_pipeline.network.layers.build import require_known_layers
from glp_pipeline.network.layers.graph import population_of
from glp_pipeline.network.slices import MOST_SLICES, periods
from glp_pipeline.propagation.seeds import require_seeds
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, IdReading, LabelReading
from glp_pipeline.settings.slices import SliceSettings
from glp_pipeline.settings.study import READ_WITH_EDGES, Automation

_STRAYS = "stray_times"
_MOST_ROWS_TO_TRY = 4_000_000
_NO_FILTERS = {"project", "project_onto", "seed_side", "layer_weights"}
_FAR = timedelta(days=365)


@dataclass(frozen=True)
class Draft:
    """What the user has said about a new study."""

    edges: Path
    labelled: dict[str, Path]  # `seeds` and perhaps `external`
    nodes: Path | None
    edge_reading: EdgeReading
    label_reading: LabelReading
    shaping: GraphSettings
    slices: SliceSettings
    automation: Automation

    @property
    def node_reading(self) -> LabelReading:
        """The options for the form of the seeds' file count only if it holds the nodes too."""
        given = _given(self.label_reading)
        if self.nodes == self.labelled["seeds"]:
            return self.label_reading
        return LabelReading.of({key: given[key] for key in given if key in IdReading.model_fields})


class TryOut(NamedTuple):
    """What reading a draft's files has shown."""

    directed: bool
    days: tuple[date, date] | None  # of the first and the last edge, if times matter
    findings: list[str]
    warnings: list[Notice]
    post_id: str | None = None  # the column by which copies of posts are left out


def try_out(draft: Draft) -> TryOut:
    """Check that the files can be read together."""
    timed = draft.slices.needs_times or needs_times(draft.shaping)
    known = {role: read_labels(path, draft.label_reading) for role, path in draft.labelled.items()}
    nodes = read_nodes(draft.nodes, draft.node_reading) if draft.nodes else None
    zone = draft.slices.timezone if timed else None
    table, times, shaping = _read(draft, zone)
    if copies := next((w for w in table.warnings if w.code == "repeated_posts"), None):
        del table
        reading = draft.edge_reading.changed(post_id=copies.fields["column"])
        return try_out(replace(draft, edge_reading=reading))._replace(post_id=reading.post_id)
    require_known_layers(draft.shaping, table)
    graph = graph_from_table(table, shaping, known["seeds"].frame)
    seeds, seed_warnings = require_seeds(graph, known["seeds"], None)
    found = counted(seeds.units()[0].nodes.size, "seed")
    read = dict(table.summary)
    if draft.shaping.project:  # the weighting decides the direction, not the file
        del read["directed"]
    findings = [
        *describe(read),
        f"Found {found} of {listing(seeds.labels)} in the network.",
    ]
    if (authors := population_of(graph)) is not None:
        findings.append(
            f"Shares and tests will speak of its {counted(int(authors.sum()), 'author')}."
        )
    if nodes is not None:
        matched = int(graph.with_own_ids(nodes)["node_id"].is_in(graph.ids.implode()).sum())
        findings.append(f"{draft.nodes} describes {counted(matched, 'node')} of the network.")
    trial = TryOut(table.directed, None, findings, [*table.warnings, *seed_warnings])
    return _with_calendar(trial, times, draft.slices) if times else trial


def _read(
    draft: Draft, zone: str | None
) -> tuple[EdgeTable, tuple[datetime, datetime] | None, GraphSettings]:
    """The rows, their first and last time if they are to be cut, and how to shape them.

    Of a large input that is cut into slices, only enough rows to have every id, and no filters.
    """
    shaping, is_cut = draft.shaping, draft.slices.needs_times
    with keeping_for_now() if is_cut else nullcontext() as keeping:
        source = open_edges(
            draft.edges, draft.edge_reading, zone, bool(shaping.project), keeping=keeping
        )
        if source.is_stored and source.outline.summary["rows_kept"] > _MOST_ROWS_TO_TRY:
            kept = shaping.model_dump(include=_NO_FILTERS, exclude_unset=True)
            return source.skeleton(), time_range(source), GraphSettings.of(kept)
        table = source.table()
    return table, table.time_range() if is_cut and table.source.size else None, shaping


def study_values(draft: Draft, trial: TryOut, folder: Path) -> dict[str, Any]:
    """The sections of the study's file in the workspace `folder`."""

    def section(path: Path, reading: Settings) -> dict[str, Any]:
        return {"path": _from_workspace(path, folder), **_given(reading)}

    edges = section(draft.edges, draft.edge_reading)
    if not draft.shaping.project:
        edges["directed"] = trial.directed
    if trial.post_id:
        edges["post_id"] = trial.post_id
    if "exclude" in edges:
        edges["exclude"] = [
            _from_workspace(Path(entry), folder) if is_file_entry(entry, Path()) else entry
            for entry in edges["exclude"]
        ]
    beside = {key: edges.pop(key) for key in READ_WITH_EDGES if key in edges}
    for key in beside.keys() - {"population"}:
        beside[key] = {"path": [_from_workspace(Path(path), folder) for path in beside[key]]}
    slices = draft.slices.model_dump(exclude_unset=True, exclude_none=True)
    if trial.days:  # the end is left open, so that the study grows with its data
        slices.setdefault("start", trial.days[0])
    values = {
        "edges": edges,
        **beside,
        **{role: section(path, draft.label_reading) for role, path in draft.labelled.items()},
        "slices": slices,
        "graph": _given(draft.shaping),
        "automation": _given(draft.automation),
    }
    if draft.nodes:
        values["nodes"] = section(draft.nodes, draft.node_reading)
    if draft.shaping.project in (None, "bipartite"):  # communities would build a projection
        values["communities"] = {"algorithm": "louvain"}
    return values


def _given(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_unset=True)


def _from_workspace(path: Path, folder: Path) -> str:
    """A file inside the workspace moves with it."""
    path = path if str(path).startswith("~/") else path.absolute()
    root = folder.absolute()
    inside = path.is_relative_to(root) and ".." not in path.relative_to(root).parts
    return str(path.relative_to(root) if inside else path)


def _with_calendar(
    trial: TryOut, times: tuple[datetime, datetime], slices: SliceSettings
) -> TryOut:
    """Add the days and the slices that the study covers, and how to leave out stray dates."""
    zone = ZoneInfo(slices.timezone)
    first, last = (moment.astimezone(zone) for moment in times)
    start, end = slices.bounds()
    if (start and start > last) or (end and end < first):
        raise InputError(
            f"No edge lies within --start and --end: they run from {first.date()} to {last.date()}."
        )
    first, last = max(first, start or first), min(last, end or last)
    for cut, time in zip(slices.cuts, slices.cut_times(), strict=True):
        if time <= first:
            raise InputError(f"No edge lies before the cut {cut}: they begin at {first}. Move it.")
    strays = [
        _with_flags(warning, slices)
        for warning in trial.warnings
        if warning.code == _STRAYS and _reaches_strays(warning, first.date(), last.date())
    ]
    try:
        count = len(periods(slices, first, last))
    except InputError:
        advice = "Choose a longer --slice, or narrow the range with --start and --end."
        raise InputError(
            f"From {(start or first).date()} to {(end or last).date()} there are over "
            f"{MOST_SLICES:,} slices of one {slices.every}. {' '.join(strays) or advice}"
        ) from None
    finding = f"The edges run from {first.date()} to {last.date()}: {counted(count, 'slice')}."
    warnings = [*strays, *(warning for warning in trial.warnings if warning.code != _STRAYS)]
    return TryOut(trial.directed, (first.date(), last.date()), [*trial.findings, finding], warnings)


def _reaches_strays(warning: Notice, first: date, last: date) -> bool:
    """Whether a study of these days goes far beyond the dates that are no strays."""
    start, end = (date.fromisoformat(warning.fields[key]) for key in ("start", "end"))
    return max(start - first, last - end) > _FAR


def _with_flags(warning: Notice, slices: SliceSettings) -> Notice:
    start, end = warning.fields["start"], warning.fields["end"]
    narrowed = slices.changed(start=start, end=end)
    advice = f" With `glp init`, add --start {start} --end {end}"
    with suppress(InputError):  # there may still be too many
        count = len(periods(narrowed, *cast(tuple[datetime, datetime], narrowed.bounds())))
        advice += f", which gives {counted(count, 'slice')}"
    return Notice(warning.code, f"{warning}{advice}.", **warning.fields)
