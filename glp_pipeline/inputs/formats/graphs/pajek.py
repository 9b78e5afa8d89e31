"""Pajek's .net files, with the comments, lists and mixed sections that NetworkX's reader lacks."""

import re

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.column_roles import NUMBER
from glp_pipeline.inputs.files.decoding import Text
from glp_pipeline.inputs.formats.graphs.attributed import ParsedGraph, require_room_for_nodes

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(text: Text) -> ParsedGraph:
    """Vertices go by their labels, or by their numbers if they have none."""
    graph = ParsedGraph(text.name, "Pajek", naming="label")
    section, matrix_row = "", 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.read()), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if not words or words[0].startswith(("%", "#")):
            continue
        try:
            if words[0].startswith("*"):
                section, matrix_row = words[0].lower(), 0
                if section == "*vertices" and not graph.nodes:
                    require_room_for_nodes(text.name, int(words[1]))
                    graph.nodes = {key: {} for key in range(1, int(words[1]) + 1)}
                elif section == "*vertices":  # a project file goes on with other things
                    break
            elif section == "*vertices":
                graph.nodes[int(words[0])].update(zip(["label"], words[1:], strict=False))
            elif section in _EDGE_SECTIONS:
                matrix_row += 1
                _add_edges(graph, section, words, matrix_row)
        except InputError:
            raise
        except (ValueError, LookupError):
            raise InputError(
                f"{text.name}, line {number}: {line[:80]!r} does not fit Pajek's {section} "
                f"section. Vertices must be numbered from 1 to {len(graph.nodes)}."
            ) from None
    return graph


def _add_edges(graph: ParsedGraph, section: str, words: list[str], matrix_row: int) -> None:
    if section == "*matrix":
        if len(words) != len(graph.nodes):
            raise ValueError("not a row of a square matrix")
        edges = [(matrix_row, at, cell) for at, cell in enumerate(words, 1) if float(cell)]
    elif section.endswith("list"):
        edges = [(int(words[0]), int(word), "1") for word in words[1:]]
    else:
        # What follows the ends is a weight, or else drawing options such as `c Blue`.
        weighted = len(words) == 3 or (len(words) > 3 and NUMBER.fullmatch(words[2]))
        edges = [(int(words[0]), int(words[1]), words[2] if weighted else "1")]
    for source, target, weight in edges:
        if graph.nodes and not (source in graph.nodes and target in graph.nodes):
            raise KeyError("not a vertex")
        graph.edge_directions[len(graph.edges)] = not section.startswith("*edges")
        graph.edges.append((source, target, {"weight": weight}))
