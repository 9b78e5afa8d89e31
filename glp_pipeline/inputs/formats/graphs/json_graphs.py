"""Graphs in JSON, from NetworkX, D3, Gephi and graphology, Cytoscape, vis.js and the like."""

from collections.abc import Mapping
from typing import Any

from glp_pipeline.inputs.formats.graphs.attributed import Attributes, ParsedGraph
from glp_pipeline.inputs.ids.cleaning import cell_text
from glp_pipeline.inputs.request import END_NAMES, plain

_WRAPPERS = ("elements", "graph", "network", "data")
_ATTRIBUTE_HOLDERS = ("data", "attributes", "metadata", "properties")
_DIRECTED = {"directed": True, "undirected": False, "mutual": False}


def node_link_graph(document: Mapping[Any, Any], name: str) -> ParsedGraph | None:
    """The graph in a document that lists nodes and links, or None if it does not."""
    for key in _WRAPPERS:
        if isinstance(inner := document.get(key), Mapping) and "nodes" in inner:
            document = {**document, **inner}
    nodes = document.get("nodes")
    if isinstance(nodes, Mapping) and all(isinstance(node, Mapping) for node in nodes.values()):
        nodes = [{**node, "id": key} for key, node in nodes.items()]
    if isinstance(nodes, list) and not any(isinstance(node, Mapping | list) for node in nodes):
        nodes = [{"id": node} for node in nodes]
    if not isinstance(nodes, list) or not nodes or not _are_records(nodes):
        return None
    graph = ParsedGraph(name, "node-link JSON", _direction(document))
    flat = [_flattened(node) for node in nodes]
    id_key = next((key for key in ("key", "id") if all(key in node for node in flat)), "id")
    if all("id" in node for node in nodes):
        id_key = "id"
    if not any(id_key in node for node in flat):
        graph.naming = "name"
    keys = [_key(node.pop(id_key, at)) for at, node in enumerate(flat)]
    graph.nodes = dict(zip(keys, flat, strict=True))
    links = _links(document, keys, graph.directed)
    if links is None:
        return None
    for link in links:
        edge = _flattened(link)
        names = next((pair for pair in END_NAMES if set(pair) <= edge.keys()), END_NAMES[0])
        source, target = (_key(edge.pop(end, None)) for end in names)
        graph.add_edge(source, target, edge, _direction(link))
    _resolve_positions(graph, keys)
    return graph


def neighbour_graph(document: Mapping[Any, Any], name: str) -> ParsedGraph | None:
    """The graph in `{"a": ["b"]}`, `{"a": {"b": 2}}` or `{"a": {"b": {"weight": 2}}}`, or None."""
    graph = ParsedGraph(name, "adjacency mapping", nodes={key: {} for key in document})
    for node, neighbours in document.items():
        if isinstance(neighbours, Mapping):
            for other, value in neighbours.items():
                graph.add_edge(
                    node, other, dict(value) if isinstance(value, Mapping) else {"weight": value}
                )
        elif isinstance(neighbours, list | tuple | set):
            if any(isinstance(other, Mapping | list | tuple) for other in neighbours):
                return None
            for other in neighbours:
                graph.add_edge(node, other, {})
        else:
            return None
    # Otherwise it may as well be a table's columns, or records by their ids.
    linked = any(target in graph.nodes for _, target, _ in graph.edges)
    return graph if linked else None


def _links(
    document: Mapping[Any, Any], keys: list[str | None], directed: bool | None
) -> list[Any] | None:
    links = document.get("links", document.get("edges"))
    if isinstance(links, list) and all(isinstance(link, list) for link in links):
        return [dict(zip(("source", "target", "weight"), link, strict=False)) for link in links]
    if isinstance(links, list) and _are_records(links):
        return links
    adjacency = document.get("adjacency")
    if not isinstance(adjacency, list) or not all(map(_are_records, adjacency)):
        return None
    # NetworkX lists an undirected edge at both its ends.
    order = {key: at for at, key in enumerate(keys)}
    return [
        {**link, "source": key, "target": link.get("id")}
        for key, neighbours in zip(keys, adjacency, strict=False)
        for link in neighbours
        if directed or order.get(_key(link.get("id")), len(keys)) >= order[key]
    ]


def _resolve_positions(graph: ParsedGraph, keys: list[str | None]) -> None:
    """D3 and NetworkX 1 give an edge's ends as positions in the list of nodes."""
    ends = {end for edge in graph.edges for end in edge[:2]}
    by_position = {str(at): key for at, key in enumerate(keys)}
    if ends <= by_position.keys() and not ends <= graph.nodes.keys():
        graph.edges = [(by_position[s], by_position[t], data) for s, t, data in graph.edges]


def _direction(holder: Mapping[Any, Any]) -> bool | None:
    """As a graph or a single edge states it."""
    if isinstance(holder.get("directed"), bool):
        return bool(holder["directed"])
    if isinstance(holder.get("undirected"), bool):
        return not holder["undirected"]
    if isinstance(options := holder.get("options"), Mapping):
        # In graphology's mixed graphs, an edge is directed unless it says otherwise.
        return {**_DIRECTED, "mixed": True}.get(plain(str(options.get("type"))))
    return _DIRECTED.get(plain(str(holder.get("type"))))


def _flattened(element: Mapping[Any, Any]) -> Attributes:
    """An element's own keys, and the attributes that it keeps under one of them."""
    holders = [key for key in _ATTRIBUTE_HOLDERS if isinstance(element.get(key), Mapping)]
    inner = {name: value for key in holders for name, value in element[key].items()}
    return inner | {key: value for key, value in element.items() if key not in holders}


def _key(end: Any) -> str | None:
    """After a layout has run, D3's links hold whole nodes."""
    return cell_text(end.get("id", end.get("index")) if isinstance(end, Mapping) else end)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, Mapping) for entry in value)
