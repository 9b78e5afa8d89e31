"""Finding the node that a user asks about, or saying why the graph lacks it."""

import difflib
import unicodedata

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.network.graph import Graph
from glp_pipeline.settings.network import Side

_MOST_COMPARED = 20_000


def as_spelt_in(graph: Graph, node: str) -> str:
    """What a user typed, as this graph would spell the id."""
    return str(graph.with_own_ids(pl.DataFrame({"node_id": [_cleaned(node)]})).item())


def matching_nodes(graph: Graph, node: str, side: Side | None) -> np.ndarray:
    """The internal ids that fit: none, one, or one on each side of a bipartite graph."""
    if side not in (None, "source", "target"):
        raise InputError(f"`side` cannot be {side!r}: it should be 'source' or 'target'.")
    nodes = graph.node_frame()
    fits = nodes["node_id"] == as_spelt_in(graph, node)
    if side and "side" in nodes.columns:
        fits &= nodes["side"] == side
    return fits.arg_true().to_numpy()


def require_node(graph: Graph, node: str, side: Side | None) -> int:
    """A node's internal id, or an InputError that helps to find it."""
    found = matching_nodes(graph, node, side)
    if found.size > 1:
        raise InputError(
            f"Both a source and a target have the id {node!r}. "
            "Say which is meant: set `side` (--side) to 'source' or 'target'."
        )
    if not found.size:
        raise InputError(f"The graph has no node {node!r}. {why_absent(graph, node, side)}".strip())
    return int(found[0])


def why_absent(graph: Graph, node: str, side: Side | None) -> str:
    """A filter or side that explains the absence, or else the ids most like this one."""
    node = _cleaned(node)
    if side and matching_nodes(graph, node, None).size:
        return f"It is not among the {side}s, but on the other side."
    asked = pl.DataFrame({"node_id": [node], "side": pl.Series([side], dtype=pl.String)})
    folded = fold(graph.ids) == fold(asked["node_id"])[0]
    if folded.any():
        return f"Did you mean {listing(graph.ids.filter(folded).to_list(), 3)}?"
    if reason := graph.explain_absence(asked):
        return reason
    # Comparing spellings is slow, so a large graph offers only ids that begin alike.
    candidates, prefix = graph.ids, 0
    while len(candidates) > _MOST_COMPARED and prefix < len(node):
        prefix += 1
        candidates = candidates.filter(candidates.str.starts_with(node[:prefix]))
    if alike := difflib.get_close_matches(node, candidates.head(_MOST_COMPARED).unique().to_list()):
        return f"Did you mean {listing(alike)}?"
    return f"Its ids look like {listing(graph.ids.head(3).to_list())}." if len(graph.ids) else ""


def _cleaned(node: str) -> str:
    # Bytes of a command line that are not UTF-8 arrive as surrogates, which Polars refuses.
    return unicodedata.normalize("NFC", node.strip()).encode(errors="replace").decode()
