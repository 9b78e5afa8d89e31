"""Tables that are put together from many parts, of which a run makes only the new ones."""

from collections.abc import Callable, Mapping

import polars as pl

from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.store.memos import Memo

_VERSION = "part version"

# Each part's maker, by a hash of all that it depends on.
Parts = Mapping[str, Callable[[], pl.DataFrame]]


def joined_parts(memo: Memo, blank: pl.DataFrame, parts: Parts) -> pl.DataFrame:
    """The rows of all parts in their order. `blank` has the columns, and no rows."""
    known = set(memo.notes.get("versions", ()))
    stored = memo.read_tables(memo.notes.get("rows")).values()
    new = [version for version in parts if version not in known]
    made = run_tasks(lambda one: parts[one]().with_columns(pl.lit(one).alias(_VERSION)), new)
    blank = blank.with_columns(pl.Series(_VERSION, dtype=pl.String))
    place = pl.col(_VERSION).cast(pl.Enum(list(parts)), strict=False)
    rows = pl.concat([blank, *stored, *made], how="diagonal").filter(place.is_not_null())
    rows = rows.sort(place, maintain_order=True)
    if memo.lasts and known != parts.keys():
        memo.save({"versions": list(parts), "rows": memo.write_tables({"rows": rows})})
    return rows.drop(_VERSION)
