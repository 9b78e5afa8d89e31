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
from glp_pipeline.inputs.formats.graphs.spans import (
    ALWAYS,
    History,
    Span,
    overlap,
    parse_spells,
    span_between,
)
from glp_pipeline.inputs.values.zones import fixed_offset, is_zone

_DIRECTED = {"directed": True, "true": True, "undirected": False, "false": False, "mutual": False}
# Control characters, which XML forbids but which writers copy from the text of posts.
_FORBIDDEN = re.compile(
    r"[\x01-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    r"|&#(?:0*(?:[0-8]|1[124-9]|2[0-9]|3[01])|x0*(?i:[0-8bcef]|1[0-9a-f]));"
)
_BAD_CHARACTER = (expat.errors.XML_ERROR_INVALID_TOKEN, expat.errors.XML_ERROR_UNDEFINED_ENTITY)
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
    numeric = {key.get("id") for key in keys if key.get("attr.type") in ("float", "double")}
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
            if element.tag == "node" and data.text == "NaN" and data.get("key") in numeric:
                continue  # igraph's missing number
            if len(data) == 0:
                values[titles.get(data.get("key"), data.get("key", ""))] = data.text
            elif (label := data.find(".//NodeLabel")) is not None:  # yEd
                values.setdefault("label", label.text)
        return values

    graph.nodes = {node.get("id"): attributes(node) for node in body.iter("node")}
    if all(key == f"n{at}" for at, key in enumerate(graph.nodes)):  # igraph's numbering
        graph.naming = "name"
    for edge in body.iter("edge"):
        directed = _DIRECTED.get(edge.get("directed", "").lower())
        graph.add_edge(edge.get("source"), edge.get("target"), attributes(edge), directed)
    return graph


def _gexf(name: str, root: Element, body: Element) -> ParsedGraph:
    graph = ParsedGraph(name, "GEXF", _DIRECTED.get(body.get("defaultedgetype", "")))
    titles: dict[tuple[str, str | None], str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for group in body.findall("attributes"):
        kind = group.get("class", "node")
        for attribute in group.findall("attribute"):
            title = attribute.get("title", "")
            # Gephi calls the weight Weight where it changes over time.
            if kind == "edge" and title.lower() == "weight":
                title = "weight"
            titles[kind, attribute.get("id")] = title
            if default := attribute.findtext("default"):
                defaults.setdefault(kind, {})[title] = default

    def title_of(kind: str, value: Element) -> str:
        key = value.get("for", value.get("id", ""))  # version 1.0 says id
        return titles.get((kind, key)) or key

    def attributes(element: Element, own: dict[str, str]) -> Attributes:
        values = defaults[element.tag] | {
            title: element.get(key) for key, title in own.items() if key in element.attrib
        }
        for value in element.findall("attvalues/attvalue"):
            values[title_of(element.tag, value)] = value.get("value")
        return values

    graph.nodes = {n.get("id"): attributes(n, {"label": "label"}) for n in body.iter("node")}
    graph.zone = _zone(name, body.get("timezone"))
    lifetimes = {node.get("id"): _spells(node) for node in body.iter("node")}
    whole_graph = _spells(body) if body.get("mode") == "slice" else []
    for at, edge in enumerate(body.iter("edge")):
        values = attributes(edge, {"cardinal": "weight", "weight": "weight", "kind": "kind"})
        directed = _DIRECTED.get(edge.get("type", "").lower())
        graph.add_edge(edge.get("source"), edge.get("target"), values, directed)
        # An edge without a time of its own is present whenever both its nodes are.
        ends = (lifetimes.get(edge.get(end), []) for end in ("source", "target"))
        history = History(_spells(edge) or overlap(*ends) or whole_graph)
        for value in edge.findall("attvalues/attvalue"):
            if (span := _span(value)) != ALWAYS:
                changes = history.values.setdefault(title_of("edge", value), [])
                changes.append((span, value.get("value")))
        if history.spells or history.values:
            graph.histories[at] = history
    return graph


def _spells(element: Element) -> list[Span]:
    """When a GEXF element is present, in the words of any version."""
    parts = [*element.findall("spells/spell"), *element.findall("slices/slice")]
    spells = [_span(part) for part in parts] or [_span(element)]
    if listed := element.get("intervals") or element.get("timestamps"):
        spells = parse_spells(listed, intervals="intervals" in element.attrib)
    return [spell for spell in spells if spell != ALWAYS]


def _span(element: Element) -> Span:
    if instant := element.get("timestamp"):
        return Span(instant, instant)
    start = element.get("start") or element.get("startopen") or element.get("datefrom")
    end = element.get("end") or element.get("endopen") or element.get("dateto")
    return span_between(start, end, "endopen" in element.attrib)


def _zone(name: str, declared: str | None) -> str | None:
    if declared and fixed_offset(declared) is None and not is_zone(declared):
        raise InputError(f"{name} declares the unknown time zone {declared!r}. Correct it.")
    return declared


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
        parser.Parse(_FORBIDDEN.sub(" ", text.read().lstrip()), True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        if reason in _BAD_CHARACTER:
            place = f"character {error.offset + 1}"
            raise refuse(
                f"{place} is not valid XML, in which & is written &amp; and < &lt;"
            ) from None
        raise refuse(f"the XML is cut off or damaged ({reason})") from None
    return builder.close()
