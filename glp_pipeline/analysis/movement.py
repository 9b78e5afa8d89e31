"""Who changed label: the flows between slices, and the nodes that moved most."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.analysis.beyond_chance import LIKELY, change_probabilities, two_main_labels
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.propagation.score_columns import (
    label_codes,
    label_column,
    suffixed,
    with_constants,
)
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.settings.propagation import Direction

MOVERS_WITH_PATHS = 100
_FLOWS = {
    **dict.fromkeys(("from_slice", "slice", "from_label", "to_label"), pl.String()),
    "nodes": pl.Int64(),
}


class Labelled(NamedTuple):
    """The labelled nodes of one slice in one direction."""

    nodes: np.ndarray  # numbers that hold across slices
    codes: np.ndarray
    margins: np.ndarray


def movement_columns(directions: Sequence[Direction]) -> list[str]:
    """What `movement_tables` reads of a slice's `nodes`, beside the keys."""
    return [suffixed(name, way) for way in directions for name in ("dominant_label", "margin")]


def movement_tables(
    nodes: Mapping[str, pl.DataFrame],
    comparable: Mapping[Direction, Sequence[str]],
    labels: Sequence[str],
    two_sided: bool = False,
) -> dict[str, pl.DataFrame]:
    """`flows`, `movers` and `mover_paths`, over each direction's comparable slices.

    `nodes` holds those slices' node tables; it may be empty if there is nothing to compare.
    """
    columns = [table["node_id"] for table in nodes.values()]
    ids, coded = code_ids(columns) if columns else (pl.Series(dtype=pl.String), [])
    numbers = dict(zip(nodes, coded, strict=True))
    if two_sided:
        sides = {key: (table["side"] == "target").to_numpy() for key, table in nodes.items()}
        numbers = {key: 2 * found + sides[key] for key, found in numbers.items()}
    size = len(ids) * (2 if two_sided else 1)

    def named(table: pl.DataFrame) -> pl.DataFrame:
        node = table["node"]
        keys = {"node_id": ids.gather(node // 2 if two_sided else node)}
        if two_sided:
            keys["side"] = pl.Series(["source", "target"]).gather(node % 2)
        return pl.DataFrame(keys).hstack(table.drop("node"))

    def follow(direction: Direction) -> dict[str, pl.DataFrame]:
        seen = {
            key: _labelled(nodes[key], numbers[key], direction, labels)
            for key in comparable[direction]
            if key in nodes
        }
        movers, paths = _movers(seen, labels, size)
        tables = {
            "flows": _flows(seen, labels, size),
            "movers": named(movers),
            "mover_paths": named(paths),
        }
        return {name: with_constants(table, direction=direction) for name, table in tables.items()}

    parts = run_tasks(follow, comparable)
    return {name: pl.concat(part[name] for part in parts) for name in parts[0]}


def _labelled(
    table: pl.DataFrame, numbers: np.ndarray, direction: Direction, labels: Sequence[str]
) -> Labelled:
    codes = label_codes(table[suffixed("dominant_label", direction)], labels)
    labelled = np.flatnonzero(codes != NO_LABEL)
    margins = table[suffixed("margin", direction)].to_numpy()
    return Labelled(numbers[labelled], codes[labelled], margins[labelled])


def _flows(seen: Mapping[str, Labelled], labels: Sequence[str], size: int) -> pl.DataFrame:
    rows = []
    earlier = np.full(size, NO_LABEL, dtype=np.int32)
    for (start, before), (end, after) in pairwise(seen.items()):
        earlier[before.nodes] = before.codes
        origins = earlier[after.nodes]
        earlier[before.nodes] = NO_LABEL
        counts = np.bincount((origins * len(labels) + after.codes)[origins != NO_LABEL])
        rows += [
            (start, end, labels[cell // len(labels)], labels[cell % len(labels)], int(counts[cell]))
            for cell in np.flatnonzero(counts).tolist()
        ]
    return pl.DataFrame(rows, _FLOWS, orient="row")


def _movers(
    seen: Mapping[str, Labelled], labels: Sequence[str], size: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The movers by rank, and the labels of the first ones in every slice."""
    starts = np.zeros(size + 1, dtype=np.int64)
    for labelled in seen.values():
        starts[labelled.nodes + 1] += 1
    np.cumsum(starts, out=starts)
    times, codes = np.empty((2, starts[-1]), dtype=np.int32)
    margins = np.empty(starts[-1], dtype=np.float32)
    free = starts[:-1].copy()
    for time, labelled in enumerate(seen.values()):
        places = free[labelled.nodes]
        times[places], codes[places], margins[places] = time, labelled.codes, labelled.margins
        free[labelled.nodes] = places + 1

    (turn, origin), (shift, score) = np.zeros((2, size), dtype=np.int64), np.zeros((2, size))
    if len(seen) > 1:
        _turning_points(starts, codes, margins, len(labels), (turn, origin, shift, score))
    probability = change_probabilities(starts, codes, margins, len(labels))
    moved = np.flatnonzero(score)
    moved = moved[np.argsort(-score[moved], kind="stable")]
    slices = pl.Series(list(seen), dtype=pl.String)
    movers = pl.DataFrame(
        {
            "node": moved,
            "rank": np.arange(1, moved.size + 1),
            "from_label": label_column(origin[moved], labels),
            "to_label": label_column(codes[turn[moved]], labels),
            "slice": slices.gather(times[turn[moved]]),
            "slices_before": turn[moved] - starts[moved],
            "slices_after": starts[moved + 1] - turn[moved],
            "shift": shift[moved],
            "score": score[moved],
            "probability": probability[moved],
        }
    )
    # Paths are kept for the first movers, and for the first of those that the report lists.
    likely = probability[moved] >= LIKELY
    leading = np.arange(moved.size) < MOVERS_WITH_PATHS
    first = moved[leading | (likely & (likely.cumsum() <= MOVERS_WITH_PATHS))]
    entries = np.concatenate([first[:0], *(np.arange(starts[n], starts[n + 1]) for n in first)])
    paths = {
        "node": np.repeat(first, starts[first + 1] - starts[first]),
        "slice": slices.gather(times[entries]),
        "label": label_column(codes[entries], labels),
    }
    return movers, pl.DataFrame(paths)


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
