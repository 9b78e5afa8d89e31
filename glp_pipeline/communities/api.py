"""The public functions that find and measure communities."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import polars as pl

from glp_pipeline.communities.cover import Cover
from glp_pipeline.communities.detection import Communities, find_communities
from glp_pipeline.communities.extra_inputs import name_of, read_properties, read_scores
from glp_pipeline.communities.quality import Network
from glp_pipeline.errors import InputError, Notice, emit_warnings, listing
from glp_pipeline.inputs.formats.frames import as_polars, is_pandas
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.origins import AnyFrame, NodeOrigin
from glp_pipeline.network.graph import Graph, require_graph
from glp_pipeline.propagation.api import label_reading
from glp_pipeline.propagation.seeds import require_seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.base import refuse_unknown
from glp_pipeline.settings.communities import AlgorithmName, CommunitySettings
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.reading import LabelReading

_DEFAULT = CommunitySettings()
Memberships = Communities | AnyFrame | Mapping[Any, Any] | Iterable[Iterable[str | int]]


@takes_options(CommunitySettings, LabelReading)
def detect_communities(
    graph: Graph,
    algorithm: AlgorithmName = _DEFAULT.algorithm,
    seeds: NodeOrigin | None = None,
    *,
    scores: NodeOrigin | None = None,
    nodes: NodeOrigin | None = None,
    **options: "Unpack[keywords.DetectCommunities]",
) -> Communities:
    """Find the communities that a network has by itself.

    Parameters
    ----------
    graph : Graph
        From `build_graph`.
    seeds : dict, frame or path, optional
        Nodes of known label, from which each community gets a label.
    scores : frame or path, optional
        A result of `guided_label_propagation`, to compare the communities with.
    nodes : frame or path, optional
        Node properties, for `lpa`.
    <options>

    Returns
    -------
    Communities
        A `table` with a row per membership, a `summary` and `warnings`.

    References
    ----------
    Blondel, Guillaume, Lambiotte and Lefebvre (2008). Fast unfolding of communities in large
    networks.
    Traag, Waltman and van Eck (2019). From Louvain to Leiden.
    Raghavan, Albert and Kumara (2007). Near linear time algorithm to detect community structures in
    large-scale networks.
    Lu, Zhang, Qu and Kang (2019). LPANNI: overlapping community detection using label propagation
    in large-scale complex networks.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph(list(zip("abccdef", "bcadefd")))
    >>> detect_communities(graph).table["community"].to_list()
    [0, 0, 0, 1, 1, 1]
    """
    require_graph(graph)
    refuse_unknown(options, CommunitySettings, LabelReading)
    settings = CommunitySettings.among({**options, "algorithm": algorithm})
    reading = label_reading(graph, options)
    properties = (
        None if nodes is None else read_properties(nodes, settings, reading, seeds is not None)
    )
    score_table = None if scores is None else graph.with_own_ids(read_scores(scores))
    matched, warnings = None, list[Notice]()
    if seeds is not None:
        matched, warnings = require_seeds(graph, read_labels(seeds, reading), None)
    origin = name_of(nodes, "`nodes`")
    found = find_communities(graph, settings, matched, properties, origin, score_table)
    found = Communities(found.table, found.summary, (*warnings, *found.warnings))
    emit_warnings(found.warnings)
    return found


def modularity(
    graph: Graph, communities: Memberships, *, resolution: float = 1.0, weighted: bool = True
) -> float:
    """The modularity of any communities: directed if the graph is, and extended if they overlap.

    Q = Σ_C [inside(C)/m − γ·out(C)·in(C)/m²], where m is the weight of all edges.

    Parameters
    ----------
    graph : Graph
        From `build_graph`.
    communities : Communities, frame, dict or list of sets
        A result of `detect_communities`, a frame with `node_id` and `community`, a dict from node
        to community, or sets of nodes. A node left out stands alone.
    resolution : float, default 1.0
        γ in the formula of `modularity`. Higher values favour smaller communities.
    weighted : bool, default True
        If false, each edge counts 1.

    Returns
    -------
    float
        Q, which is 0 for communities no denser than chance.

    References
    ----------
    Leicht and Newman (2008). Community structure in directed networks.
    Shen, Cheng, Cai and Hu (2009). Detect overlapping and hierarchical community structure in
    networks.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("a", "b"), ("c", "d")])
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
    """The change in modularity when one node moves to a community.

    Parameters
    ----------
    graph : Graph
        From `build_graph`.
    node : str or int
        The node that moves.
    community : nodes
        The members of the community that it joins.
    leaving : nodes, optional
        The members of the community that it leaves. By default it stood alone.
    resolution : float, default 1.0
        γ in the formula of `modularity`. Higher values favour smaller communities.
    weighted : bool, default True
        If false, each edge counts 1.

    Returns
    -------
    float
        The modularity after the move, less that before.

    References
    ----------
    Leicht and Newman (2008). Community structure in directed networks.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> graph = build_graph([("a", "b"), ("c", "d")])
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
    if is_pandas(communities, "Series"):
        communities = dict(communities.dropna().items())
    if isinstance(communities, pl.DataFrame | pl.LazyFrame) or is_pandas(communities):
        communities = as_polars(communities, "`communities`")
        if {"node_id", "community"} <= {*communities.columns}:
            return communities
    if isinstance(communities, Mapping):
        names = [None if name is None else str(name) for name in communities.values()]
        return _id_frame(communities).with_columns(community=pl.Series(names, dtype=pl.String))
    if hasattr(communities, "columns") or not _is_collection(communities):
        raise InputError(
            "`communities` should be a frame with `node_id` and `community`, a dict from "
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
