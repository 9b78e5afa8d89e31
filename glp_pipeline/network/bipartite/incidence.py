"""Bipartite rows as a matrix with a row per item and a column per account.

Here and in the projections, "accounts" are the side that is projected onto, whichever that is.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.compute.bounds import row_bounds
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import run_ranges, run_tasks
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.ids.coding import renumbered
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries
from glp_pipeline.network.matrix.edge_arrays import submatrix, sum_by_row
from glp_pipeline.network.node_index import opposite
from glp_pipeline.network.shaping_log import ShapingLog
from glp_pipeline.settings.network import SIDE_BOUNDS, GraphSettings, Side


class Incidence(NamedTuple):
    """Each distinct pair of an item and an account, with its summed weight or its first time."""

    by_item: Csr
    accounts: int


def incidence_of(table: EdgeTable, settings: GraphSettings) -> tuple[Incidence, pl.DataFrame]:
    """Merge repeated rows. Also returns `node_id` and `side` of the accounts, then the items."""

    def number(side: Side) -> tuple[pl.DataFrame, np.ndarray]:
        used, codes = renumbered(getattr(table, side), len(table.ids))
        return table.ids.gather(used).to_frame("node_id").with_columns(side=pl.lit(side)), codes

    sides = (settings.project_onto, opposite(settings.project_onto))
    nodes, (account, item) = zip(*run_tasks(number, sides), strict=True)
    shape = len(nodes[1]), len(nodes[0])
    if settings.project == "temporal":
        by_item = csr_from_entries(item, account, _times(table), shape, least=True)
    else:
        by_item = csr_from_entries(item, account, table.weight, shape)
    return Incidence(by_item, shape[1]), pl.concat(nodes)


def bound_degrees(incidence: Incidence, settings: GraphSettings, log: ShapingLog) -> Incidence:
    """Apply each side's limits on degree. A node that loses all its pairs goes too."""
    by_item, accounts = incidence
    for step in settings.active(*SIDE_BOUNDS):
        bound, side, _ = step.split("_")
        limit = getattr(settings, step)
        within = np.less_equal if bound == "max" else np.greater_equal
        sizes = np.diff(by_item.indptr)
        seed_columns, seed_rows = np.split(log.protected(), [accounts])
        if side == settings.project_onto:
            degrees = np.bincount(by_item.indices, minlength=accounts)
            columns = within(degrees, limit) | seed_columns
            rows = (sum_by_row(by_item, columns) > 0) | seed_rows
        else:
            rows = within(sizes, limit) | seed_rows
            degrees = np.bincount(by_item.indices[np.repeat(rows, sizes)], minlength=accounts)
            columns = (degrees > 0) | seed_columns
        before, by_item = by_item.indices.size, submatrix(by_item, rows, columns)
        accounts = int(np.count_nonzero(columns))
        removed = before - by_item.indices.size
        log.record(step, limit, np.append(columns, rows), removed, before_projection=True)
    return Incidence(by_item, accounts)


def as_directed_graph(incidence: Incidence) -> Csr:
    """The adjacency matrix of the accounts, then the items, with edges from items to accounts."""
    by_item, accounts = incidence
    return by_item._replace(indptr=np.append(np.zeros(accounts, np.int64), by_item.indptr))


def rank_by_time(by_item: Csr) -> None:
    """Sort each item's accounts by time, in place, and replace the times by 0, 1, 2, ...

    Equal times get equal ranks.
    """
    run_ranges(lambda start, stop: _rank_rows(by_item, start, stop), row_bounds(by_item.indptr))


def _times(table: EdgeTable) -> np.ndarray:
    if table.timestamp is not None:
        return table.timestamp.dt.epoch("us").to_numpy().astype(np.float64)
    if table.source.size:
        raise InputError(
            "The 'temporal' projection needs the time of each row. Name the column with "
            "`timestamp`, or choose `project` 'count'."
        )
    return np.empty(0)


@kernel
def _rank_rows(by_item: Csr, first: int, last: int) -> None:
    """A stable sort of each row: by insertion in short runs, which are then merged."""
    indptr, accounts, times = by_item
    run = 16
    spare_accounts, spare_times = accounts[:0].copy(), times[:0].copy()
    for item in range(first, last):
        start, stop = indptr[item], indptr[item + 1]
        for entry in range(start, stop):
            account, time, place = accounts[entry], times[entry], entry
            floor = entry - (entry - start) % run
            while place > floor and times[place - 1] > time:
                accounts[place], times[place] = accounts[place - 1], times[place - 1]
                place -= 1
            accounts[place], times[place] = account, time
        if stop - start > spare_times.size:
            spare_accounts, spare_times = accounts[start:stop].copy(), times[start:stop].copy()
        width = run
        while width < stop - start:
            for low in range(start, stop - width, 2 * width):
                for left in range(width):
                    spare_accounts[left] = accounts[low + left]
                    spare_times[left] = times[low + left]
                left, right, high = 0, low + width, min(low + 2 * width, stop)
                while left < width:
                    place = right - width + left
                    if right < high and times[right] < spare_times[left]:
                        accounts[place], times[place] = accounts[right], times[right]
                        right += 1
                    else:
                        accounts[place], times[place] = spare_accounts[left], spare_times[left]
                        left += 1
            width *= 2
        rank, previous = -1.0, -np.inf
        for entry in range(start, stop):
            rank += times[entry] > previous
            previous, times[entry] = times[entry], rank
