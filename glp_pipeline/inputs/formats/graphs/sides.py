"""The two sides of a bipartite graph, as an attribute of its nodes declares them."""

from collections.abc import Mapping, Sequence
from typing import Any

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.ids.cleaning import cell_text
from glp_pipeline.inputs.request import Request, plain

# NetworkX writes `bipartite` and igraph `type`. The others are common in files made by hand.
_SIDE_ATTRIBUTES = ("bipartite", "type", "side", "mode", "nodetype", "kind", "category")
_FIRST_SIDES = ("0", "0.0", "false", "source", "account", "user", "author")

Edge = tuple[Any, Any, dict[str, Any]]


def oriented(
    name: str,
    nodes: Mapping[Any, Mapping[str, Any]],
    edges: Sequence[Edge],
    directed: bool | None,
    request: Request,
) -> list[Edge]:
    """The edges, each from its end on the first side to its end on the second."""
    sides = _declared_sides(name, nodes, edges) if request.roles[0].given is None else None
    if sides is None:
        if directed is False:
            require_written_order(name, request)
        return list(edges)
    starts = [sides[source] for source, _, _ in edges]
    if directed and len(set(starts)) == 1:
        return list(edges)
    both = sorted(set(sides.values()) - {""})
    named = [side for side in both if side in _FIRST_SIDES] or [s for s in both if s == "1"]
    first = named[0] if named else max(both, key=starts.count)
    return [edge if sides[edge[0]] == first else (edge[1], edge[0], edge[2]) for edge in edges]


def require_written_order(name: str, request: Request) -> None:
    """Refuse to tell the sides of an undirected graph by the order of each edge's ends, unasked."""
    if request.bipartite and request.roles[0].given is None:
        raise InputError(
            f"{name} is undirected and declares no sides, so `project` cannot tell accounts from "
            "items. Give each node the attribute 'bipartite' (0 or 1) or, if every edge is "
            "written with its account first, set `source` to 1."
        )


def _declared_sides(
    name: str, nodes: Mapping[Any, Mapping[str, Any]], edges: Sequence[Edge]
) -> dict[Any, str] | None:
    """Each node's value of the first attribute that has two values, and one at each end."""
    keys = {plain(str(key)): key for attributes in nodes.values() for key in attributes}
    for attribute in (keys[usual] for usual in _SIDE_ATTRIBUTES if usual in keys):
        sides = {key: (cell_text(node.get(attribute)) or "").lower() for key, node in nodes.items()}
        values = set(sides.values()) - {""}
        within = next((e for e in edges if {sides.get(e[0]), sides.get(e[1])} != values), None)
        if len(values) == 2 and within is None:
            return sides
        if attribute == "bipartite" and within:
            raise InputError(
                f"{name}: the edge between {str(within[0])!r} and {str(within[1])!r} does not join "
                "the two sides that 'bipartite' declares. Correct it, or leave out `project`."
            )
    return None
