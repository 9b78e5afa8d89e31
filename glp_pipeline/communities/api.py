"""The public functions that find and measure communities."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.communities.cover import Cover
from glp_pipeline.communities.detection import Communities, compared_with_scores, find_communities
from glp_pipeline.communities.extra_inputs import name_of, read_properties, read_scores
from glp_pipeline.communities.quality import Network
from glp_pipeline.errors import InputError, emit_warnings, listing
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.network.graph import Graph, require_graph
from glp_pipeline.propagation.seeds import require_seeds
from glp_pipeline.settings.base import refuse_unknown
from glp_pipeline.settings.communities import AlgorithmName, CommunitySettings
from glp_pipeline.settings.reading import LabelReading

_DEFAULT = CommunitySettings()


def detect_communities(
    graph: Graph,
    algorithm: AlgorithmName = _DEFAULT.algorithm,
    seeds: Any = None,
    *,
    scores: Any = None,
    nodes: Any = None,
    **options: Any,
) -> Communities:
    """Find communities with `louvain`, `leiden`, `lpa`, `lpanni` or `triangle-lpa`.

    The result has a `table` with a row per membership, a `summary` and `warnings`. With `seeds`
    each community gets a label; with `scores`, a GLP result, the summary compares the two.
    `nodes` holds node properties for `lpa`. `options` are settings such as `resolution`.

    >>> from glp_pipeline import build_graph
    >>> edges = pl.DataFrame({"source": list("abccdef"), "target": list("bcadefd")})
    >>> detect_communities(build_graph(edges)).table["community"].to_list()
    [0, 0, 0, 1, 1, 1]
    """
    require_graph(graph)
    refuse_unknown(options, CommunitySettings, LabelReading)
    settings = CommunitySettings.among({**options, "algorithm": algorithm})
    folded = graph.summary.get("read", {}).get("fold_ids", False)
    reading = LabelReading.among({"fold_ids": folded, **options})
    properties = (
        None if nodes is None else read_properties(nodes, settings, reading, seeds is not None)
    )
    verdicts = None if scores is None else read_scores(scores)
    matched, warnings = None, list[str]()
    if seeds is not None:
        matched, warnings = require_seeds(graph, read_labels(seeds, reading), None)
    found = find_communities(graph, settings, matched, properties, name_of(nodes, "`nodes`"))
    if verdicts is not None:
        found = compared_with_scores(found, verdicts)
    found = Communities(found.table, found.summary, (*warnings, *found.warnings))
    emit_warnings(found.warnings)
    return found


def modularity(
    graph: Graph, communities: Any, *, resolution: float = 1.0, weighted: bool = True
) -> float:
    """The modularity of any communities: directed if the graph is, and extended if they overlap.

    `communities` is a result of `detect_communities`, a frame with `node_id` and `community`, a
    dict from node to community, or a list of sets of nodes. A node left out stands alone.

    >>> from glp_pipeline import build_graph
    >>> graph = build_graph(pl.DataFrame({"source": ["a", "c"], "target": ["b", "d"]}))
    >>> modularity(graph, [{"a", "b"}, {"c", "d"}])
    0.5
    """
    network = _network(graph, resolution, weighted)
    frame = _membership_frame(communities).drop_nulls("community")
    codes = frame["community"].cast(pl.String).rank("dense").cast(pl.Int64)
    pairs = pl.DataFrame({"node": _positions(graph, frame), "code": codes}).unique()
    nodes, numbers = pairs.sort("node", "code").to_numpy().T
    return network.modularity(Cover(nodes, numbers, 1 / np.bincount(nodes)[nodes]))


def modularity_gain(
    graph: Graph,
    node: str | int,
    community: Iterable[str | int],
    leaving: Iterable[str | int] = (),
    *,
    resolution: float = 1.0,
    weighted: bool = True,
) -> float:
    """The change in modularity when `node` joins the nodes of `community`.

    It comes from the community whose nodes are `leaving`, or by default from standing alone.

    >>> from glp_pipeline import build_graph
    >>> graph = build_graph(pl.DataFrame({"source": ["a", "c"], "target": ["b", "d"]}))
    >>> modularity_gain(graph, "a", {"b"})
    0.375
    """
    network = _network(graph, resolution, weighted)
    moved, joined, left = (
        _positions(graph, _id_frame(ids)) for ids in ([node], community, leaving)
    )
    return network.gain(moved[0], joined) - network.gain(moved[0], left)


def _network(graph: Graph, resolution: float, weighted: bool) -> Network:
    require_graph(graph)
    settings = CommunitySettings.of({"resolution": resolution, "weighted": weighted})
    return Network.of(graph, settings.weighted, settings.resolution)


def _membership_frame(communities: Any) -> pl.DataFrame:
    if isinstance(communities, Communities):
        return communities.table
    if isinstance(communities, pl.DataFrame) and {"node_id", "community"} <= {*communities.columns}:
        return communities.cast({"node_id": pl.String})
    if isinstance(communities, Mapping):
        names = [None if name is None else str(name) for name in communities.values()]
        return _id_frame(communities).with_columns(community=pl.Series(names, dtype=pl.String))
    if hasattr(communities, "columns") or not _is_collection(communities):
        raise InputError(
            "`communities` should be a Polars frame with `node_id` and `community`, a dict from "
            "node to community, or a list of sets of nodes."
        )
    rows = [(node, number) for number, group in enumerate(communities) for node in _ids(group)]
    return pl.DataFrame(rows, {"node_id": pl.String, "community": pl.Int64}, orient="row")


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _ids(nodes: Any) -> list[str]:
    if not _is_collection(nodes):
        raise InputError(f"A community should be a set or a list of nodes, not {nodes!r}.")
    return [str(node) for node in nodes]


def _id_frame(nodes: Any) -> pl.DataFrame:
    return pl.DataFrame({"node_id": _ids(nodes)}, {"node_id": pl.String})


def _positions(graph: Graph, frame: pl.DataFrame) -> np.ndarray:
    positions = graph.locate(frame)
    if unknown := frame["node_id"].filter(pl.Series(positions < 0)).to_list():
        raise InputError(f"The graph has no node {listing(unknown)}. Name only its own nodes.")
    return positions
