"""A track: one fit through the slices, with what it has found in each and its checkpoints."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.propagation.linked.fitting import Procedure
from glp_pipeline.propagation.linked.monitoring import Monitor
from glp_pipeline.store.manifest import StoredFile
from glp_pipeline.store.memos import Memo

POSITION = "position"


class Track:
    """Slices are known by position. Without a `procedure` it fits nothing, and only keeps rows."""

    def __init__(self, memo: Memo, saved: dict[str, Any], procedure: Procedure | None) -> None:
        self._memo, self._procedure = memo, procedure
        # For each slice that it has been through, a hash of the seeds that it was given.
        self.seeds: list[str] = saved.get("seeds", [])
        self.notes: list[dict[str, Any]] = saved.get("notes", [])  # likewise by slice
        self.monitor: Monitor | None = None
        self.arrays: dict[str, np.ndarray] = {}  # by node: kept beside the monitor's
        self._checkpoints: dict[int, StoredFile] = dict(saved.get("checkpoints", []))
        self._tables: dict[str, list[pl.DataFrame]] = defaultdict(list)
        for name, table in memo.read_tables(saved.get("tables")).items():
            self._tables[name].append(table)

    @property
    def done(self) -> int:
        """The slices that it has been through."""
        return len(self.seeds)

    def rewind(self, valid: int) -> None:
        """Go back to the last state that rests on no more than the first `valid` slices."""
        done = min(valid, self.done)
        if self._procedure:
            self._checkpoints = {at: file for at, file in self._checkpoints.items() if at <= done}
            done = max(self._checkpoints, default=0)
        del self.seeds[done:], self.notes[done:]
        for parts in self._tables.values():
            parts[:] = [part.filter(pl.col(POSITION) < done) for part in parts]

    def begin(self, seeds: str) -> None:
        """Go on to the next slice."""
        if self._procedure and not self.monitor:
            file = self._checkpoints.get(self.done)
            saved = self._memo.read_arrays(file) if file else {}
            own = {name: saved.pop(name) for name in list(saved) if name.startswith("track.")}
            self.arrays = {name.partition(".")[2]: values.copy() for name, values in own.items()}
            self.monitor = Monitor(self._procedure, saved)
        self.seeds.append(seeds)
        self.notes.append({})

    def by_node(self, name: str, nodes: int, blank: np.ndarray) -> np.ndarray:
        """One of its own `arrays`, in which a new node has the value `blank`."""
        known = self.arrays.get(name, blank[None][:0])
        if name not in self.arrays or len(known) < nodes:
            new = np.broadcast_to(blank, (nodes - len(known), *blank.shape))
            self.arrays[name] = np.concatenate([known, new])
        return self.arrays[name]

    def add(self, name: str, rows: pl.DataFrame) -> None:
        """Add the current slice's rows to a table."""
        position = pl.Series(POSITION, np.full(len(rows), self.done - 1, dtype=np.int32))
        self._tables[name].append(rows.hstack([position]))

    def table(self, name: str, position: int | None = None) -> pl.DataFrame:
        """A table's rows for one slice, or else for all with their `position`."""
        parts = self._tables[name]
        if position is None:
            parts[:] = [pl.concat(parts, how="diagonal_relaxed", rechunk=True)]
            return parts[0]
        last = parts[-1][POSITION]
        rows = parts[-1] if len(last) and last[0] == position else self.table(name)
        return rows.filter(pl.col(POSITION) == position).drop(POSITION)

    def table_names(self) -> list[str]:
        return list(self._tables)

    def checkpoint(self) -> None:
        """Store the state that it has now."""
        if self.monitor and self.done not in self._checkpoints:
            own = {f"track.{name}": values for name, values in self.arrays.items()}
            self._checkpoints[self.done] = self._memo.write_arrays(self.monitor.arrays | own)

    def to_notes(self, wanted: Collection[int]) -> dict[str, Any]:
        """What a later run goes on from. It keeps the `wanted` checkpoints, and the latest."""
        latest = max(self._checkpoints, default=0)
        self._checkpoints = {
            at: file for at, file in self._checkpoints.items() if at in wanted or at == latest
        }
        return {
            "seeds": self.seeds,
            "notes": self.notes,
            "checkpoints": sorted(self._checkpoints.items()),
            "tables": self._memo.write_tables({name: self.table(name) for name in self._tables}),
        }


def checkpoint_positions(filled: Sequence[int]) -> set[int]:
    """After how many slices the state is kept, given the positions of those with rows.

    The further back, the sparser: of 30, after 16, 24, 28, 29 and 30. Going back then takes less
    than four times as many slices as have changed, and a later run wants none that this one drops.
    """
    total = len(filled)
    return {filled[n - 1] + 1 for n in range(1, total + 1) if total - n < 2 * (n & -n)}
