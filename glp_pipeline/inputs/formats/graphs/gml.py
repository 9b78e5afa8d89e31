"""GML. NetworkX's reader refuses repeated edges, repeated labels and accents, which are common."""

import html
import re
from typing import Any

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text, count_lines
from glp_pipeline.inputs.formats.graphs.attributed import Attributes, ParsedGraph

_TOKEN = re.compile(r'#[^\r\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w+;")

Pairs = list[tuple[str, Any]]


def read_gml(text: Text) -> ParsedGraph:
    """Nodes go by their `label` (or `name`), and an edge's `value` is its weight."""
    bodies = [value for key, value in _parse(text) if key == "graph" and isinstance(value, list)]
    if len(bodies) != 1:
        raise InputError(f"{text.name} holds {len(bodies)} graphs. Save one graph in each file.")
    graph = ParsedGraph(text.name, "GML", directed=False)  # the default, which writers leave out
    for key, value in bodies[0]:
        if key == "directed":
            graph.directed = value == "1"
        elif key == "node" and isinstance(value, list):
            node = _plain_values(value)
            graph.nodes[node.pop("id", None)] = node
        elif key == "edge" and isinstance(value, list):
            edge = _plain_values(value)
            if not edge.keys() & {"weight", "Weight"} and "value" in edge:
                edge["weight"] = edge["value"]
            directed = {"0": False, "1": True}.get(edge.pop("directed", ""))
            graph.add_edge(edge.pop("source", None), edge.pop("target", None), edge, directed)
    labelled = any("label" in node for node in graph.nodes.values())
    graph.naming = "label" if labelled else "name"
    return graph


def _plain_values(pairs: Pairs) -> Attributes:
    return {key: value for key, value in pairs if isinstance(value, str) and value != "NaN"}


def _parse(text: Text) -> Pairs:
    """GML is a list of keys, each followed by a value or by such a list in brackets."""
    document = text.read()

    def refuse(at: int, fault: str) -> InputError:
        line = count_lines(document[:at].encode()) + 1
        return InputError(f"{text.name}, line {line}: {fault}. Export the graph again.")

    stack: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(document):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif token in ("]", '"') or (key is None and token[0] in '["'):
            raise refuse(match.start(), f"{token[:40]!r} is out of place in GML")
        elif key is None:
            key = token
        elif token == "[":
            if len(stack) > limits.NESTING:
                raise refuse(match.start(), f"lists are nested deeper than {limits.NESTING}")
            stack.append([])
            stack[-2].append((key, stack[-1]))
            key = None
        else:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
            stack[-1].append((key, value))
            key = None
    if len(stack) > 1 or key is not None:
        raise refuse(len(document) - 1, "the file is cut off")
    return stack[0]
