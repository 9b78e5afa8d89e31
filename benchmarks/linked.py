"""Linked slices: accuracy and movers on real networks, and the cost on generated ones.

    GLP_DATASETS=FOLDER python -m benchmarks.linked accuracy [--monitoring]
    python -m benchmarks.linked speed [--huge]
    python -m benchmarks.linked labels

On the real networks, pairs of active accounts of different labels exchange ids halfway through the
rows. They are the only true movers. The seeds are each label's busiest accounts.
"""

import argparse
import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.measure import measure, show, time_calls
from benchmarks.network_generator import network
from glp_pipeline import GlpWarning, LinkedLabels, progress, propagate_over_time
from glp_pipeline.settings.slices import Period

LEAST_ROWS = 5  # of an exchanged account, in each half
PROBABILITY_BINS = (0.5, 0.7, 0.85, 0.95)


class Case(NamedTuple):
    folder: str
    periods: tuple[Period, ...]
    seeds_per_label: int
    pairs: int
    options: dict[str, Any]


CASES = (
    Case("conover_retweet", ("week", "day"), 20, 100, {"directed": True}),
    Case("sp_high_school_2013", ("hour", "day"), 3, 15, {}),
    Case("senate_116_votes", ("quarter", "month"), 3, 5, {"project": "count"}),
)


def with_rows(accounts: pl.DataFrame, edges: pl.DataFrame) -> pl.DataFrame:
    """The accounts that have a row, with their number of `rows`, the busiest first."""
    ends = edges.select("source", "target").unpivot(value_name="node_id")
    counts = ends.group_by("node_id").len("rows")
    found = accounts.select("node_id", "label").join(counts, "node_id")
    return found.sort("rows", "node_id", descending=[True, False])


def exchange_ids(
    edges: pl.DataFrame, accounts: pl.DataFrame, pairs: int, rng: np.random.Generator
) -> tuple[pl.DataFrame, list[str]]:
    """The edges after the exchange, and the accounts that took part."""
    edges = edges.sort("timestamp", maintain_order=True)
    early, late = edges[: len(edges) // 2], edges[len(edges) // 2 :]
    for half in (early, late):
        accounts = with_rows(accounts, half).filter(pl.col("rows") >= LEAST_ROWS)
    drawn = accounts[rng.permutation(len(accounts))[: len(accounts) // 2 * 2]]
    one, other = drawn.gather_every(2), drawn.gather_every(2, offset=1)
    differ = one["label"] != other["label"]
    ones, others = (side["node_id"].filter(differ).head(pairs).to_list() for side in (one, other))
    late = late.with_columns(pl.col("source", "target").replace(ones + others, others + ones))
    return pl.concat([early, late]), ones + others


def share_right(found: LinkedLabels, known: pl.DataFrame) -> float:
    """Over every slice of every known account that is no seed."""
    rows = found.table.filter(~pl.col("is_seed")).join(known, "node_id")
    return float(rows["label"].eq_missing(rows["dominant_label"]).to_numpy().mean())


def accuracy(datasets: Path, monitoring: bool, draws: int) -> None:
    listed = []
    for case in CASES:
        edges = pl.read_csv(datasets / case.folder / "edges.csv", infer_schema=False)
        known = pl.read_csv(datasets / case.folder / "labels.csv", infer_schema=False)
        known = with_rows(known, edges).filter(pl.len().over("label") >= 25)
        is_seed = pl.int_range(pl.len()).over("label") < case.seeds_per_label
        seeds = known.filter(is_seed).drop("rows")
        options = {"monitoring": monitoring, **case.options}
        for every in case.periods:
            figures = []
            for draw in range(draws):
                rng = np.random.default_rng(draw + 1)
                changed, moved = exchange_ids(edges, known.filter(~is_seed), case.pairs, rng)
                is_mover = pl.col("node_id").is_in(moved)
                found = propagate_over_time(changed, seeds, every, **options)
                movers = found.movers.join(known, "node_id").select("probability", true=is_mover)
                listed.append(movers)
                right, caught = share_right(found, known.filter(~is_mover)), movers["true"].sum()
                figures.append((right, caught / max(len(movers), 1), caught / len(moved)))
            text = "right {:.1%}, precision {:.1%}, recall {:.1%}".format(*np.mean(figures, axis=0))
            still = propagate_over_time(edges, seeds, every, **options).movers
            show(f"{case.folder} by {every}", f"{text}; unchanged {len(still) / len(known):.2%}")
    bins = np.digitize((everyone := pl.concat(listed))["probability"], PROBABILITY_BINS)
    for number, least in enumerate(PROBABILITY_BINS, 1):
        if len(true := everyone["true"].filter(bins == number)):
            show(f"movers with a probability from {least}", f"{true.sum()} of {len(true)} true")


def fit_once(folder: Path) -> None:
    """One call, in a process of its own. Writes the time of the fit itself and the accuracy."""
    began: dict[str, float] = {}
    with progress.listening(lambda message: began.setdefault(message, time.perf_counter())):
        found = propagate_over_time(
            folder / "edges.csv", folder / "seeds.csv", "day", directed=True
        )
    seconds = time.perf_counter() - began["Linking the slices"]
    sample = LinkedLabels(found.table.gather_every(7), found.movers, found.flows, ())
    right = share_right(sample, pl.read_csv(folder / "labels.csv"))
    text = f"fit {seconds:.1f} s, {right:.1%} right, {len(found.movers)} movers"
    (folder / "linked.txt").write_text(text)


def speed(huge: bool) -> None:
    sizes = [(2000, 30_000, 3), (20_000, 300_000, 30), (200_000, 3_000_000, 30)]
    sizes += [(200_000, 3_000_000, 300), *[(2_000_000, 30_000_000, 30)] * huge]
    for number, (nodes, rows, days) in enumerate(sizes):
        folder = network(nodes, rows, days=days)
        cost = measure([sys.executable, "-m", "benchmarks.linked", "fit", "--folder", folder])
        if number:  # the first only compiles the kernels
            detail = (folder / "linked.txt").read_text()
            show(f"{nodes:,} nodes, {rows:,} rows, {days} days", f"{cost} in all; {detail}")


def many_labels() -> None:
    calls = {}
    for labels in (20, 200):
        folder = network(20_000, 300_000, days=10, labels=labels)
        files = folder / "edges.csv", folder / "seeds.csv"
        calls[f"{labels} labels"] = partial(propagate_over_time, *files, "day", directed=True)
    calls["20 labels"]()  # loads the kernels
    seconds = time_calls(calls, rounds=3)
    for name, own in seconds.items():
        show(name, f"{own:.1f} s, {own / seconds['20 labels']:.1f} times as long as 20")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["accuracy", "speed", "labels", "fit"])
    parser.add_argument("--monitoring", action="store_true")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--huge", action="store_true", help="also 30 million rows")
    parser.add_argument("--folder", type=Path, help="for `fit`: a generated network")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", GlpWarning)
    if arguments.part == "accuracy":
        accuracy(Path(os.environ["GLP_DATASETS"]), arguments.monitoring, arguments.draws)
    elif arguments.part == "speed":
        speed(arguments.huge)
    elif arguments.part == "labels":
        many_labels()
    else:
        fit_once(arguments.folder)


if __name__ == "__main__":
    main()
