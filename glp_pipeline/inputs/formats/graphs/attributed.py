"""What all graph files and graph objects have in common: nodes and edges with attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.compute.memory import require_memory
from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.formats.graphs.sides import oriented
from glp_pipeline.inputs.formats.graphs.spans import History, dynamic_table
from glp_pipeline.inputs.ids.cleaning import cell_text, text_column
from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request, Role

Attributes = dict[str, Any]


@dataclass
class ParsedGraph:
    """A graph as its file gives it. Edges refer to nodes by their keys."""

    name: str
    format: str
    directed: bool | None = None
    naming: str | None = None  # the attribute that names the nodes, if keys are mere numbering
    nodes: dict[Any, Attributes] = field(default_factory=dict)
    edges: list[tuple[Any, Any, Attributes]] = field(default_factory=list)
    edge_directions: dict[int, bool] = field(default_factory=dict)  # of edges that state their own
    histories: dict[int, History] = field(default_factory=dict)  # of edges that change over time
    zone: str | None = None

    def add_edge(
        self, source: Any, target: Any, attributes: Attributes, directed: bool | None = None
    ) -> None:
        """Add an edge, which may state its own direction."""
        if directed is not None:
            self.edge_directions[len(self.edges)] = directed
        self.edges.append((source, target, attributes))

    def to_table(self, request: Request) -> RawTable:
        """The edges, or the nodes if those are what is being read."""
        warnings: list[Notice] = []
        ids = self._ids(request.id_attribute, warnings)
        node_ids = text_column("node_id", ids.values())
        nodes = pl.DataFrame([node_ids, *_columns(list(self.nodes.values()), ["node_id"])])
        if request.content != "edges":
            return node_table(self.name, self.format, nodes, request)
        directions = [self.edge_directions.get(at, self.directed) for at in range(len(self.edges))]
        stated = set(directions) or {self.directed}
        directed = next(iter(stated)) if len(stated) == 1 else None
        edges = self.edges
        if request.bipartite:
            edges = oriented(self.name, self.nodes, edges, directed, request)
        columns = [
            text_column(role, (ids.get(edge[end], edge[end]) for edge in edges))
            for end, role in enumerate(("source", "target"))
        ]
        roles = {}
        if len(stated) > 1:
            kinds = ["directed" if one else "undirected" for one in directions]
            roles["type"] = len(columns)
            columns.append(pl.Series("direction", kinds))
        for column in _columns([edge[2] for edge in edges], [column.name for column in columns]):
            # These formats leave out a weight of 1.
            columns.append(column.fill_null("1") if column.name.lower() == "weight" else column)
        details: dict[str, Any] = {"unit": "edge", "directed": directed, "zone": self.zone}
        details |= {"nodes": nodes, "roles": roles, "warnings": warnings}
        detected = {"format": self.format}
        if not self.histories:
            return memory_table(self.name, columns, detected, **details)
        histories = [self.histories.get(at) or History() for at in range(len(edges))]
        numbers = np.arange(1, len(edges) + 1)
        return dynamic_table(self.name, columns, histories, request, detected, numbers, **details)

    def _ids(self, given: str | None, warnings: list[Notice]) -> dict[Any, str | None]:
        keys = {key: cell_text(key) for key in self.nodes}
        attribute = given or self.naming
        names = {key: cell_text(node.get(attribute or "")) for key, node in self.nodes.items()}
        if not any(names.values()):
            if given not in (None, "id") and self.nodes:
                known = sorted({"id"}.union(*self.nodes.values()))
                raise InputError(
                    f"{self.name} has no node attribute {given!r}; it has {listing(known)}. "
                    "Name one of them with `id_attribute`."
                )
            return keys
        names = {key: name or keys[key] for key, name in names.items()}
        if len(set(names.values())) == len(names):
            return names
        repeated = f"{self.name}: several nodes have the same {attribute!r}"
        if given:
            raise InputError(f"{repeated}. Choose another attribute, or id, with `id_attribute`.")
        warnings.append(
            Notice(
                "repeated_node_labels",
                f"{repeated}, so nodes go by their numbers (`id_attribute` is id).",
            )
        )
        return keys


def node_table(name: str, kind: str, nodes: pl.DataFrame, request: Request) -> RawTable:
    """A graph's nodes as a table of their own."""
    if request.content == "labels" and request.roles[1].given is None:
        # In graph files `label` is usually the name on display, so it must look like a class.
        found = [nodes[:, at].drop_nulls() for at in Role("label_column").matches(nodes.columns)]
        if not found or found[0].is_unique().all():
            raise InputError(
                f"{name} is a graph. Name the node attribute that holds the labels with "
                f"`label_column`; it has {listing(nodes.columns[1:]) or 'none'}."
            )
    return memory_table(name, nodes.get_columns(), {"format": kind}, unit="node")


def require_memory_for_nodes(name: str, count: int) -> None:
    """Refuse a stated number of nodes that cannot fit, before any of them is made."""
    job = f"{name}, with its {count:,} nodes,"
    require_memory(6 * limits.RUN_BYTES_PER_ROW * count, job, "Check that number.")


def _columns(records: Sequence[Mapping[str, Any]], taken: Sequence[str]) -> list[pl.Series]:
    keys = dict.fromkeys(key for record in records for key in record)
    return [
        text_column(str(key), (record.get(key) for record in records))
        for key in keys
        if str(key).lower() not in taken
    ]
