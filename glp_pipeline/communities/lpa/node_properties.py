"""The initial labels and node weights of `lpa`, from a table of node properties."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, counted, listing
from glp_pipeline.network.graph import Graph
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.communities import CommunitySettings


@dataclass(frozen=True)
class Start:
    """What each node brings to the first round."""

    names: pl.Series  # the text of each label
    labels: np.ndarray  # a position in `names`, or −1 for a node that takes no part
    weights: np.ndarray | None = None
    warnings: tuple[Notice, ...] = ()


def starting_labels(
    graph: Graph, settings: CommunitySettings, nodes: pl.DataFrame | None, origin: str
) -> Start:
    """Look the named properties up in `nodes`, else among the graph's own attributes."""
    size = graph.number_of_nodes()
    names, labels, weights = graph.ids, np.arange(size), None
    named = [name for name in (settings.label_property, settings.weight_property) if name]
    if not named or not size:
        return Start(names, labels)
    if settings.label_property:
        given, _ = _property(graph, settings.label_property, nodes, origin)
        names = given.drop_nulls().unique().sort()
        labels = (given.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy()
    if settings.weight_property:
        weights = _node_weights(graph, *_property(graph, settings.weight_property, nodes, origin))
        labels = np.where(np.isnan(weights), -1, labels)
        weights = np.where(labels >= 0, weights, 0.0)
        weights /= weights.max() or 1  # only ratios matter, and votes then cannot overflow
    warnings = []
    if (absent := np.flatnonzero(labels < 0)).size:
        warnings.append(
            Notice(
                "missing_node_property",
                f"Left out {counted(absent.size, 'node')} "
                f"with no {' or no '.join(map(repr, named))}: "
                f"{listing(graph.ids.gather(absent).to_list())}.",
                nodes=absent.size,
            )
        )
    return Start(names, labels, weights, tuple(warnings))


def _property(
    graph: Graph, name: str, nodes: pl.DataFrame | None, origin: str
) -> tuple[pl.Series, str]:
    """A property as text, by internal id and null where blank, and the name of its source."""
    offered: list[str] = []
    for frame, source in ((nodes, origin), (graph.attributes, "the graph's attributes")):
        if frame is None:
            continue
        if name in frame.columns:
            positions = graph.locate(frame)
            rows = np.full(graph.number_of_nodes(), np.nan)
            rows[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
            values = frame[name].cast(pl.String).str.strip_chars().replace("", None)
            return values.gather(pl.Series(rows, nan_to_null=True).cast(pl.Int64)), source
        offered += frame.columns
    advice = suggest(name, offered) if offered else "Give a table that has it as `nodes`."
    raise InputError(f"The nodes have no property {name!r}. {advice}")


def _node_weights(graph: Graph, given: pl.Series, source: str) -> np.ndarray:
    """Weights as numbers, with NaN for a blank."""
    weights = given.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
    bad = np.flatnonzero(given.is_not_null().to_numpy() & ~(np.isfinite(weights) & (weights >= 0)))
    if bad.size:
        node = int(bad[0])
        raise InputError(
            f"In {source}, node {graph.ids[node]!r} has {given[node]!r} for {given.name!r}. "
            "A node weight must be a number of 0 or more, or blank."
        )
    return weights
