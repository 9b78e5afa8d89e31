"""The public functions that propagate labels."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import polars as pl

from glp_pipeline.errors import InputError, Notice, emit_warnings
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.origins import NodeOrigin
from glp_pipeline.network.graph import Graph, require_graph
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.score_table import Propagation, propagate_all
from glp_pipeline.propagation.seeds import Seeds, require_seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.base import Settings, refuse_unknown
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.propagation import Direction, MethodName, PropagationSettings
from glp_pipeline.settings.reading import LabelReading

_DEFAULT = PropagationSettings()


@takes_options(PropagationSettings, LabelReading, without=("directions",))
def guided_label_propagation(
    graph: Graph,
    seeds: NodeOrigin,
    labels: Sequence[str] | None = None,
    direction: Direction = "out",
    method: MethodName = _DEFAULT.method,
    alpha: float = _DEFAULT.alpha,
    max_iterations: int = _DEFAULT.max_iterations,
    convergence_threshold: float = _DEFAULT.convergence_threshold,
    normalize: bool = _DEFAULT.normalize,
    **options: "Unpack[keywords.GuidedLabelPropagation]",
) -> pl.DataFrame:
    """Give every node a probability for each label.

    The `classic` method solves F = α·P·F + (1 − α)·Y, where P is the row-normalized adjacency
    matrix and Y marks the seeds. `refined` is calibrated, and usually more accurate.

    Parameters
    ----------
    <graph and seeds>
    <direction>
    <options>

    Returns
    -------
    polars.DataFrame
        One row per node: `node_id`, a `{label}_prob` for each label, `dominant_label` (null if tied
        or unreached), `confidence`, `is_seed`, `seed_label` and `reached`.

    References
    ----------
    Zhou, Bousquet, Lal, Weston and Schölkopf (2004). Learning with local and global consistency.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("x", "a", 3), ("x", "b", 1)], directed=True)
    >>> table = guided_label_propagation(graph, {"a": "L", "b": "R"})
    >>> table.select("node_id", pl.col("L_prob").round(6), "dominant_label").row(2)
    ('x', 0.75, 'L')
    """
    named = {
        "labels": labels,
        "method": method,
        "alpha": alpha,
        "max_iterations": max_iterations,
        "convergence_threshold": convergence_threshold,
        "normalize": normalize,
    }
    matched, settings, warnings = prepare(
        graph, seeds, one_direction(direction, {**options, **named})
    )
    (result,) = propagate_all(graph, matched, settings).values()
    emit_warnings([*warnings, *result.warnings])
    return result.table


@takes_options(PropagationSettings, LabelReading)
def propagate_directions(
    graph: Graph,
    seeds: NodeOrigin,
    labels: Sequence[str] | None = None,
    **options: "Unpack[keywords.PropagateDirections]",
) -> dict[Direction, Propagation]:
    """Solve several directions side by side, and keep each one's convergence record.

    Parameters
    ----------
    <graph and seeds>
    <options>

    Returns
    -------
    dict of direction to Propagation
        For `out` and `in`, or those in `directions`. An undirected graph gives only `undirected`.

    References
    ----------
    Zhou, Bousquet, Lal, Weston and Schölkopf (2004). Learning with local and global consistency.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("x", "a", 3), ("x", "b", 1)], directed=True)
    >>> results = propagate_directions(graph, {"a": "L", "b": "R"})
    >>> {way: result.table["dominant_label"][2] for way, result in results.items()}
    {'out': 'L', 'in': None}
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
) -> tuple[Seeds, PropagationSettings, list[Notice]]:
    """Check a public function's arguments, some of which may belong to `others`."""
    require_graph(graph)
    refuse_unknown(options, PropagationSettings, LabelReading, *others)
    settings = PropagationSettings.among(options)
    table = read_labels(seeds, label_reading(graph, options))
    matched, warnings = require_seeds(graph, table, settings.labels)
    return matched, decide_outside(graph, matched, settings), warnings


def label_reading(graph: Graph, options: Mapping[str, Any]) -> LabelReading:
    """How to read labelled nodes for this graph: with ids folded if its own are."""
    reading = LabelReading.among(options)
    return reading.changed(fold_ids=True) if graph.folds_ids else reading
