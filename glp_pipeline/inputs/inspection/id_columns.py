"""When seeds match no id: the other column or node attribute that they would match."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import polars as pl

from glp_pipeline.errors import InputError, counted
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.inspection.sample import TableSample, read_sample
from glp_pipeline.inputs.request import Request
from glp_pipeline.settings.reading import EdgeReading, LabelReading

Columns = Iterable[tuple[str, pl.Series]]

_FORM = ("separator", "encoding", "header", "sheet")


class InputFiles(NamedTuple):
    """Where the edges and the seeds were read from, and how."""

    edges: Any
    edge_reading: EdgeReading
    seeds: Any
    label_reading: LabelReading

    @classmethod
    def from_summaries(cls, edges: Mapping[str, Any], seeds: Mapping[str, Any]) -> Self:
        """From the summaries of two reads. An object's origin names no file, and gives no hint."""
        edge_form = EdgeReading.of({key: edges[key] for key in _FORM if key in edges})
        seed_form = LabelReading.of({f"seed_{key}": seeds[key] for key in _FORM if key in seeds})
        return cls(edges.get("origin", ""), edge_form, seeds.get("origin", ""), seed_form)


def other_id_hint(
    seed_ids: pl.Series, graph_ids: pl.Series, attributes: pl.DataFrame | None, files: InputFiles
) -> str:
    """Sentences on the attribute and columns in which seeds and nodes would meet, if any."""
    edges = _sample(files.edges, Request.for_edges(files.edge_reading))
    seeds = _sample(files.seeds, Request.for_nodes(files.label_reading, labelled=False))
    if attributes is None and edges:
        attributes = edges.table.nodes
    hints = []
    by_attribute = {} if attributes is None else attributes.drop("node_id").to_dict()
    if best := _best_match(seed_ids, by_attribute.items()):
        hints.append(
            f"The node attribute {best[0]!r} matches {counted(best[1], 'seed')}: "
            "make it the id with `id_attribute` (--id-attribute)."
        )
    if seeds and (best := _best_match(graph_ids, _columns(seeds))):
        hints.append(
            f"The column {best[0]!r} of {seeds.table.name} matches {counted(best[1], 'node')}: "
            "name it with `node_column` (--node-column)."
        )
    if edges and (best := _best_match(seed_ids, _columns(edges))):
        hints.append(
            f"The column {best[0]!r} of {edges.table.name} matches {counted(best[1], 'seed')}: "
            "check `source` and `target` (--source, --target), and what leaves out rows."
        )
    return " ".join(hints)


def _sample(origin: Any, request: Request) -> TableSample | None:
    try:
        sample = read_sample(origin, request)
    except InputError:
        return None
    return sample if sample.rows else None


def _columns(sample: TableSample) -> Iterator[tuple[str, pl.Series]]:
    for at, name in enumerate(sample.table.columns):
        if name:
            yield name, sample.column(at).values["value"]


def _best_match(ids: pl.Series, columns: Columns) -> tuple[str, int] | None:
    """The first column that has the most of these ids, whatever their case, and how many."""
    wanted = fold(ids).implode()
    counts = [(name, int(fold(values).unique().is_in(wanted).sum())) for name, values in columns]
    return max((pair for pair in counts if pair[1]), key=lambda pair: pair[1], default=None)
