"""A stage: the plain function behind an asset, and all that its result depends on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.pipeline.results import Results
from glp_pipeline.settings.study import InputFile
from glp_pipeline.store.manifest import StoredFile

# A table's columns: each name with its type and meaning.
Columns = Mapping[str, tuple[str, str]]
NODE_ID: Columns = {"node_id": ("text", "The node's id, as in the input")}
LABELLED: Columns = {**NODE_ID, "label": ("text", "The known label")}
DIRECTION: Columns = {"direction": ("text", "`linked`, `out`, `in` or `undirected`")}
SLICE: Columns = {"slice": ("text", "The slice")}
_TYPES = {"text": pl.String(), "bool": pl.Boolean(), "int": pl.Int64(), "float": pl.Float64()}


def empty_table(columns: Columns) -> pl.DataFrame:
    """A table with these columns and no rows."""
    return pl.DataFrame(schema={name: _TYPES[kind] for name, (kind, _) in columns.items()})


@dataclass(frozen=True)
class Product:
    """What a stage returns. See `Manifest` for the meaning of the fields.

    `files` holds tables, each of which joins the catalog view of its name (up to an `@`), and
    documents as text. A file that is already stored may be passed on as it is.
    """

    files: Mapping[str, pl.DataFrame | str | StoredFile]
    facts: dict[str, Any] = field(default_factory=dict)
    figures: Mapping[str, float | None] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


Compute = Callable[[Results], Product]


@dataclass(frozen=True)
class Stage:
    """One step of a study."""

    name: str
    description: str
    columns: Columns  # of its main table
    compute: Compute
    version: int = 1  # raise it when the same inputs would now give another result
    settings: dict[str, Any] = field(default_factory=dict)  # those that affect it, from `keys_of`
    reads: tuple[str, ...] = ()  # earlier stages, or `stage.table` if one table is enough
    reads_warnings: bool = False  # whether it also shows their warnings
    source: InputFile | None = None  # the files that an input stage parses
    sliced: bool = True  # an unsliced stage that reads a sliced one reads all its slices
    # Given this stage's inputs: functions for it and for other stages, by name, that share one
    # computation when they are called in the stages' order. Each gives the same as its `compute`.
    compute_jointly: Callable[[Results], Mapping[str, Compute]] | None = None

    @property
    def is_summary(self) -> bool:
        """Whether it is built from all slices."""
        return not self.sliced and self.source is None

    @property
    def propagates(self) -> bool:
        """Whether it runs the study's method."""
        return "propagation.method" in self.settings

    @property
    def upstream(self) -> list[str]:
        """The names of the stages that it reads."""
        return list(dict.fromkeys(name.partition(".")[0] for name in self.reads))
