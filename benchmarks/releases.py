"""This version beside another, each on the study that its own `glp init` writes.

    python -m benchmarks.releases OTHER_GLP [--rounds 3]

OTHER_GLP is the `glp` command of the other version's environment. The school needs GLP_DATASETS.
"""

import argparse
import os
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, Cost, in_turns, measure, show, typical
from benchmarks.network_generator import network
from benchmarks.pipeline import fresh_workspace

SEEDS_PER_CLASS = 5


def school(datasets: Path) -> Path:
    """A folder with its contacts, and the first few pupils of each class as seeds."""
    source, folder = datasets / "sp_high_school_2013", WORK / "school"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "edges.csv").write_bytes((source / "edges.csv").read_bytes())
    is_seed = pl.int_range(pl.len()).over("label") < SEEDS_PER_CLASS
    pl.read_csv(source / "labels.csv").filter(is_seed).write_csv(folder / "seeds.csv")
    return folder


def cold_run(glp: Path, source: Path, every: str, is_directed: bool) -> Cost:
    return measure([glp, "run"], cwd=fresh_workspace(source, every, glp, is_directed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    studies = {
        "1 million nodes, whole": (network(1_000_000, 10_000_000), "whole", True),
        "200,000 nodes, 30 days": (network(200_000, 3_000_000, days=30), "day", True),
    }
    if datasets := os.environ.get("GLP_DATASETS"):
        studies["A school by the hour"] = (school(Path(datasets)), "hour", False)
    for name, study in studies.items():
        print(name)
        versions = {"this version": GLP, "the other": arguments.other.absolute()}
        runs = {version: partial(cold_run, glp, *study) for version, glp in versions.items()}
        # The first round compiles the kernels.
        for version, (_, *costs) in in_turns(runs, 1 + arguments.rounds).items():
            each = ", ".join(f"{cost.seconds:.1f}" for cost in costs)
            show(version, f"{typical(costs)} (the median of {each})")


if __name__ == "__main__":
    main()
