"""Pajek's .net files, with the comments, lists and mixed sections that NetworkX's reader lacks."""

import html
import re

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.column_content import NUMBER
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import ParsedGraph, require_memory_for_nodes

_WORD = re.compile(r'"((?:[^"\\]|\\"(?!\s|$)|\\"(?=.*")|\\)*)"|(\S+)')
_ESCAPE = re.compile(r'&#\w+;|\\"')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist")
_VALUE_SECTIONS = ("*partition", "*vector")
_OTHER_SECTIONS = ("*permutation", "*cluster", "*hierarchy")


def read_pajek(text: Text) -> ParsedGraph:
    """Vertices go by their labels, or by their numbers if they have none.

    The modes of a two-mode network, and a project file's partitions, become node attributes.
    """
    reader = _Reader(ParsedGraph(text.name, "Pajek", naming="label"))
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.read()), 1):
        words = [_ESCAPE.sub(_unescape, quoted or bare) for quoted, bare in _WORD.findall(line)]
        if not words or words[0].startswith(("%", "#")):
            continue
        try:
            if words[0].startswith("*"):
                reader.start_section(words)
            else:
                reader.read_line(words)
        except InputError:
            raise
        except (ValueError, LookupError):
            raise InputError(
                f"{text.name}, line {number}: {line[:80]!r} does not fit Pajek's {reader.section} "
                f"section. Vertices must be numbered from 1 to {len(reader.graph.nodes)}."
            ) from None
    if reader.section == "*matrix" and reader.values_read % reader.matrix_width:
        raise InputError(f"{text.name} ends in the middle of its matrix. Export it again.")
    return reader.graph


def _unescape(escape: re.Match[str]) -> str:
    return html.unescape(escape[0].removeprefix("\\"))


class _Reader:
    """Fills in a graph, line by line."""

    def __init__(self, graph: ParsedGraph) -> None:
        self.graph = graph
        self.section = ""
        self.values_read = 0  # in this section
        self._first_mode = 0  # its number of vertices, in a two-mode network
        self._attribute = ""

    @property
    def matrix_width(self) -> int:
        return max(len(self.graph.nodes) - self._first_mode, 1)

    def start_section(self, words: list[str]) -> None:
        section, self.values_read = words[0].lower(), 0
        if section == "*vertices" and self.section in (*_VALUE_SECTIONS, *_OTHER_SECTIONS):
            return  # it gives that section's length
        self.section = section
        if section in ("*network", "*vertices") and self.graph.nodes:
            raise InputError(
                f"{self.graph.name} holds two networks or more. Save the one you need as .net."
            )
        if section == "*vertices":
            self._add_vertices(words)
        elif section in _VALUE_SECTIONS:
            self._attribute = " ".join(words[1:]) or section[1:]

    def read_line(self, words: list[str]) -> None:
        if self.section == "*vertices":
            self.graph.nodes[int(words[0])].update(zip(["label"], words[1:], strict=False))
        elif self.section in _VALUE_SECTIONS:
            self.values_read += 1
            self.graph.nodes.get(self.values_read, {})[self._attribute] = words[0]
        elif self.section == "*matrix":  # a long row may run over several lines
            for at, cell in enumerate(words, self.values_read):
                if float(cell):
                    row, column = divmod(at, self.matrix_width)
                    self._add_edge(row + 1, self._first_mode + column + 1, cell)
            self.values_read += len(words)
        elif self.section.endswith("list"):
            for word in words[1:]:
                self._add_edge(int(words[0]), int(word), "1")
        elif self.section in _EDGE_SECTIONS:
            source, target, *rest = words[1:] if words[0].endswith(":") else words  # a relation
            # What follows the ends is a weight, or else drawing options or a time such as [1-4].
            alone = len(rest) == 1 and not rest[0].startswith("[")
            weighted = alone or (rest and NUMBER.fullmatch(rest[0]))
            self._add_edge(int(source), int(target), rest[0] if weighted else "1")

    def _add_vertices(self, words: list[str]) -> None:
        count = int(words[1])
        require_memory_for_nodes(self.graph.name, count)
        if words[2:] and words[2].isdecimal() and int(words[2]) < count:
            self._first_mode = int(words[2])
        self.graph.nodes = {
            key: {"bipartite": int(key > self._first_mode)} if self._first_mode else {}
            for key in range(1, count + 1)
        }

    def _add_edge(self, source: int, target: int, weight: str) -> None:
        if self.graph.nodes and not (source in self.graph.nodes and target in self.graph.nodes):
            raise KeyError("not a vertex")
        one_mode_matrix = self.section == "*matrix" and not self._first_mode
        directed = self.section.startswith("*arcs") or one_mode_matrix
        self.graph.add_edge(source, target, {"weight": weight}, directed)
