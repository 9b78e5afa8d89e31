"""Running a method on a graph and putting its scores into the result table."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import Notice, counted
from glp_pipeline.network.graph import Graph, prepare_for_threads
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.score_columns import label_column
from glp_pipeline.propagation.scores import NO_LABEL, Convergence, Scores, decide
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import Direction, PropagationSettings

_BYTES_PER_NODE = 100  # mostly the table's other columns


@dataclass(frozen=True)
class Propagation:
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
        For `refined`, the factors of the walk, the regression and the rounds in its mix, and then
        the calibration's inverse temperature and share of noise.
    """

    table: pl.DataFrame
    convergence: Convergence
    warnings: tuple[Notice, ...]
    model_weights: tuple[float, ...] = ()


def directions_of(directed: bool, settings: PropagationSettings) -> tuple[Direction, ...]:
    """The directions to solve: an undirected graph has one, whatever is asked for."""
    return tuple(dict.fromkeys(settings.directions)) if directed else ("undirected",)


def propagate_all(
    graph: Graph, seeds: Seeds, settings: PropagationSettings
) -> dict[Direction, Propagation]:
    """Solve every direction that `settings` ask for, side by side if that is faster."""
    directions = directions_of(graph.directed, settings)
    if method_for(settings).fills_the_cores:
        return {direction: propagate(graph, seeds, direction, settings) for direction in directions}
    _require_room(graph, seeds, settings, len(directions))
    prepare_for_threads(graph, directions)
    results = run_tasks(lambda direction: propagate(graph, seeds, direction, settings), directions)
    return dict(zip(directions, results, strict=True))


def propagate(
    graph: Graph, seeds: Seeds, direction: Direction, settings: PropagationSettings
) -> Propagation:
    """Solve one direction. Without seeds, every node is unreached."""
    _require_room(graph, seeds, settings, 1)
    adjacency, method = graph.adjacency(direction), method_for(settings)
    if seeds.nodes.size:
        scores = method.propagate(adjacency, seeds, settings)
    else:
        labels = output_labels(seeds.labels, settings)
        unreached = np.zeros(adjacency.size, dtype=bool)
        scores = Scores(np.zeros((adjacency.size, len(labels))), labels, unreached, Convergence())
    record = scores.convergence
    leaders, confidence = decide(scores.values, record, settings)
    table = _table(graph, seeds, scores, leaders, confidence, settings)
    predicted = leaders[seeds.nodes]
    outvoted = np.count_nonzero((predicted != seeds.codes) & (predicted != NO_LABEL))
    warnings = [
        *method.convergence_warnings(record, settings),
        *_reach_warnings(adjacency, scores.reached, direction),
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
        table,
        record,
        tuple(warning.in_direction(direction) for warning in warnings),
        scores.weights,
    )


def _require_room(
    graph: Graph, seeds: Seeds, settings: PropagationSettings, directions: int
) -> None:
    nodes, labels = graph.number_of_nodes(), len(seeds.labels)
    needed = nodes * _BYTES_PER_NODE + method_for(settings).bytes_needed(nodes, labels)
    require_memory(
        directions * needed,
        f"Scoring {counted(nodes, 'node')} for {counted(labels, 'label')}",
        "Solve one direction at a time, merge labels, or filter the graph.",
    )


def _table(
    graph: Graph,
    seeds: Seeds,
    scores: Scores,
    leaders: np.ndarray,
    confidence: np.ndarray,
    settings: PropagationSettings,
) -> pl.DataFrame:
    totals = np.einsum("ij->i", scores.values)
    unscored = np.flatnonzero(totals == 0)
    if not settings.normalize:
        confidence = confidence * totals
    totals[unscored if settings.normalize else slice(None)] = 1
    columns = {}
    for label in output_labels(settings.labels or seeds.labels, settings):
        column = scores.values[:, scores.labels.index(label)]
        # A column-major array becomes the table's columns without a copy.
        column = np.divide(column, totals, out=column if column.flags.c_contiguous else None)
        column[unscored] = 1 / len(scores.labels) if settings.normalize else 0
        columns[f"{label}_prob"] = column
    given = np.full(len(totals), NO_LABEL, dtype=np.int32)
    given[seeds.nodes] = seeds.codes
    return graph.node_frame().hstack(
        pl.DataFrame(
            {
                **columns,
                "dominant_label": label_column(leaders, scores.labels),
                "confidence": confidence,
                "is_seed": given != NO_LABEL,
                "seed_label": label_column(given, scores.labels),
                "reached": scores.reached,
            }
        )
    )


def _reach_warnings(
    adjacency: Adjacency, reached: np.ndarray, direction: Direction
) -> list[Notice]:
    unreached = reached.size - int(np.count_nonzero(reached))
    if not unreached:
        return []
    seedless = adjacency.components_outside(reached)
    cause = (
        f" ({counted(seedless, 'component')} without a seed)" if seedless else " in this direction"
    )
    nodes = counted(reached.size, "node")
    message = f"{unreached:,} of {nodes} stay unlabelled, with no path to a seed{cause}."
    if direction != "undirected" and 2 * unreached > reached.size:
        message += " The direction `undirected` may reach more."
    return [Notice("unreached_nodes", message, nodes=unreached, seedless_components=int(seedless))]
