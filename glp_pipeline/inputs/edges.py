"""Reading an edge list."""

from functools import partial
from pathlib import Path
from typing import Any

from glp_pipeline.inputs.blocks.parsing import parse_at_once
from glp_pipeline.inputs.blocks.shelves import Keeping
from glp_pipeline.inputs.blocks.source import BlockSource, EdgeSource
from glp_pipeline.inputs.blocks.stored import InOnePiece, parse_into_blocks
from glp_pipeline.inputs.files.paths import is_path
from glp_pipeline.inputs.layers import LayeredSource
from glp_pipeline.inputs.node_content import NO_CONTENT, NodeContent
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.request import Request
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.reading import EdgeReading


def read_edges(
    origin: Any,
    reading: EdgeReading,
    *,
    zone: str | None = None,
    bipartite: bool = False,
    folder: Path = Path(),
    content: NodeContent = NO_CONTENT,
) -> EdgeTable:
    """Read edges from files, a frame, a matrix or a graph.

    With a time `zone`, read their times too; those without an offset are in that zone. If
    `bipartite`, a graph's edges are turned to start on its first side. The files of `exclude` are
    relative to `folder`, and so are those of layers.
    """
    return open_edges(origin, reading, zone, bipartite, folder, content).table()


def open_edges(
    origin: Any,
    reading: EdgeReading,
    zone: str | None,
    bipartite: bool,
    folder: Path = Path(),
    content: NodeContent = NO_CONTENT,
    keeping: Keeping | None = None,
) -> EdgeSource:
    """The same, without making a table yet. With `keeping`, tables of rows are stored in blocks."""
    read = partial(_open_rows, bipartite=bipartite, folder=folder, keeping=keeping)
    try:
        if content or reading.is_layered(projected=bipartite):
            return LayeredSource(read, origin, reading, zone, bipartite, folder, content)
        return read(origin, reading, zone, "")
    except InOnePiece:
        return open_edges(origin, reading, zone, bipartite, folder, content)


def _open_rows(
    origin: Any,
    reading: EdgeReading,
    zone: str | None,
    layer: str,
    bipartite: bool,
    folder: Path,
    keeping: Keeping | None,
) -> BlockSource:
    exclusion = Exclusion(reading, folder)
    request = Request.for_edges(reading, timed=bool(zone), bipartite=bipartite)
    if keeping and is_path(origin):
        parsed = parse_into_blocks(origin, reading, zone, request, keeping.apart_for(layer))
    else:
        parsed = parse_at_once(origin, reading, zone, request)
    if corrections := parsed.corrections():
        del parsed
        corrected = reading.changed(**corrections)
        return _open_rows(origin, corrected, zone, layer, bipartite, folder, keeping)
    return BlockSource(parsed, reading, request, exclusion)
