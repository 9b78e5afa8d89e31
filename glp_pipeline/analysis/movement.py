"""Who changed label: the flows between slices, and the nodes that moved most."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.analysis.beyond_chance import (
    LIKELY,
    MARGIN_BINS,
    exception_probabilities,
    margin_bin,
    margin_worth,
    two_main_labels,
    weigh_changes,
)
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.network.matrix.edge_arrays import row_pointers
from glp_pipeline.propagation.score_columns import (
    label_codes,
    label_column,
    suffixed,
    with_constants,
)
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.settings.propagation import Direction

MOVERS_WITH_PATHS = 100
_ENTRIES_AT_ONCE = 2**22
# What a pass through the slices notes of each node: their number, the latest one, its last two
# labels, the bin of its last margin, and whether it has had two labels.
_VISITS, _TIME, _LAST, _BEFORE, _BIN, _VARIES, _HISTORY = range(7)
_FLOWS = {
    **dict.fromkeys(("from_slice", "slice", "from_label", "to_label"), pl.String()),
    "nodes": pl.Int64(),
}


class Labelled(NamedTuple):
    """The labelled nodes of one slice in one direction."""

    nodes: np.ndarray  # ascending numbers that hold across slices
    codes: np.ndarray
    margins: np.ndarray

    @classmethod
    def of(
        cls, table: pl.DataFrame, numbers: np.ndarray, direction: Direction, labels: Sequence[str]
    ) -> "Labelled":
        """From the `movement_columns` of a slice's `nodes`, whose rows have these numbers."""
        codes = label_codes(table[suffixed("dominant_label", direction)], labels)
        rows = np.flatnonzero(codes != NO_LABEL)
        rows = rows[np.argsort(numbers[rows])]
        margins = table[suffixed("margin", direction)].to_numpy()
        return cls(numbers[rows], codes[rows].astype(np.int16), margins[rows])


# Some slices in order of time. Each is loaded whenever it is needed, and is not kept.
Series = Mapping[str, Callable[[], Labelled]]


class _Paths(NamedTuple):
    """Node i has the entries from starts[i] up to starts[i + 1], in order of time."""

    starts: np.ndarray
    times: np.ndarray
    codes: np.ndarray
    margins: np.ndarray


def movement_columns(direction: Direction) -> list[str]:
    """What `Labelled.of` reads."""
    return [suffixed(name, direction) for name in ("dominant_label", "margin")]


def movement_tables(
    names: pl.DataFrame, series: Mapping[Direction, Series], labels: Sequence[str]
) -> dict[str, pl.DataFrame]:
    """`flows`, `movers` and `mover_paths`. `names` has the nodes' ids and any sides, by number."""

    def follow(direction: Direction) -> dict[str, pl.DataFrame]:
        slices = series[direction]
        flows, visits, varies, worth = _survey(slices, labels, len(names))
        movers = _movers(slices, labels, names, visits, varies, worth)
        # Paths are kept for the first movers, and for the first of those that the report lists.
        likely = pl.col("probability") >= LIKELY
        is_shown = likely & (likely.cum_sum() <= MOVERS_WITH_PATHS)
        first = movers.filter((pl.col("rank") <= MOVERS_WITH_PATHS) | is_shown)["node"].to_numpy()
        paths = _paths_of(slices, first, visits)
        steps = {
            "node": np.repeat(first, visits[first]),
            "slice": pl.Series(list(slices), dtype=pl.String).gather(paths.times),
            "label": label_column(paths.codes, labels),
        }
        tables = {"flows": flows}
        for name, rows in (("movers", movers), ("mover_paths", pl.DataFrame(steps))):
            tables[name] = names[rows["node"]].hstack(rows.drop("node"))
        return {name: with_constants(table, direction=direction) for name, table in tables.items()}

    parts = run_tasks(follow, series)
    return {name: pl.concat(part[name] for part in parts) for name in parts[0]}


