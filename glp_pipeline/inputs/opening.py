"""From whatever the user gave to raw tables. A file's format is told by its content."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.files.paths import expand, is_path
from glp_pipeline.inputs.files.unpacking import Source, unpack
from glp_pipeline.inputs.formats import delimited, documents, frames, json_lines, objects, workbook
from glp_pipeline.inputs.formats.graphs import gdf, gml, matrices, networkx_edgelist, pajek, xml
from glp_pipeline.inputs.formats.graphs.gephi_tables import with_gephi_spans
from glp_pipeline.inputs.formats.nested.cells import with_fields_of_cells
from glp_pipeline.inputs.raw import RawTable, with_blank_columns
from glp_pipeline.inputs.request import Request, Role

_COMMENTS = r"(?:\s*+[#%][^\r\n]*+)*+\s*+"
_XML = re.compile(r"\s*<(\?xml|!--|!doctype|(\w+:)?(graphml|gexf)[\s>])", re.IGNORECASE)
_AS_GRAPHML = "Export it as GraphML or CSV."
# Formats that are not read, and that would otherwise pass for delimited text.
_REFUSED = {
    r"version https://git-lfs": "is a Git LFS pointer. Run `git lfs pull` to get the data.",
    r"(?i)\s*<(!doctype )?html[\s>]": "is an HTML page, not data. Download the raw file.",
    r'(\s*+(//.*+|/\*.*+))*+\s*(strict )?(di)?graph( ("[^"]*"|\w+))?\s*\{': (
        f"is in Graphviz's format. {_AS_GRAPHML}"
    ),
    r"(?i)\s*dl[\s,]+n[rcm]?\s*=": "is in UCINET's DL format. Export it as Pajek or CSV.",
    r"(?i)\s*\*(node|tie) data": "is in NetDraw's VNA format. Export it as Pajek or CSV.",
    r"(# \S++\r?\n([^\s#\d][^\s,;]*+( [\d.]++)?\r?\n)++){2}": (
        f"is in igraph's LGL format. {_AS_GRAPHML}"
    ),
    r"\s*\(tlp ": f"is in Tulip's format. {_AS_GRAPHML}",
    r"\s*LEDA\.GRAPH": f"is in LEDA's format. {_AS_GRAPHML}",
    r"(c\b.*+\s++)*+p [a-z]+ \d+ \d+\s": f"is in the DIMACS format. {_AS_GRAPHML}",
    _COMMENTS + r"(\S++ 0\s++)*+\S++ \d+\r?\n\S+ \{": (
        "is a multiline adjacency list. Write it with NetworkX's write_edgelist."
    ),
    r"(\s*+[\[(][^\[\]()\n]*,[^\[\]()\n]*[\])],?[ \r]*\n){2}": (
        "has each row in brackets, as Python prints it. Write it as CSV."
    ),
}
_GDF = re.compile(_COMMENTS + r"(node|edge)def\s*>", re.IGNORECASE)
_MATRIX_MARKET = re.compile(r"\s*%%?MatrixMarket", re.IGNORECASE)
# Pajek passes over whatever comes before its first section, such as a title.
_PAJEK = re.compile(
    _COMMENTS + r"(?:[^*\r\n][^\r\n]*+\s++){0,20}\*(vertices\s+\d|network\s)", re.IGNORECASE
)
_GML = re.compile(_COMMENTS + r'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[')
_JSON = re.compile(r'\s*(\{\s*("[^"]*"\s*:|\})|\[\s*[\[{])')


def open_tables(origin: Any, request: Request) -> Iterator[RawTable]:
    """The tables in files or in an object. Read each one before taking the next."""
    if isinstance(origin, list) and origin and isinstance(origin[0], RawTable):
        yield from origin  # the sample that `glp inspect` tries its commands on
    elif is_path(origin):
        paths = expand(origin)
        yield from chain.from_iterable(map(tables_of_file(paths, request), paths))
    else:
        yield _completed(objects.object_table(origin, request), request)


def tables_of_file(paths: list[Path], request: Request) -> Callable[[Path], Iterator[RawTable]]:
    """What opens any one of these files.

    A field that one JSON file lacks is blank there, provided that another file has it.
    """

    @cache
    def is_elsewhere(name: str) -> bool:
        can_reread = all(path.is_file() for path in paths)
        return can_reread and any(_has(table, name) for table in _file_tables(paths, request))

    def tables(path: Path) -> Iterator[RawTable]:
        for table in _file_tables([path], request):
            lacking = [name for name in dict.fromkeys(request.names) if not _has(table, name)]
            has_company = len(paths) > 1 or table.detected.get("compression") in ("zip", "tar")
            # A file with none of several fields is more likely to be of another kind.
            is_alike = len(lacking) < max(len(set(request.names)), 2)
            if lacking and table.omits_blanks and table.columns and has_company and is_alike:
                with_blank_columns(table, list(filter(is_elsewhere, lacking)))
                table.lacks_fields = True
            yield table

    return tables


def _has(table: RawTable, name: str) -> bool:
    return name.isdecimal() or bool(Role("field", name).matches(table.columns))


def _file_tables(paths: list[Path], request: Request) -> Iterator[RawTable]:
    for path in paths:
        for source in unpack(path):
            table = _file_table(source, request)
            if source.compression:
                table.detected["compression"] = source.compression
            yield _completed(table, request)


def _completed(table: RawTable, request: Request) -> RawTable:
    """What applies to a table of any format."""
    if table.unit != "record" and len(table.columns) > limits.COLUMNS:
        raise limits.too_wide(table.name)
    if request.content == "edges" and table.nodes is None:
        table = with_gephi_spans(table, request)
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
    for pattern, advice in _REFUSED.items():
        if re.match(pattern, opening):
            raise InputError(f"{source.name} {advice}")
    if _XML.match(opening):
        encoding = request.encoding or xml.declared_encoding(opening)
        text = Text(source, replace(request, encoding=encoding))
        table = xml.read_graph_xml(text).to_table(request)
    elif _MATRIX_MARKET.match(opening):
        table = matrices.matrix_market_table(text, request)
    elif _PAJEK.match(opening):
        table = pajek.read_pajek(text).to_table(request)
    elif _GDF.match(opening):
        table = gdf.read_gdf(text).to_table(request)
    elif _GML.match(opening) or source.suffix == ".gml":
        table = gml.read_gml(text).to_table(request)
    elif source.suffix in (".yaml", ".yml"):
        table = documents.yaml_table(text, request)
    elif documents.ARCHIVE_OPENING.match(opening):
        table = documents.json_table(text, request)
    elif json_lines.is_json_lines(text):
        table = json_lines.json_lines_table(text, request)
    elif _JSON.match(opening) or (source.suffix == ".json" and opening.strip()):
        table = documents.json_table(text, request)
    elif networkx_edgelist.is_edgelist(opening):
        table = networkx_edgelist.edgelist_table(text, text.start(), request)
    else:
        return delimited.delimited_table(text, text.start(), request)
    table.detected |= text.detected
    table.warnings += text.warnings
    return table
