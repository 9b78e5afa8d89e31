"""From whatever the user gave to raw tables. A file's format is told by its content."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.files.paths import expand, is_path
from glp_pipeline.inputs.files.unpacking import Source, unpack
from glp_pipeline.inputs.formats import delimited, documents, frames, objects, workbook
from glp_pipeline.inputs.formats.graphs import gml, matrices, networkx_edgelist, pajek, xml
from glp_pipeline.inputs.formats.nested.cells import with_fields_of_cells
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import Request

_COMMENTS = r"(?:\s*+[#%][^\r\n]*+)*+\s*+"
_XML = re.compile(r"\s*<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf)[\s>])", re.IGNORECASE)
_WEB_PAGE = re.compile(r"\s*<(!doctype )?html[\s>]", re.IGNORECASE)
_DOT = re.compile(r'\s*(strict )?(di)?graph( [\w"]+)?\s*\{')
_MATRIX_MARKET = re.compile(r"\s*%%?MatrixMarket", re.IGNORECASE)
_PAJEK = re.compile(_COMMENTS + r"\*(vertices|network)\s", re.IGNORECASE)
_GML = re.compile(_COMMENTS + r'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[')
_JSON = re.compile(r'\s*(\{\s*("[^"]*"\s*:|\})|\[\s*[\[{])')


def open_tables(origin: Any, request: Request) -> Iterator[RawTable]:
    """The tables in files or in an object. Read each one before taking the next."""
    if not is_path(origin):
        yield _checked(objects.object_table(origin, request), request)
        return
    for path in expand(origin):
        for source in unpack(path):
            table = _file_table(source, request)
            if source.compression:
                table.detected["compression"] = source.compression
            yield _checked(table, request)


def _checked(table: RawTable, request: Request) -> RawTable:
    if table.unit != "record" and len(table.columns) > limits.COLUMNS:
        raise limits.too_wide(table.name)
    return with_fields_of_cells(table, request.names)


def _file_table(source: Source, request: Request) -> RawTable:
    head = source.head(8)
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and source.suffix == ".parquet"):
        return frames.columnar_table(source, "Parquet")
    if head.startswith(b"ARROW1\x00"):
        return frames.columnar_table(source, "Arrow")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook.workbook_table(source, request)
    text = Text(source, request)
    opening = text.opening()
    if opening.startswith("version https://git-lfs"):
        raise InputError(f"{source.name} is a Git LFS pointer. Run `git lfs pull` to get the data.")
    if _WEB_PAGE.match(opening):
        raise InputError(f"{source.name} is an HTML page, not data. Download the raw file.")
    if _DOT.match(opening):
        raise InputError(f"{source.name} is in Graphviz's format. Export it as GraphML or CSV.")
    if _XML.match(opening):
        encoding = request.encoding or xml.declared_encoding(opening)
        text = Text(source, replace(request, encoding=encoding))
        table = xml.read_graph_xml(text).to_table(request)
    elif _MATRIX_MARKET.match(opening):
        table = matrices.matrix_market_table(text, request)
    elif _PAJEK.match(opening):
        table = pajek.read_pajek(text).to_table(request)
    elif _GML.match(opening) or source.suffix == ".gml":
        table = gml.read_gml(text).to_table(request)
    elif source.suffix in (".yaml", ".yml"):
        table = documents.yaml_table(text, request)
    elif _JSON.match(opening) or (source.suffix == ".json" and opening.strip()):
        table = documents.json_table(text, request)
    elif networkx_edgelist.is_edgelist(opening):
        table = networkx_edgelist.edgelist_table(text, text.start())
    else:
        return delimited.delimited_table(text, text.start(), request)
    table.detected |= text.detected
    table.warnings += text.warnings
    return table
