"""The public function that follows nodes through time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import InputError, Notice, counted, emit_warnings
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.ids.original import OriginalIds
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.node_content import NodeContent
from glp_pipeline.inputs.origins import EdgeOrigin, Frame, NodeOrigin
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.build import graph_from_table
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import IN_POPULATION
from glp_pipeline.network.linking import link_graphs
from glp_pipeline.network.period_rows import cut_by_period, repeat_in_periods, table_of_rows
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.linked.tables import LinkedResult
from glp_pipeline.propagation.seeds import require_seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.base import refuse_unknown
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.linked import UNUSED_BY_LINKED, LinkedSettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.slices import Period, SliceSettings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MODELS = (
    *(LinkedSettings, SliceSettings, PropagationSettings),
    *(EdgeReading, GraphSettings, LabelReading),
)
_UNUSED = ("window", "length", *UNUSED_BY_LINKED)


@dataclass(frozen=True, repr=False)
class LinkedLabels(Displayed):
    """The result of `propagate_over_time`.

    Attributes
    ----------
    table
        One row per slice and node with an edge in it: `slice`, then the columns of
        `guided_label_propagation`.
    movers
        The nodes that probably changed label: `from_label`, `to_label`, the first `slice` with the
        new label, and the `probability` that they moved.
    flows
        For each step from `from_slice` to `slice`, the expected `nodes` that go from `from_label`
        to `to_label`.
    warnings
        Texts, each with a `code` and `fields`.
    shortcuts
        As in `Propagation`.
    """

    table: pl.DataFrame
    movers: pl.DataFrame
    flows: pl.DataFrame
    warnings: tuple[Notice, ...]
    shortcuts: tuple[str, ...] = ()
    _original: OriginalIds = field(default=OriginalIds(), compare=False)

    def with_original_ids(self, table: Frame) -> Frame:
        """As `Graph.with_original_ids`, for `table` or `movers`."""
        return cast(Frame, self._original.in_table(table))

    def plot(self, chart: str = "shares") -> "Figure":
        """A Plotly figure: `shares`, `flows` or `distribution`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        slices, nodes = (self.table[name].n_unique() for name in ("slice", "node_id"))
        sizes = (
            counted(nodes, "node"),
            counted(slices, "slice"),
            counted(len(self.movers), "mover"),
        )
        tables = {"table": self.table, "movers": self.movers}
        return Summary("LinkedLabels: {} in {}, {}".format(*sizes), tables, self.warnings)


@takes_options(*_MODELS, without=("every", "texts", "features", *_UNUSED))
def propagate_over_time(
    edges: EdgeOrigin,
    seeds: NodeOrigin,
    every: Period = "week",
    *,
    texts: NodeOrigin | None = None,
    features: NodeOrigin | None = None,
    **options: "Unpack[keywords.PropagateOverTime]",
) -> LinkedLabels:
    """Give every node a probability for each label in each time slice, and find who moved.

    All slices are fitted together, as a dynamic block model. A node's evidence is its edges in both
    directions: in that slice above all, and in the others as far as nodes keep their labels.

    Parameters
    ----------
    edges : path, frame or rows
        Edges with a time, in any form that `build_graph` reads.
    seeds : dict, frame or path
        The nodes of known label, which they keep throughout.
    every : "hour", "day", "week", "month", "quarter" or "year", default "week"
        The length of a slice, unless `cuts` are given.
    texts : dict, frame or path, optional
        As in `build_graph`. They hold in every slice.
    features : dict, frame or path, optional
        Likewise.
    <options>

    Returns
    -------
    LinkedLabels
        The scores in `table`, the `movers` and the `flows`.

    References
    ----------
    Matias and Miele (2017). Statistical clustering of temporal networks through a dynamic
    stochastic block model.

    Examples
    --------
    >>> pairs = [(f"{camp}{i}", f"{camp}{j}") for camp in "ab" for i in range(12) for j in range(i)]
    >>> rows = [
    ...     (source, target, f"2024-05-0{day}")
    ...     for day in range(1, 7)
    ...     for source, target in pairs + [("x", f"{'ab'[day > 3]}{i}") for i in range(6)]
    ... ]
    >>> edges = pl.DataFrame(rows, ["source", "target", "timestamp"], orient="row")
    >>> seeds = {f"{camp}{i}": camp.upper() for camp in "ab" for i in range(10)}
    >>> found = propagate_over_time(edges, seeds, every="day")
    >>> found.movers.select("node_id", "from_label", "to_label", "slice").rows()
    [('x', 'A', 'B', '2024-05-04')]
    """
    refuse_unknown(options, *_MODELS)
    if unused := [name for name in _UNUSED if name in options]:
        raise InputError(f"`{unused[0]}` has no effect on linked slices. Leave it out.")
    calendar = SliceSettings.among(options)
    if every != "week" or not calendar.cuts:
        calendar = calendar.changed(every=every)
    if not calendar.is_cut:
        raise InputError("Linking needs time slices. Set `every` to a period, such as 'week'.")
    settings, linking = PropagationSettings.among(options), LinkedSettings.among(options)
    reading, shaping = EdgeReading.among(options), GraphSettings.among(options)
    known = read_labels(seeds, LabelReading.among(options))
    progress.report("Reading the edges")
    table = read_edges(
        edges,
        reading,
        zone=calendar.timezone,
        bipartite=bool(shaping.project),
        content=NodeContent(texts, features),
    )
    table = repeat_in_periods(table, calendar)
    read_warnings = table.warnings
    original = OriginalIds.of(edges, table.summary.get("columns", {}), reading)
    network = link_graphs(_period_graphs(table, calendar, shaping, known.frame))
    del table  # as large as the network, and no longer needed
    matched, seed_warnings = require_seeds(network.nodes, known, settings.labels)

    method = Linked(settings, linking).decided(network.timeline, matched)
    fit = method.fit(Evidence.over_time(network.timeline), matched)
    result = LinkedResult(network, matched, fit, method)
    by_slice = [network.reported_visits(time) for time in range(len(network.keys))]
    scores = pl.concat(run_tasks(result.slice_table, by_slice), rechunk=False)
    if reading.population == "authors":
        masks = (layers.spoken_of for layers, _ in network.timeline.periods())
        scores = scores.with_columns(pl.Series(IN_POPULATION, np.concatenate([*masks])))
    filled = [time for time, found in enumerate(by_slice) if found.size]
    warnings = (*read_warnings, *seed_warnings, *result.warnings())
    emit_warnings(warnings)
    original = original.settled(
        network.nodes.node_frame(),
        None if shaping.project in (None, "bipartite") else shaping.project_onto,
    )
    movement = result.movers(), result.flows(filled)
    return LinkedLabels(scores, *movement, warnings, fit.shortcuts, original)


def _period_graphs(
    table: EdgeTable, calendar: SliceSettings, shaping: GraphSettings, seeds: pl.DataFrame
) -> dict[str, Graph]:
    groups = cut_by_period(table, calendar)[1]

    def build(rows: np.ndarray) -> Graph:
        return graph_from_table(table_of_rows(table, rows), shaping, seeds)

    return dict(zip(groups, run_tasks(build, groups.values()), strict=True))
