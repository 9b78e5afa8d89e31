"""Ids in the type that the input gave them. Everywhere else they are text."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.paths import expand, is_path
from glp_pipeline.inputs.formats.frames import as_polars, is_pandas
from glp_pipeline.inputs.ids.cleaning import fold, text_column, tidy_all
from glp_pipeline.settings.reading import EdgeReading

# How to restore one end's ids: cast them to a type, look them up, or for None tell by their text.
Kind = pl.DataType | dict[str, Any] | None
_ENDS = ("source", "target")


@dataclass(frozen=True)
class OriginalIds:
    """By default ids are integers if they all read as such, as in a CSV file opened by pandas."""

    source: Kind = None
    target: Kind = None

    @classmethod
    def of(cls, origin: Any, columns: Mapping[str, str], reading: EdgeReading) -> "OriginalIds":
        """For edges that were read from `origin`, with these `columns` by role."""
        kinds = [_kind(values, reading.fold_ids) for values in _ends(origin, columns, reading)]
        return cls(kinds[0], pl.String() if reading.extract else kinds[-1]) if kinds else cls()

    def settled(self, nodes: pl.DataFrame, side: str | None) -> "OriginalIds":
        """With what only the text can tell decided by all `nodes`, and not by some of them."""

        def told(end: str) -> Kind:
            own = nodes.filter(side=end) if "side" in nodes.columns else nodes
            return next(
                (k for k in (pl.Int64(), pl.UInt64()) if _casts(own["node_id"], k).all()),
                pl.String(),
            )

        source, target = (
            told(end) if (own := getattr(self, end)) is None else own for end in _ENDS
        )
        return (
            OriginalIds(*[{"source": source, "target": target}[side]] * 2)
            if side
            else OriginalIds(source, target)
        )

    def restore(self, nodes: pl.DataFrame) -> pl.Series:
        """The column `node_id`. Ids of several types come as Python objects."""
        ids, kind = nodes["node_id"], self.source
        if isinstance(kind, pl.DataType) and kind == self.target and _casts(ids, kind).all():
            return ids.cast(kind)
        sources, targets = _values(ids, self.source), _values(ids, self.target)
        sides = nodes.get_column("side", default=pl.repeat(None, len(ids), eager=True))
        values = [
            two if side == "target" or (side is None and isinstance(one, str)) else one
            for one, two, side in zip(sources, targets, sides, strict=True)
        ]
        is_plain = {type(value) for value in values} in ({str}, {int}, {float}, set())
        with suppress(OverflowError, TypeError):
            if is_plain:
                return pl.Series("node_id", values)
        return pl.Series("node_id", values, pl.Object)

    def in_table(self, table: Any) -> Any:
        """A Polars or pandas frame, with its `node_id` restored."""
        rows = as_polars(table, "`table`")
        if "node_id" not in rows.columns:
            raise InputError("`table` has no column 'node_id'. Give a table of results.")
        ids = self.restore(rows)
        if not is_pandas(table):
            return rows.with_columns(ids)
        table = table if "node_id" in table.columns else table.reset_index()
        return table.assign(node_id=ids.to_list() if ids.dtype == pl.Object else ids.to_numpy())


def _casts(ids: pl.Series, kind: pl.DataType) -> pl.Series:
    """A mask of the ids that are a value of this type and nothing more, unlike `007`."""
    return ids.cast(kind, strict=False).cast(pl.String).eq_missing(ids)


def _values(ids: pl.Series, kind: Kind) -> list[Any]:
    if isinstance(kind, dict):
        return [kind.get(node, node) for node in ids]
    kind = kind or pl.String()
    triples = zip(ids, ids.cast(kind, strict=False), _casts(ids, kind), strict=True)
    return [value if fits else node for node, value, fits in triples]


def _kind(values: pl.DataType | Iterable[Any], folds: bool) -> Kind:
    if isinstance(values, pl.List):
        return _kind(values.inner, folds)  # type: ignore[arg-type]
    if isinstance(values, pl.DataType):
        return values if values.is_integer() else pl.String()
    distinct = [v.item() if isinstance(v, np.generic) else v for v in _distinct(values)]
    texts = tidy_all(text_column("node_id", distinct))
    return dict(zip(fold(texts) if folds else texts, distinct, strict=True))


def _distinct(values: Iterable[Any]) -> Iterable[Any]:
    lists = (
        value if isinstance(value, list | set | dict | np.ndarray) else [value] for value in values
    )
    return dict.fromkeys(one for some in lists for one in some if not isinstance(one, list | dict))


def _ends(origin: Any, columns: Mapping[str, str], reading: EdgeReading) -> list[Any]:
    """The type or the values of the sources and the targets, or of all nodes; or else nothing."""
    names = [columns.get(end) for end in _ENDS]
    library = {kind.__module__.partition(".")[0] for kind in type(origin).__mro__}
    if is_path(origin):
        return _ends(_typed_file(expand(origin)[0]), columns, reading)
    if isinstance(origin, pl.DataFrame | pl.LazyFrame):
        schema = origin.collect_schema()
        return [_polars_end(origin, name) for name in names] if set(names) <= set(schema) else []
    if "pandas" in library:
        frame = origin.to_frame() if origin.ndim == 1 else origin
        found = {
            str(name): frame.index.get_level_values(at) for at, name in enumerate(frame.index.names)
        }
        found |= {str(name): values for name, values in frame.items()}
        if set(names) <= set(found):
            return [_pandas_end(found[str(name)]) for name in names]
        return [_pandas_end(frame.index.get_level_values(at)) for at in range(frame.index.nlevels)]
    if "networkx" in library:
        named = (
            own.get(reading.id_attribute) for own in origin.nodes.values() if reading.id_attribute
        )
        return [[*named, *origin]]
    if "igraph" in library:
        attribute = reading.id_attribute or "name"
        return [origin.vs[attribute]] if attribute in origin.vs.attributes() else []
    if isinstance(origin, Mapping):
        return (
            [origin[name] for name in names]
            if set(names) <= set(origin)
            else [[*origin, *origin.values()]]
        )
    if isinstance(origin, list | tuple):
        return [[_field(row, name, at) for row in origin] for at, name in enumerate(names)]
    return []


def _typed_file(file: Path) -> pl.LazyFrame | None:
    scans: dict[str, Any] = {
        ".parquet": pl.scan_parquet,
        ".arrow": pl.scan_ipc,
        ".feather": pl.scan_ipc,
    }
    with suppress(KeyError, OSError, pl.exceptions.PolarsError):
        frame: pl.LazyFrame = scans[file.suffix.lower()](file.absolute(), glob=False)
        frame.collect_schema()
        return frame
    return None


def _polars_end(frame: pl.DataFrame | pl.LazyFrame, name: Any) -> Any:
    schema = frame.collect_schema()
    if not schema[name].is_float():
        return schema[name]
    return frame.lazy().select(pl.nth(schema.names().index(name)).unique()).collect().to_series()


def _pandas_end(values: Any) -> Any:
    if values.dtype.kind in "iu":
        return pl.Series(values[:0].to_numpy(f"{values.dtype.kind}{values.dtype.itemsize}")).dtype
    if values.dtype.name in ("str", "string"):
        return pl.String()
    with suppress(TypeError):  # cells that hold lists
        values = values.unique()
    return values


def _field(row: Any, name: str | None, at: int) -> Any:
    if isinstance(row, Mapping):
        return row.get(name)
    at = int(name) - 1 if name and name.isdigit() else at
    return row[at] if at < len(row) else None