def _survey(
    slices: Series, labels: Sequence[str], nodes: int
) -> tuple[pl.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """The flows; by node, its slices and whether its label varies; and what a margin is worth."""
    history = np.zeros((nodes, _HISTORY), dtype=np.int16)
    flickers, rows = np.zeros((2, MARGIN_BINS)), []
    for time, (before, key) in enumerate(pairwise(["", *slices])):
        counts = np.zeros((len(labels), len(labels)), dtype=np.int64)
        _note_slice(slices[key](), time, history, counts, flickers)
        cells = np.argwhere(counts).tolist()
        rows += [(before, key, labels[i], labels[j], int(counts[i, j])) for i, j in cells]
    flows = pl.DataFrame(rows, _FLOWS, orient="row")
    worth = margin_worth(flickers[0], flickers[1], len(labels))
    return flows, history[:, _VISITS].astype(np.int64), history[:, _VARIES] > 0, worth


def _movers(
    slices: Series,
    labels: Sequence[str],
    names: pl.DataFrame,
    visits: np.ndarray,
    varies: np.ndarray,
    worth: np.ndarray,
) -> pl.DataFrame:
    """The movers by rank. The nodes are taken in groups, so memory holds only a group's paths."""
    keys, log_factors = pl.Series(list(slices), dtype=pl.String), np.full(visits.size, -np.inf)

    def search(nodes: np.ndarray) -> pl.DataFrame:
        starts, times, codes, margins = _paths_of(slices, nodes, visits)
        turn, origin = np.zeros((2, nodes.size), dtype=np.int64)
        shift, score = np.zeros((2, nodes.size))
        if nodes.size:
            _turning_points(starts, codes, margins, len(labels), (turn, origin, shift, score))
            log_factors[nodes] = weigh_changes(starts, codes, margins, worth, len(labels))
        moved = np.flatnonzero(score)
        columns = {
            "node": nodes[moved],
            "from_label": label_column(origin[moved], labels),
            "to_label": label_column(codes[turn[moved]], labels),
            "slice": keys.gather(times[turn[moved]]),
            "slices_before": turn[moved] - starts[moved],
            "slices_after": starts[moved + 1] - turn[moved],
            "shift": shift[moved],
            "score": score[moved],
        }
        return pl.DataFrame(columns)

    varying = np.flatnonzero(varies)
    group = np.cumsum(visits[varying]) // _ENTRIES_AT_ONCE
    found = pl.concat(run_tasks(search, np.split(varying, 1 + np.flatnonzero(np.diff(group)))))
    probability = np.zeros(visits.size)
    probability[visits > 1] = exception_probabilities(log_factors[visits > 1])
    named = names[found["node"]]  # equal scores go by id, and then by side
    ties = [code_ids([named[column]])[1][0] for column in reversed(named.columns)]
    found = found[np.lexsort([*ties, -found["score"].to_numpy()])]
    return found.select(
        "node",
        pl.Series("rank", np.arange(1, len(found) + 1)),
        pl.exclude("node"),
        probability=probability[found["node"].to_numpy()],
    )


def _paths_of(slices: Series, nodes: np.ndarray, visits: np.ndarray) -> _Paths:
    starts = row_pointers(visits[nodes])
    times, codes = np.empty((2, starts[-1]), np.int16)
    paths = _Paths(starts, times, codes, np.empty(starts[-1], np.float32))
    if nodes.size:
        lowest, highest = nodes.min(), nodes.max()
        free = np.full(highest + 1 - lowest, -1)
        free[nodes - lowest] = starts[:-1]
        for time, load in enumerate(slices.values()):
            _deal(load(), time, lowest, free, paths)
    return paths


@kernel
def _note_slice(
    labelled: Labelled, time: int, history: np.ndarray, flows: np.ndarray, flickers: np.ndarray
) -> None:
    """Count a slice's flows, and in `flickers` those and their cases, by the bin of the margin."""
    for row in range(labelled.nodes.size):
        own, code = history[labelled.nodes[row]], labelled.codes[row]
        if own[_VISITS] and own[_TIME] == time - 1:
            flows[own[_LAST], code] += 1
        if own[_VISITS] > 1 and own[_BEFORE] == code:
            flickers[0, own[_BIN]] += own[_LAST] != code
            flickers[1, own[_BIN]] += 1
        own[_VARIES] |= own[_VISITS] > 0 and own[_LAST] != code
        own[_BEFORE], own[_LAST], own[_TIME] = own[_LAST], code, time
        own[_BIN] = margin_bin(labelled.margins[row])
        own[_VISITS] += 1


@kernel
def _deal(labelled: Labelled, time: int, lowest: int, free: np.ndarray, paths: _Paths) -> None:
    """Add a slice to the paths. `free` has each node's next entry or −1, from the `lowest` on."""
    nodes = labelled.nodes
    for row in range(np.searchsorted(nodes, lowest), np.searchsorted(nodes, lowest + free.size)):
        entry = free[nodes[row] - lowest]
        if entry >= 0:
            paths.times[entry], paths.codes[entry] = time, labelled.codes[row]
            paths.margins[entry] = labelled.margins[row]
            free[nodes[row] - lowest] += 1


@kernel
def _turning_points(
    starts: np.ndarray,
    codes: np.ndarray,
    margins: np.ndarray,
    labels: int,
    found: tuple[np.ndarray, ...],
) -> None:
    """Note each node's clearest change between its two main labels, if any.

    Its n slices become a series: +margin under one label, −margin under the other, else 0. A
    cut after k of them, with means of opposite sign on its two sides, has the shift |difference of
    the means| / 2 and the score shift·√(k(n − k)/n). That is the CUSUM statistic for a change in
    mean (Hinkley 1971), by which a lasting change outranks a single odd slice.
    """
    turn, origin, shift, score = found
    totals = np.zeros(labels)
    for node in range(score.size):
        start, stop = starts[node], starts[node + 1]
        for entry in range(start, stop):
            totals[codes[entry]] += margins[entry]
        main, second = two_main_labels(codes[start:stop], totals)
        if second != NO_LABEL:
            whole, so_far = totals[main] - totals[second], 0.0
            for cut in range(start + 1, stop):
                code = codes[cut - 1]
                so_far += margins[cut - 1] * (int(code == main) - int(code == second))
                before, after = so_far / (cut - start), (whole - so_far) / (stop - cut)
                change = abs(after - before) / 2
                merit = change * np.sqrt((cut - start) * (stop - cut) / (stop - start))
                old, new = (main, second) if before > 0 else (second, main)
                if before * after < 0 and codes[cut] == new and merit > score[node]:
                    turn[node], shift[node], score[node] = cut, change, merit
                    origin[node] = old
        for entry in range(start, stop):
            totals[codes[entry]] = 0
