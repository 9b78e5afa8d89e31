"""The public functions that propagate labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, emit_warnings
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.network.graph import Graph, require_graph
from glp_pipeline.propagation.score_table import Propagation, propagate_all
from glp_pipeline.propagation.seeds import Seeds, require_seeds
from glp_pipeline.settings.base import Settings, refuse_unknown
from glp_pipeline.settings.propagation import Direction, MethodName, PropagationSettings
from glp_pipeline.settings.reading import LabelReading

_DEFAULT = PropagationSettings()


def guided_label_propagation(
    graph: Graph,
    seeds: Any,
    labels: Sequence[str] | None = None,
    direction: Direction = "out",
    method: MethodName = _DEFAULT.method,
    alpha: float = _DEFAULT.alpha,
    max_iterations: int = _DEFAULT.max_iterations,
    convergence_threshold: float = _DEFAULT.convergence_threshold,
    normalize: bool = _DEFAULT.normalize,
    **options: Any,
) -> pl.DataFrame:
    """Give every node a probability for each label.

    `seeds` is a dict from node to label, a frame or a path. With direction `out` a node is scored
    by the nodes that it points to, with `in` by those that point to it. `options` are the other
    propagation settings, such as `clamp_seeds`.

    >>> from glp_pipeline import build_graph
    >>> edges = pl.DataFrame({"source": ["x", "x"], "target": ["a", "b"], "weight": [3, 1]})
    >>> table = guided_label_propagation(build_graph(edges, True), {"a": "L", "b": "R"})
    >>> table.select("node_id", pl.col("L_prob").round(6), "dominant_label").row(2)
    ('x', 0.75, 'L')
    """
    options |= {
        "labels": labels,
        "method": method,
        "alpha": alpha,
        "max_iterations": max_iterations,
        "convergence_threshold": convergence_threshold,
        "normalize": normalize,
    }
    matched, settings, warnings = prepare(graph, seeds, one_direction(direction, options))
    (result,) = propagate_all(graph, matched, settings).values()
    emit_warnings([*warnings, *result.warnings])
    return result.table


def propagate_directions(
    graph: Graph, seeds: Any, labels: Sequence[str] | None = None, **options: Any
) -> dict[Direction, Propagation]:
    """Solve several directions at once: `out` and `in`, or those in `directions`.

    Each result has a `table`, its `convergence` record and its `warnings`. An undirected graph
    gives the one direction `undirected`.
    """
    matched, settings, warnings = prepare(graph, seeds, {**options, "labels": labels})
    results = propagate_all(graph, matched, settings)
    emit_warnings([*warnings, *(text for result in results.values() for text in result.warnings)])
    return results


def one_direction(direction: Direction, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a function that solves one direction."""
    if "directions" in options:
        raise InputError("This function takes one `direction`, not `directions`.")
    return {**options, "directions": (direction,)}


def prepare(
    graph: Graph, seeds: Any, options: Mapping[str, Any], *others: type[Settings]
) -> tuple[Seeds, PropagationSettings, list[str]]:
    """Check a public function's arguments, some of which may belong to `others`."""
    require_graph(graph)
    refuse_unknown(options, PropagationSettings, LabelReading, *others)
    settings = PropagationSettings.among(options)
    table = read_labels(seeds, LabelReading.among(options))
    matched, warnings = require_seeds(graph, table, settings.labels)
    return matched, settings, warnings
