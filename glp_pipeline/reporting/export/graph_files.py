"""A graph with its nodes' attributes as GEXF or GraphML.

Written a column at a time: NetworkX's writers hold every edge as several Python objects.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.files import replacing
from glp_pipeline.network.graph import Graph

GraphFormat = Literal["gexf", "graphml"]

_BATCH = 500_000
_ENTITIES = {
    **{"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"},
    # XML has no way to hold these, so they are spelled out.
    **{chr(code): f"\\u{code:04x}" for code in (*range(32), 0xFFFE, 0xFFFF)},
    **{character: f"&#{ord(character)};" for character in "\t\n\r"},
}
_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n'
# Gephi takes a GraphML attribute of such a name, in any case, for how to draw the node.
_VISUAL = ("label", "size", "color", "x", "y", "z", "r", "g", "b")
Part = str | pl.Series
EdgeBatches = Iterator[tuple[pl.Series, ...]]  # numbers, sources, targets and weights


def write_graph(
    graph: Graph,
    nodes: pl.DataFrame,
    path: Path,
    style: GraphFormat,
    only: np.ndarray | None = None,
    by_id: bool = False,
) -> None:
    """`nodes` has a row per internal id: `node_id`, and the attributes. Nulls are left out.

    `only` limits the file to these internal ids and the edges among them. `by_id` lists nodes and
    edges in the order of the ids in `nodes`, so that the graph's own order does not show.
    """
    ids = nodes["node_id"]
    if "side" in graph.node_frame().columns:  # an account and an item may share an id
        ids = nodes["side"] + ":" + ids
    ids = _escaped(ids)
    source, target, weight = graph.edge_arrays() if only is None else graph.subgraph_edges(only)
    if by_id:
        place = ids.rank("ordinal").to_numpy()
        only = np.arange(len(ids)) if only is None else only
        only, turned = only[np.argsort(place[only])], place[source] > place[target]
        if not graph.directed:
            source, target = np.where(turned, target, source), np.where(turned, source, target)
        order = np.lexsort((place[target], place[source]))
        source, target, weight = source[order], target[order], weight[order]
    edges = _edge_batches((source, target, weight), ids)
    if only is not None:
        ids, nodes = ids.gather(only), nodes[only]
    direction = "directed" if graph.directed else "undirected"
    parts = (_gexf if style == "gexf" else _graphml)(direction, ids, nodes, edges)
    with replacing(path, durable=False) as temporary, temporary.open("wb") as file:
        for part in parts:
            progress.report(f"Writing {path.name}")
            _write(file, part)


def _gexf(
    direction: str, ids: pl.Series, nodes: pl.DataFrame, edges: EdgeBatches
) -> Iterator[Part]:
    attributes = nodes.drop("node_id")
    yield (
        f'{_OPENING}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        f'<graph defaultedgetype="{direction}" mode="static">\n'
        '<attributes class="node" mode="static">\n'
    )
    for key, name, kind in _declarations(attributes):
        yield f'<attribute id="{key}" title="{name}" type="{kind}"/>\n'
    yield "</attributes>\n<nodes>\n"
    for first in range(0, len(nodes), _BATCH):
        rows = slice(first, first + _BATCH)
        values = _values(attributes[rows], lambda key: (f'<attvalue for="{key}" value="', '"/>'))
        label = _escaped(nodes["node_id"][rows])
        opening = ('<node id="', ids[rows], '" label="', label, '"><attvalues>')
        yield _joined(*opening, *values, "</attvalues></node>")
    yield "</nodes>\n<edges>\n"
    for number, source, target, weight in edges:
        ends = ('" source="', source, '" target="', target)
        yield _joined('<edge id="', number, *ends, '" weight="', weight, '"/>')
    yield "</edges>\n</graph>\n</gexf>\n"


def _graphml(
    direction: str, ids: pl.Series, nodes: pl.DataFrame, edges: EdgeBatches
) -> Iterator[Part]:
    names = {"node_id": "label"}  # what Gephi writes beside a node
    for name in (name for name in nodes.columns if name.lower() in _VISUAL):
        names[name] = f"input_{name}"
        while names[name] in nodes.columns:
            names[name] += "_"
    attributes = nodes.rename(names)
    yield f'{_OPENING}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for key, name, kind in _declarations(attributes):
        yield f'<key id="{key}" for="node" attr.name="{name}" attr.type="{kind}"/>\n'
    yield (
        '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
        f'<graph edgedefault="{direction}">\n'
    )
    for first in range(0, len(nodes), _BATCH):
        rows = slice(first, first + _BATCH)
        values = _values(attributes[rows], lambda key: (f'<data key="{key}">', "</data>"))
        yield _joined('<node id="', ids[rows], '">', *values, "</node>")
    for _, source, target, weight in edges:
        ends = ('<edge source="', source, '" target="', target)
        yield _joined(*ends, '"><data key="weight">', weight, "</data></edge>")
    yield "</graph>\n</graphml>\n"


def _declarations(attributes: pl.DataFrame) -> Iterator[tuple[str, str, str]]:
    """Each attribute's key, name and type. The two formats call the types alike."""
    names = _escaped(pl.Series(attributes.columns, dtype=pl.String))
    for place, (name, kind) in enumerate(zip(names, attributes.dtypes, strict=True)):
        number = "long" if kind.is_integer() else "double" if kind.is_float() else None
        yield f"a{place}", name, number or ("boolean" if kind == pl.Boolean else "string")


def _values(attributes: pl.DataFrame, tags: Callable[[str], tuple[str, str]]) -> list[pl.Series]:
    """Each column between its tags; empty where it is null."""
    tagged = []
    for place, column in enumerate(attributes.get_columns()):
        before, after = tags(f"a{place}")
        values = column.alias("")  # Polars would take a name such as `^g.*$` for a pattern
        text = _escaped(values) if values.dtype == pl.String else values
        tagged.append(_joined(before, text, after).fill_null(""))
    return tagged


def _edge_batches(arrays: tuple[np.ndarray, ...], ids: pl.Series) -> EdgeBatches:
    source, target, weight = arrays
    for first in range(0, weight.size, _BATCH):
        rows = slice(first, min(first + _BATCH, weight.size))
        numbers = pl.int_range(rows.start, rows.stop, eager=True)
        yield numbers, ids.gather(source[rows]), ids.gather(target[rows]), pl.Series(weight[rows])


def _escaped(texts: pl.Series) -> pl.Series:
    return texts.str.replace_many(list(_ENTITIES), list(_ENTITIES.values()))


def _joined(*parts: Part) -> pl.Series:
    return pl.select(pl.concat_str(pl.lit(part) for part in parts)).to_series()


def _write(file: BinaryIO, part: Part) -> None:
    file.write((part if isinstance(part, str) else part.str.join("\n").item() + "\n").encode())
