"""Running a method on a graph and putting its scores into the result table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import Notice, counted
from glp_pipeline.network.graph import Graph, prepare_for_threads
from glp_pipeline.network.layers.graph import population_of, with_population
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Fit
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.score_columns import label_column, label_sizes, shares_in_words
from glp_pipeline.propagation.scores import NO_LABEL, Convergence, decide
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import Direction, PropagationSettings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False)
class Propagation(Displayed):
    """One direction's result, from `propagate_directions`.

    Attributes
    ----------
    table
        One row per node, as from `guided_label_propagation`.
    convergence
        The solve's `iterations`, final `error`, whether it `converged`, and `label_changes`.
    warnings
        Texts, each with a `code` and `fields`.
    model_weights
        The values of `parameters`, in their order.
    parameters
        What the method learnt from the seeds. For `refined`, the factors of the `walk`, the
        `regression` and the `rounds` in its mix, and the calibration's `inverse_temperature` and
        share of `noise`.
    shortcuts
        The ways to save time that the network's size allowed, such as `half_precision`.
    """

    table: pl.DataFrame
    convergence: Convergence
    warnings: tuple[Notice, ...]
    model_weights: tuple[float, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    shortcuts: tuple[str, ...] = ()

    def plot(self, chart: str = "shares") -> "Figure":
        """A Plotly figure: `shares` or `distribution`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        sizes = label_sizes(self.table)
        line = f"Propagation: {counted(len(self.table), 'node')}; {shares_in_words(sizes)}"
        return Summary(line, {"Labels": sizes, "table": self.table}, self.warnings)


def directions_of(directed: bool, settings: PropagationSettings) -> tuple[Direction, ...]:
    """The directions to solve: an undirected graph has one, whatever is asked for."""
    return tuple(dict.fromkeys(settings.directions)) if directed else ("undirected",)


def propagate_all(
    graph: Graph, seeds: Seeds, settings: PropagationSettings
) -> dict[Direction, Propagation]:
    """Solve every direction that `settings` ask for, side by side if that is faster."""
    directions = directions_of(graph.directed, settings)
    settings = decide_outside(graph, seeds, settings)
    if (method := method_for(settings)).fills_the_cores:
        return {direction: propagate(graph, seeds, direction, settings) for direction in directions}
    method.require_memory(Evidence.of(graph, "out"), len(seeds.labels), at_once=len(directions))
    prepare_for_threads(graph, directions)
    results = run_tasks(lambda direction: propagate(graph, seeds, direction, settings), directions)
    return dict(zip(directions, results, strict=True))


def propagate(
    graph: Graph, seeds: Seeds, direction: Direction, settings: PropagationSettings
) -> Propagation:
    """Solve one direction. Without seeds, every node is unreached."""
    fit = method_for(settings).fit(Evidence.of(graph, direction), seeds)
    return tabulate(graph, seeds, direction, settings, fit)


def tabulate(
    graph: Graph, seeds: Seeds, direction: Direction, settings: PropagationSettings, fit: Fit
) -> Propagation:
    """A fit's table and warnings. The table may take over the memory of its scores."""
    method, evidence = method_for(settings), Evidence.of(graph, direction)
    predicted = method.decide(fit.scores[seeds.nodes], fit.convergence)
    outvoted = np.count_nonzero((predicted != seeds.codes) & (predicted != NO_LABEL))
    columns = score_columns(fit, evidence.given_labels(seeds), seeds, settings)
    warnings = [
        *method.convergence_warnings(fit.convergence),
        *_reach_warnings(evidence.adjacency, fit.reached, direction, population_of(graph)),
        *method.evidence_warnings(evidence),
    ]
    if outvoted:
        warnings.append(
            Notice(
                "outvoted_seeds",
                f"The network outvotes {counted(int(outvoted), 'seed')}: compare `seed_label` with "
                "`dominant_label`, or hold the seeds with `clamp_seeds`.",
                seeds=int(outvoted),
            )
        )
    return Propagation(
        with_population(graph.node_frame().hstack(columns), graph),
        fit.convergence,
        tuple(warning.in_direction(direction) for warning in warnings),
        tuple(fit.parameters.values()),
        fit.parameters,
        fit.shortcuts,
    )


def score_columns(
    fit: Fit, given: np.ndarray, seeds: Seeds, settings: PropagationSettings
) -> pl.DataFrame:
    """The result table without its ids. `given` has each row's label as a seed, or NO_LABEL."""
    leaders, confidence = decide(fit.scores, fit.convergence, settings)
    totals = np.einsum("ij->i", fit.scores)
    unscored = np.flatnonzero(totals == 0)
    if not settings.normalize:
        confidence = confidence * totals
    totals[unscored if settings.normalize else slice(None)] = 1
    columns = {}
    for label in output_labels(settings.labels or seeds.labels, settings):
        column = fit.scores[:, fit.labels.index(label)]
        # A column-major array becomes the table's columns without a copy.
        column = np.divide(column, totals, out=column if column.flags.c_contiguous else None)
        column[unscored] = 1 / len(fit.labels) if settings.normalize else 0
        columns[f"{label}_prob"] = column
    return pl.DataFrame(
        {
            **columns,
            "dominant_label": label_column(leaders, fit.labels),
            "confidence": confidence,
            "is_seed": given != NO_LABEL,
            "seed_label": label_column(given, fit.labels),
            "reached": fit.reached,
        }
    )


def _reach_warnings(
    adjacency: Adjacency, reached: np.ndarray, direction: Direction, population: np.ndarray | None
) -> list[Notice]:
    spoken_of = reached if population is None else reached[population]
    unreached = spoken_of.size - int(np.count_nonzero(spoken_of))
    if not unreached:
        return []
    seedless = adjacency.components_outside(
        reached if population is None else reached | ~population
    )
    cause = (
        f" ({counted(seedless, 'component')} without a seed)" if seedless else " in this direction"
    )
    nodes = counted(spoken_of.size, "node" if population is None else "author")
    message = f"{unreached:,} of {nodes} stay unlabelled, with no path to a seed{cause}."
    if direction != "undirected" and 2 * unreached > spoken_of.size:
        message += " The direction `undirected` may reach more."
    return [Notice("unreached_nodes", message, nodes=unreached, seedless_components=int(seedless))]
