"""Which seeds and which neighbours gave one node its scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import counted, emit_warnings
from glp_pipeline.inputs.origins import NodeOrigin
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import LayeredGraph
from glp_pipeline.network.lookup import require_node
from glp_pipeline.propagation.api import one_direction, prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.explain.adjoint import seed_entries, seed_parts, shares_within_labels
from glp_pipeline.propagation.explain.by_signal import evidence_by_signal
from glp_pipeline.propagation.fit import Fit
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.outside.coverage import decide_outside
from glp_pipeline.propagation.score_columns import label_column
from glp_pipeline.propagation.scores import NO_LABEL, TIE
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.network import Side
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.reading import LabelReading

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# The solve from the node has one column, so it can afford to outdo the scores' own precision.
_THRESHOLD, _ITERATIONS = 1e-8, 500
_INDICATIVE = (
    "The probabilities and edge weights are exact, and the shares only indicative: {} is not "
    "a sum over the seeds, so each label's probability is split by random walks to its seeds, and "
    "by the neighbours' weights and probabilities."
)


@dataclass(frozen=True, repr=False)
class Explanation(Displayed):
    """One node's scores in one direction, and where they come from: what `explain_node` returns.

    Attributes
    ----------
    node_id, side, direction, method
        What was explained.
    probabilities, dominant_label, seed_label, reached
        As in the node's row of the result table.
    exact
        Whether the shares are exact rather than indicative.
    seeds
        The `label` and `share` of every seed that counts, the largest first.
    neighbours
        Each neighbour's `weight`, `dominant_label`, `share` and a `{label}_part` for each label.
    own_share
        What a seed owes to its given label and not to its neighbours.
    notes
        Sentences on why it has no label, or on how to read the shares.
    signals
        For a graph with layers, each `signal` that holds the node: its `weight` in the whole fit,
        the node's number of `items` in it, the label that it `leans_to`, the `strongest` items for
        that label, and a `{label}_part` that it adds to or takes from each probability, roughly.
    """

    node_id: str
    side: str | None
    direction: Direction
    method: str
    probabilities: dict[str, float]
    dominant_label: str | None
    seed_label: str | None
    reached: bool
    exact: bool
    seeds: pl.DataFrame
    neighbours: pl.DataFrame
    own_share: float
    notes: tuple[str, ...]
    signals: pl.DataFrame | None = None

    def plot(self, chart: str = "probabilities") -> "Figure":
        """A Plotly figure: `probabilities`, or the shares of its `neighbours` or its `seeds`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        label = self.dominant_label
        outcome = f"{label!r} at {self.probabilities[label]:.0%}" if label else "no label"
        line = f"Explanation: {self.node_id!r} gets {outcome} ({self.method}, {self.direction})"
        return Summary(line, {"seeds": self.seeds, "neighbours": self.neighbours}, self.notes)


@takes_options(PropagationSettings, LabelReading, without=("directions",))
def explain_node(
    graph: Graph,
    seeds: NodeOrigin,
    node: str | int,
    labels: Sequence[str] | None = None,
    direction: Direction = "out",
    *,
    side: Side | None = None,
    **options: "Unpack[keywords.ExplainNode]",
) -> Explanation:
    """Split a node's probabilities among the seeds, and among its neighbours.

    The shares are exact for the classic method, and indicative for the refined one.

    Parameters
    ----------
    <graph and seeds>
    node : str or int
        The node's id, as in the input.
    <direction>
    side : "source" or "target", optional
        Which is meant, if both sides of a bipartite graph have this id.
    <options>

    Returns
    -------
    Explanation
        The node's probabilities, and each seed's and neighbour's share in them.

    References
    ----------
    Giles and Pierce (2000). An introduction to the adjoint approach to design.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("x", "a", 3), ("x", "b", 1)], directed=True)
    >>> why = explain_node(graph, {"a": "L", "b": "R"}, "x")
    >>> why.seeds.with_columns(pl.col("share").round(6)).rows()
    [('a', 'L', 0.75), ('b', 'R', 0.25)]
    """
    given = one_direction(direction, {**options, "labels": labels})
    matched, settings, warnings = prepare(graph, seeds, given)
    position = require_node(graph, str(node), side)
    emit_warnings(warnings)
    return explain(graph, matched, position, direction, settings)


