"""Synthetic networks for the benchmarks: four planted camps, heavy-tailed degrees, text ids."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import WORK
from glp_pipeline.workspace.synthetic import Population

CAMPS = 4
SEEDS_PER_CAMP = 50
CROSSING = 0.2  # the share of rows whose target ignores the camps
_BATCH = 2_000_000
_FIRST_SECOND = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())


def network(nodes: int, rows: int, days: int = 0, items: int = 0, labels: int = CAMPS) -> Path:
    """The folder of such a network, written on first use."""
    folder = WORK / f"network_{nodes}_{rows}_{days}_{items}_{labels}"
    if not (folder / "seeds.csv").exists():
        write_network(folder, nodes, rows, days, items, labels)
    return folder


def write_network(
    folder: Path, nodes: int, rows: int, days: int = 0, items: int = 0, labels: int = CAMPS
) -> None:
    """Write edges.csv, labels.csv and seeds.csv. With `items`, accounts share items."""
    rng = np.random.default_rng(2024)
    camps = rng.integers(labels, size=nodes)
    senders = Population(camps, rng.pareto(1.5, nodes) + 1)
    target_camps = rng.integers(labels, size=items) if items else camps
    receivers = Population(target_camps, rng.pareto(1.5, target_camps.size) + 1)
    activity = np.zeros(nodes, dtype=np.int64)

    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "edges.csv").open("wb") as file:
        for first in range(0, rows, _BATCH):
            size = min(_BATCH, rows - first)
            source = senders.pick(rng, rng.integers(labels, size=size))
            crossing = rng.random(size) < CROSSING
            aim = np.where(crossing, rng.integers(labels, size=size), camps[source])
            batch = pl.select(
                source=_named("user_", source),
                target=_named("item_" if items else "user_", receivers.pick(rng, aim)),
                weight=pl.Series(rng.geometric(0.6, size)),
            )
            if days:
                seconds = _FIRST_SECOND + np.arange(first, first + size) * days * 86_400 // rows
                batch = batch.with_columns(timestamp=pl.from_epoch(pl.Series(seconds)))
            batch.write_csv(file, include_header=not first, datetime_format="%Y-%m-%dT%H:%M:%SZ")
            activity += np.bincount(source, minlength=nodes)

    truth = pl.select(node_id=_named("user_", np.arange(nodes)), label=_named("camp_", camps))
    truth.write_csv(folder / "labels.csv")
    # The accounts that researchers know are the active ones.
    known = rng.choice(
        nodes, min(nodes // 4, max(2000, 20 * labels)), replace=False, p=activity / rows
    )
    seeds = truth[known].filter(pl.int_range(pl.len()).over("label") < SEEDS_PER_CAMP)
    seeds.write_csv(folder / "seeds.csv")


def _named(prefix: str, numbers: np.ndarray) -> pl.Expr:
    return pl.concat_str(pl.lit(prefix), pl.lit(pl.Series(numbers)))
