"""GDF, from Netvizz, TCAT and YouTube Data Tools: a table of nodes and then a table of edges."""

import re
from typing import NamedTuple

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import ParsedGraph

_SECTION = re.compile(r"(node|edge)def\s*>", re.IGNORECASE)
_CELL = re.compile(
    r"""(?:^|,)\s*(?:"((?:[^"\\]|\\.|"")*+)"|'((?:[^'\\]|\\.|'(?!\s*(?:,|$)))*+)'|([^,]*))\s*(?=,|$)"""
)
_DEFINITION = re.compile(
    r"(.*?)(?:\s+(?:varchar|(?:tiny|big)?int(?:eger)?|long|double|float|bool(?:ean)?|date\w*)\b\S*)?"
    r"""(?:\s+default\s+["']?(.*?)["']?)?""",
    re.IGNORECASE,
)


class _Column(NamedTuple):
    name: str
    default: str | None


def read_gdf(text: Text) -> ParsedGraph:
    """Nodes go by their first column. The column `directed` gives each edge's direction."""
    graph = ParsedGraph(text.name, "GDF")
    section, columns = "", list[_Column]()
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text.read())), 1):
        if header := _SECTION.match(line):
            section, columns = header[1].lower(), _columns(line[header.end() :])
        elif line and section:
            cells = _cells(line)
            keys = 2 if section == "edge" else 1
            if any(cells[len(columns) :]) or len(cells) < keys:
                raise InputError(
                    f"{text.name}, line {number} has {len(cells)} cells, but its {section}def has "
                    f"{len(columns)}: {line[:80]!r}. Put quotes around a value that holds a comma."
                )
            values = dict(columns[keys:])
            values |= {
                c.name: cell for c, cell in zip(columns[keys:], cells[keys:], strict=False) if cell
            }
            if section == "node":
                graph.nodes[cells[0]] = values
            else:
                direction = (values.pop("directed", None) or "").lower()
                graph.add_edge(
                    cells[0], cells[1], values, {"true": True, "false": False}.get(direction)
                )
    return graph


def _columns(definitions: str) -> list[_Column]:
    found = (_DEFINITION.fullmatch(cell) for cell in _cells(definitions))
    return [_Column(parts[1].strip("'\""), parts[2]) for parts in found if parts]


def _cells(line: str) -> list[str]:
    return [
        re.sub(r"""\\(["'])|"(")""", r"\1\2", double or single) or bare.strip()
        for double, single, bare in _CELL.findall(line)
    ]
