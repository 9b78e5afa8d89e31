"""JSON and YAML: records, mappings of labels, and node-link graphs.

Numbers are kept as the text that was written, so `007` and 19-digit ids survive.
"""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.frames import rows_table
from glp_pipeline.inputs.formats.graphs.json_graphs import neighbour_graph, node_link_graph
from glp_pipeline.inputs.formats.json_text import NUMBERS_AS_TEXT, parse_document
from glp_pipeline.inputs.formats.nested.pages import add_included_accounts
from glp_pipeline.inputs.formats.nested.records import records_table, records_under_key
from glp_pipeline.inputs.ids.cleaning import text_column
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request

# The archive of an account on X is JSON after a line of JavaScript.
ARCHIVE_OPENING = re.compile(r"\A\s*window\.YTD\.[\w.]+ *=")


class _Object(dict[Any, Any]):
    """A mapping that remembers repeated keys, which a dict would drop in silence."""

    def __init__(self, pairs: list[tuple[Any, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def json_table(text: Text, request: Request) -> RawTable:
    """One JSON document."""
    decoder = json.JSONDecoder(object_pairs_hook=_Object, **NUMBERS_AS_TEXT)
    document = parse_document(decoder, ARCHIVE_OPENING.sub("", text.read(), count=1), text.name)
    for page in document if isinstance(document, list) else [document]:
        add_included_accounts(page)
    return document_table(document, text.name, "JSON", request)


def yaml_table(text: Text, request: Request) -> RawTable:
    """YAML built from the parser's events: no tag is acted on, so no code can run."""
    import yaml

    stack: list[list[Any]] = [[]]
    try:
        for event in yaml.parse(text.read(), getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            place = f"{text.name}, line {event.start_mark.line + 1}"  # type: ignore[union-attr]
            tag = getattr(event, "tag", None) or "str"
            if isinstance(event, yaml.AliasEvent) or not tag.endswith(("str", "int", "map", "seq")):
                raise InputError(f"{place}: YAML aliases and tags are not read. Write it out.")
            if isinstance(event, yaml.ScalarEvent):
                stack[-1].append("" if event.value == "~" and not event.style else event.value)
            elif isinstance(event, yaml.CollectionStartEvent):
                if len(stack) > limits.NESTING:
                    raise limits.too_deep(place)
                stack.append([])
            elif isinstance(event, yaml.CollectionEndEvent):
                items: Any = stack.pop()
                if isinstance(event, yaml.MappingEndEvent):
                    values = [None if value == "null" else value for value in items[1::2]]
                    items = _Object(list(zip(map(str, items[::2]), values, strict=True)))
                stack[-1].append(items)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{text.name}, line {mark.line + 1}" if mark else text.name
        raise InputError(
            f"{place} is not valid YAML ({getattr(error, 'problem', error)}). "
            "Ids that begin with @, # or % need quotes."
        ) from None
    if len(stack[0]) > 1:
        raise InputError(f"{text.name} holds several YAML documents. Remove the --- between them.")
    return document_table(stack[0][0] if stack[0] else [], text.name, "YAML", request)


def document_table(document: Any, name: str, kind: str, request: Request) -> RawTable:
    """The table in a parsed document, or in a Python mapping or list."""
    if isinstance(document, Mapping):
        return _object_table(document, name, kind, request)
    if _are_records(document) or document == []:
        return records_table(document, name, kind)
    if isinstance(document, list) and all(isinstance(row, list) for row in document):
        table = rows_table(document)
        table.name, table.detected = name, {"format": kind}
        return table
    raise InputError(
        f"{name} holds no {request.content}. Write a list of records or, for labels, a mapping "
        "from node to label or from label to a list of nodes."
    )


def _object_table(document: Mapping[Any, Any], name: str, kind: str, request: Request) -> RawTable:
    """A graph, a table by columns, records under a key, or a mapping of labels."""
    if graph := node_link_graph(document, name):
        return graph.to_table(request)
    lists = [value for value in document.values() if _is_list(value)]
    columnar = len(lists) == len(document) and len(set(map(len, lists))) == 1
    if columnar and request.is_header([str(key) for key in document]):
        columns = [text_column(str(key), values) for key, values in document.items()]
        return memory_table(name, columns, {"format": kind}, unit="entry")
    if records := _pandas_records(document, request):
        return records_table(records, name, kind)
    of_edges = request.content == "edges"
    if len(document) == 1:
        ((key, inner),) = document.items()
        wraps_labels = key in ("seeds", "labels", "nodes") and isinstance(inner, Mapping)
        wraps_rows = of_edges and isinstance(inner, list) and any(map(_is_list, inner))
        if wraps_labels or wraps_rows:
            return document_table(inner, name, kind, request)
    if of_edges and not request.names and (graph := neighbour_graph(document, name)):
        return graph.to_table(request)
    if of_edges or not document or any(map(_are_records, document.values())):
        return records_under_key(document, name, kind, request)
    return _mapping_table(document, name, kind, request)


def _pandas_records(document: Mapping[Any, Any], request: Request) -> list[Any]:
    """The rows of a table in one of the layouts of pandas's `to_json`: split, columns or index."""
    names, values = [str(key) for key in document], list(document.values())
    if _is_list(document.get("columns")) and _is_list(rows := document.get("data", "")):
        header = [str(column) for column in document["columns"]]
        return [dict(zip(header, row, strict=False)) for row in rows if _is_list(row)]
    if values and all(isinstance(value, Mapping) for value in values):
        if request.is_header(names) and all(v.keys() == values[0].keys() for v in values):
            return [{n: v[key] for n, v in zip(names, values, strict=True)} for key in values[0]]
        by_index = request.content == "edges" and request.is_header([str(k) for k in values[0]])
        return values if by_index else []
    return []


def _mapping_table(mapping: Mapping[Any, Any], name: str, kind: str, request: Request) -> RawTable:
    """Node to label, label to list of nodes, or node to record."""
    pairs = getattr(mapping, "pairs", None) or list(mapping.items())
    if pairs and all(isinstance(value, Mapping) for _, value in pairs):
        records = [{**value, "node_id": key} for key, value in pairs]
        return document_table(records, name, kind, request)
    if any(_is_list(value) for _, value in pairs):
        lists = [(key, value if _is_list(value) else [value]) for key, value in pairs]
        pairs = [(node, label) for label, nodes in lists for node in nodes]
    for node, label in pairs:
        if isinstance(node, Mapping | list) or isinstance(label, Mapping | list):
            raise InputError(
                f"{name} is nested too deeply at {str(node)[:60]!r}. Map each node to a label, "
                "or each label to a list of nodes."
            )
    # A mapping has no column names, so it answers to any that were given.
    titles = [role.given or role.option.removesuffix("_column") for role in request.roles]
    titles += ["label"]
    columns = [text_column(titles[at], [pair[at] for pair in pairs]) for at in (0, 1)]
    return memory_table(name, columns, {"format": kind}, unit="entry")


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, Mapping) for v in value)


def _is_list(value: Any) -> bool:
    listed = isinstance(value, Collection | pl.Series)
    return listed and not isinstance(value, str | bytes | Mapping)
