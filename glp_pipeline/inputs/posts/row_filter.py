"""The option `where`: keeping the rows in which a column has one of some values."""

from collections.abc import Mapping, Sequence

import numpy as np

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.ids.cleaning import as_text, tidy, tidy_all
from glp_pipeline.inputs.posts.lists import as_lists
from glp_pipeline.inputs.raw import Column, text_of

_VALUES_SHOWN = 10


class RowFilter:
    """A row must meet every condition. A list meets one if any of its entries does."""

    def __init__(self, conditions: Mapping[str, Sequence[str]]) -> None:
        self.conditions = conditions
        # Each as a condition's name, a line end and a value.
        self.matched: set[str] = set()
        self.seen: dict[str, None] = {}

    def keeps(self, columns: Mapping[str, Column]) -> np.ndarray:
        """A mask of the rows to keep. The conditions' columns are `where_1`, `where_2`, ..."""
        masks = [self._meets(n, columns[f"where_{at}"]) for at, n in enumerate(self.conditions, 1)]
        return np.logical_and.reduce(masks)

    def warnings(self, origin: str) -> list[Notice]:
        """After the last row: the values that no row had, which may be misspelled."""
        return [
            Notice("where_unmatched", self._describe(name, origin), column=name, values=values)
            for name in self.conditions
            if (values := self._unmatched(name))
        ]

    def require_match(self, origin: str) -> None:
        """After the last row: refuse a condition that no row met."""
        for name, values in self.conditions.items():
            if self._seen(name) and len(self._unmatched(name)) == len(set(values)):
                raise InputError(self._describe(name, origin))

    def _unmatched(self, name: str) -> list[str]:
        values = dict.fromkeys(self.conditions[name])
        return [value for value in values if f"{name}\n{value}" not in self.matched]

    def _seen(self, name: str) -> list[str]:
        own = (entry for entry in self.seen if entry.startswith(f"{name}\n"))
        return [entry[len(name) + 1 :] for entry in own][:_VALUES_SHOWN]

    def _describe(self, name: str, origin: str) -> str:
        return (
            f"No row of {origin} has {listing(self._unmatched(name))} in the column "
            f"{name!r}, whose values include {listing(self._seen(name))}. Check `where`."
        )

    def _meets(self, name: str, column: Column) -> np.ndarray:
        lists = as_lists(column)
        cells = (text_of(column) if lists is None else lists).alias("value").to_frame()
        cells = cells.with_row_index("row")
        if lists is not None:
            cells = cells.explode("value", empty_as_null=True)
        values = tidy_all(as_text(cells["value"]))
        if len(self._seen(name)) < _VALUES_SHOWN:
            distinct = values.str.head(40).unique(maintain_order=True).head(_VALUES_SHOWN)
            self.seen |= {f"{name}\n{value}": None for value in distinct}
        keep = np.zeros(len(column), dtype=np.bool_)
        for wanted in self.conditions[name]:
            rows = cells["row"].filter(values.is_in(_spellings(tidy(wanted))))
            keep[rows.to_numpy()] = True
            if len(rows):
                self.matched.add(f"{name}\n{wanted}")
        return keep


def _spellings(value: str) -> list[str]:
    """Each program has its own way to write a truth value, and pandas writes 1 as 1.0."""
    if value.lower() in ("true", "false"):
        return [value.lower(), value.upper(), value.title()]
    return [value, f"{value}.0"] if value.lstrip("-").isdecimal() else [value]
