"""GraphML and GEXF.

Elements are matched by their local names, so every version and namespace reads alike. NetworkX's
readers refuse old GEXF versions and graphs that mix directed and undirected edges.
"""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import Attributes, ParsedGraph

_DIRECTED = {"directed": True, "true": True, "undirected": False, "false": False, "mutual": False}
_DECLARED_ENCODING = re.compile(r"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def declared_encoding(opening: str) -> str | None:
    """The encoding that an XML declaration names, unless it is one that the bytes reveal."""
    found = _DECLARED_ENCODING.match(opening)
    if not found or found[1].lower().startswith("utf"):
        return None
    try:
        "a".encode(found[1])
    except (LookupError, ValueError):
        return None
    return found[1]


def read_graph_xml(text: Text) -> ParsedGraph:
    """A GraphML or GEXF document, as its root element says."""
    root = _parse(text)
    graphs = root.findall("graph")
    if root.tag not in ("graphml", "gexf"):
        raise InputError(
            f"{text.name} is XML (<{root.tag}>), but not GraphML or GEXF. Export it as CSV."
        )
    if len(graphs) != 1:
        raise InputError(f"{text.name} holds {len(graphs)} graphs. Save one graph in each file.")
    if graphs[0].find("hyperedge") is not None:
        raise InputError(f"{text.name} has hyperedges. Export them as pairs of nodes.")
    read = _graphml if root.tag == "graphml" else _gexf
    return read(text.name, root, graphs[0])


def _graphml(name: str, root: Element, body: Element) -> ParsedGraph:
    graph = ParsedGraph(name, "GraphML", _DIRECTED.get(body.get("edgedefault", "")))
    keys = root.findall("key")
    titles = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        kind: {
            titles[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("default")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> Attributes:
        values = dict(defaults[element.tag])
        for data in element.findall("data"):
            if len(data) == 0:
                values[titles.get(data.get("key"), data.get("key", ""))] = data.text
            elif (label := data.find(".//NodeLabel")) is not None:  # yEd
                values.setdefault("label", label.text)
        return values

    graph.nodes = {node.get("id"): attributes(node) for node in body.iter("node")}
    if all(key == f"n{at}" for at, key in enumerate(graph.nodes)):  # igraph's numbering
        graph.naming = "name"
    for edge in body.iter("edge"):
        _add_edge(graph, edge, attributes(edge), edge.get("directed", ""))
    return graph


def _gexf(name: str, root: Element, body: Element) -> ParsedGraph:
    graph = ParsedGraph(name, "GEXF", _DIRECTED.get(body.get("defaultedgetype", "")))
    titles: dict[tuple[str, str | None], str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for group in body.findall("attributes"):
        kind = group.get("class", "node")
        for attribute in group.findall("attribute"):
            title = titles[kind, attribute.get("id")] = attribute.get("title", "")
            if default := attribute.findtext("default"):
                defaults.setdefault(kind, {})[title] = default

    def attributes(element: Element, own: dict[str, str]) -> Attributes:
        values = defaults[element.tag] | {
            title: element.get(key) for key, title in own.items() if key in element.attrib
        }
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for", value.get("id", ""))  # version 1.0 says id
            values[titles.get((element.tag, key)) or key] = value.get("value")
        return values

    graph.nodes = {n.get("id"): attributes(n, {"label": "label"}) for n in body.iter("node")}
    own = {"cardinal": "weight", "weight": "weight", "start": "timestamp", "timestamp": "timestamp"}
    for edge in body.iter("edge"):
        _add_edge(graph, edge, attributes(edge, own), edge.get("type", ""))
    return graph


def _add_edge(graph: ParsedGraph, edge: Element, attributes: Attributes, direction: str) -> None:
    if direction in _DIRECTED:
        graph.edge_directions[len(graph.edges)] = _DIRECTED[direction]
    graph.edges.append((edge.get("source"), edge.get("target"), attributes))


def _parse(text: Text) -> Element:
    """The document without namespaces. Entities are refused, so nothing outside it is read."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def refuse(fault: str) -> InputError:
        return InputError(
            f"{text.name}, line {parser.CurrentLineNumber}: {fault}. Export the graph again."
        )

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING:
            raise refuse(f"elements are nested deeper than the limit of {limits.NESTING}")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def entity(*_: object) -> None:
        raise refuse("the file declares an XML entity, and entities are never expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, entity
    parser.buffer_text = True
    try:
        parser.Parse(text.read().lstrip(), True)
    except expat.ExpatError as error:
        raise refuse(f"the XML is cut off or damaged ({expat.ErrorString(error.code)})") from None
    return builder.close()
