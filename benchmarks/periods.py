"""How often the report finds a change between two periods, where there is one and where not."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.measure import show
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.workspace.folder import Workspace
from glp_pipeline.workspace.recommended import with_recommended

_START, _DAYS = datetime(2024, 1, 1, tzinfo=UTC), 100
# The share of accounts that change camp at the cut, the fall in ties within camps, and the draws.
_EVENTS = {
    "nothing happens": (0.0, 0.0, 30),
    "12% change camp": (0.12, 0.0, 10),
    "30% of the ties stop following the camps": (0.0, 0.3, 10),
}
_REAL = ("conover_retweet", "sp_high_school_2013")


def event_network(
    seed: int, moved: float, loosened: float
) -> tuple[pl.DataFrame, pl.DataFrame, datetime]:
    """Edges, seeds and a cut. Size, camps, density, loyalty and the periods' lengths all vary."""
    rng = np.random.default_rng(seed)
    size, camps = int(rng.choice([300, 1000, 3000])), int(rng.integers(2, 5))
    rows, loyalty = int(size * rng.uniform(6, 30)), rng.uniform(0.6, 0.95)
    cut = float(rng.choice([0.5, 0.5, 0.25, 0.85]))
    before = rng.choice(camps, size, p=rng.dirichlet(np.full(camps, 4)))
    activity, fame = rng.pareto(1.5, (2, size)) + 1
    famous = np.argsort(-fame)
    seeds = np.concatenate([famous[before[famous] == camp][:10] for camp in range(camps)])
    after, largest = before.copy(), np.bincount(before).argmax()
    free = np.setdiff1d(np.flatnonzero(before == largest), seeds)
    after[rng.choice(free, int(moved * size), replace=False)] = (largest + 1) % camps

    times, draws = rng.random((2, rows))
    source, target = (rng.choice(size, rows, p=odds / odds.sum()) for odds in (activity, fame))
    for labels, period, loyal in (
        (before, times < cut, loyalty),
        (after, times >= cut, loyalty - loosened),
    ):
        for camp in range(camps):
            inside, odds = (
                period & (labels[source] == camp) & (draws < loyal),
                fame * (labels == camp),
            )
            target[inside] = rng.choice(size, inside.sum(), p=odds / odds.sum())
    stamps = [_START + timedelta(_DAYS * time) for time in times]
    return (
        pl.DataFrame({"source": source, "target": target, "timestamp": stamps}),
        pl.DataFrame({"node_id": seeds, "label": [f"camp{camp}" for camp in before[seeds]]}),
        _START + timedelta(_DAYS * cut),
    )


def without_time(folder: Path) -> Iterator[tuple[pl.DataFrame, pl.DataFrame, datetime]]:
    """A real network with its rows dealt out to periods of equal and of unequal length."""
    edges = pl.read_csv(folder / "edges.csv", infer_schema=False).select("source", "target")
    ends = pl.concat(edges.get_columns()).alias("node_id").value_counts()
    known = pl.read_csv(folder / "labels.csv", infer_schema=False).join(ends, "node_id")
    seeds = known.sort("count", "node_id", descending=True).group_by("label").head(10)
    for seed, part in enumerate((0.5, 0.3, 0.15, 0.05, 0.9)):
        is_before = np.random.default_rng(seed).random(len(edges)) < part
        dated = edges.with_columns(
            timestamp=pl.Series(np.where(is_before, "2023-12-31", "2024-01-01"))
        )
        yield dated, seeds.select("node_id", "label"), _START


def verdict(edges: pl.DataFrame, seeds: pl.DataFrame, cut: datetime) -> str:
    """What the study that `glp init` would write says of the change."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        edges.write_parquet(root / "edges.parquet")
        seeds.write_csv(root / "seeds.csv")
        sections = {"edges": {"path": "edges.parquet"}, "seeds": "seeds.csv"}
        sections["slices"] = {"cuts": [cut.isoformat()]}
        (root / "assets_config").mkdir()
        (root / "assets_config/event.yaml").write_text(yaml.safe_dump(with_recommended(sections)))
        engine = Engine(Workspace(root).study("event"))
        engine.ensure("report")
        return engine.results().table("report", "findings").filter(topic="change")["verdict"].item()


def _tally(found: Counter[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in sorted(found.items()))


def main() -> None:
    for name, (moved, loosened, draws) in _EVENTS.items():
        found = Counter(verdict(*event_network(100 + n, moved, loosened)) for n in range(draws))
        show(name, _tally(found))
    if folder := os.environ.get("GLP_DATASETS"):
        for name in _REAL:
            found = Counter(verdict(*case) for case in without_time(Path(folder) / name))
            show(f"{name}, times shuffled", _tally(found))


if __name__ == "__main__":
    main()