def explain(
    graph: Graph, seeds: Seeds, node: int, direction: Direction, settings: PropagationSettings
) -> Explanation:
    """Explain the node with this internal id. There is at least one seed."""
    direction = direction if graph.directed else "undirected"
    settings = decide_outside(graph, seeds, settings)
    method, evidence = method_for(settings), Evidence.of(graph, direction)
    adjacency, fit = evidence.adjacency, method.fit(evidence, seeds)
    labels, total = fit.labels, fit.scores[node].sum()
    shares = fit.scores[node] / (total or 1)
    probabilities = shares if total else np.full(len(labels), 1 / len(labels))
    is_node = seeds.nodes == node

    progress.report("Tracing the scores back to the seeds")
    unit = np.zeros((adjacency.size, 1))
    unit[node] = 1
    precise = settings.changed(
        convergence_threshold=min(settings.convergence_threshold, _THRESHOLD),
        max_iterations=max(settings.max_iterations, _ITERATIONS),
    )
    (parts,), backwards = seed_parts(adjacency, seeds, precise, unit)

    neighbours, weights = adjacency.row(node)
    clamped = settings.clamp_seeds and is_node.any()
    step = np.zeros(weights.size) if clamped else weights / adjacency.strength[node]
    linear = method.is_linear
    if linear:
        raw = _raw_rows(evidence, seeds, settings, fit, neighbours)
        by_seed = parts / (total or 1)
        by_neighbour = settings.alpha * step[:, None] * raw / (total or 1)
        own_share = seed_entries(seeds, settings)[is_node].sum() / (total or 1)
    else:
        by_seed = shares_within_labels(parts, seeds) * shares[seeds.codes]
        inflow = step[:, None] * fit.scores[neighbours]
        sums = inflow.sum(axis=0)
        by_neighbour = inflow * np.divide(shares, sums, out=np.zeros(sums.size), where=sums > 0)
        own_share = float(is_node.any() and not by_neighbour.any())

    nodes = graph.node_frame()
    seed_table = nodes[seeds.nodes].with_columns(
        label=label_column(seeds.codes, labels), share=pl.Series(by_seed)
    )
    predicted = method.decide(fit.scores[np.append(neighbours, node)], fit.convergence)
    neighbour_table = nodes[neighbours].with_columns(
        pl.Series("weight", weights, pl.Float64),
        label_column(predicted[:-1], labels).alias("dominant_label"),
        pl.Series("is_seed", np.isin(neighbours, seeds.nodes)),
        pl.Series("share", by_neighbour.sum(axis=1)),
        *(pl.Series(f"{label}_part", by_neighbour[:, i]) for i, label in enumerate(labels)),
    )
    dominant = None if predicted[-1] == NO_LABEL else labels[predicted[-1]]
    given = labels[seeds.codes[is_node][0]] if is_node.any() else None
    by_label = dict(zip(labels, probabilities.tolist(), strict=True))

    if fit.reached[node]:
        notes = _label_notes(by_label, dominant, given, settings) if total else []
        notes += _method_notes(settings, bool(total))
        if (
            not (linear or given or evidence.signals)
            and dominant
            and dominant != settings.added_label
        ):
            notes += _neighbour_notes(dict(zip(labels, sums.tolist(), strict=True)), dominant)
    else:
        notes = [_why_unreached(graph, seeds, node, direction)]
    converged = fit.convergence.converged and backwards.converged
    if not converged:
        notes.append("A solve did not converge, so the figures are rough: raise `max_iterations`.")
    by_signal = None
    if isinstance(graph, LayeredGraph) and evidence.signals:
        by_signal = evidence_by_signal(graph, evidence.signals, seeds, fit.scores, node, not linear)
    return Explanation(
        node_id=graph.get_original_id(node),
        side=nodes.row(node, named=True).get("side"),
        direction=direction,
        method=settings.method,
        probabilities=by_label,
        dominant_label=dominant,
        seed_label=given,
        reached=bool(fit.reached[node]),
        exact=linear and converged,
        seeds=_largest_first(seed_table.filter(pl.col("share") > 0)),
        neighbours=_largest_first(neighbour_table),
        own_share=float(own_share),
        notes=tuple(notes),
        signals=by_signal,
    )


def _raw_rows(
    evidence: Evidence, seeds: Seeds, settings: PropagationSettings, fit: Fit, nodes: np.ndarray
) -> np.ndarray:
    """These nodes' classic scores without those for lying outside, which are not passed on."""
    rows = fit.scores[nodes]
    if settings.added_label:
        other = fit.labels.index(settings.other_name)
        rows[:, other] = 0
        if settings.other_name in seeds.labels:
            rows = method_for(settings.with_outside(False)).fit(evidence, seeds).scores[nodes]
    return rows


def _largest_first(table: pl.DataFrame) -> pl.DataFrame:
    # Rounded, so that the solver's noise does not order equal shares.
    return table.sort(pl.col("share").round_sig_figs(6), descending=True, maintain_order=True)


def _label_notes(
    probabilities: dict[str, float],
    dominant: str | None,
    given: str | None,
    settings: PropagationSettings,
) -> list[str]:
    best = max(probabilities.values())
    leading = [repr(label) for label, value in probabilities.items() if best - value <= TIE]
    if len(leading) > 1:
        return [f"It has no label, because {' and '.join(leading)} are tied."]
    if dominant is None:
        return [
            f"It has no label, because {leading[0]} leads with {best:.1%}, which is below "
            f"`min_confidence` ({settings.min_confidence:g})."
        ]
    if given not in (None, dominant):
        return [f"It is a seed of {given!r}, and the network outvotes it."]
    return []


def _method_notes(settings: PropagationSettings, scored: bool) -> list[str]:
    if not scored:
        return ["It has a path to a seed, but no score came down it: raise `alpha` or add seeds."]
    notes = [] if method_for(settings).is_linear else [_INDICATIVE.format(settings.method)]
    if settings.added_label:
        notes.append(
            f"The score of {settings.added_label!r} comes from no seed. It says how well the node "
            "fits a group outside the camps: `glp audit` lists those."
        )
    return notes


def _neighbour_notes(support: dict[str, float], dominant: str) -> list[str]:
    leaning = max(support, key=support.__getitem__)
    if support[leaning] <= support[dominant] + TIE:
        return []
    return [
        f"Its neighbours lean to {leaning!r}, so their shares do not account for its label. That "
        "comes from further away, such as from seeds whose neighbours resemble its own."
    ]


def _why_unreached(graph: Graph, seeds: Seeds, node: int, direction: Direction) -> str:
    adjacency = graph.adjacency(direction)
    component = adjacency.components() == adjacency.components()[node]
    if component[seeds.nodes].any():
        fact = (
            "No path leads from it to a seed" if direction == "out" else "No seed has a path to it"
        )
        return f"{fact}, so it has no label. The direction `undirected` reaches it."
    if others := int(component.sum()) - 1:
        return (
            f"It has no label: its component holds {counted(others, 'other node')} and no seed. "
            "Label one of them to reach it."
        )
    return "It has no label, because it has no edge to another node."
