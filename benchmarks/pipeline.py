"""`glp run` with the study that `glp init` writes: the demo, a large network, and many slices."""

import shutil
import sys
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, Cost, measure, show
from benchmarks.network_generator import network


def fresh_workspace(
    source: Path, every: str = "day", glp: Path = GLP, is_directed: bool = True
) -> Path:
    root = WORK / "workspace"
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    for name in ("edges.csv", "seeds.csv"):
        shutil.copy(source / name, root)
    files = ["--edges", "edges.csv", "--seeds", "seeds.csv", *["--directed"] * is_directed]
    measure([glp, "init", ".", *files, "--slice", every], cwd=root)
    return root


def whole_study(nodes: int) -> Cost:
    return measure([GLP, "run"], cwd=fresh_workspace(network(nodes, 10 * nodes), "whole"))


def append_a_day(edges: Path) -> None:
    """The rows of the last day again, a day later."""
    rows, day = pl.read_csv(edges), pl.col("timestamp").str.head(10)
    last = rows.select(day.max().str.to_date()).item()
    later = pl.col("timestamp").str.replace(str(last), str(last + timedelta(days=1)))
    with edges.open("ab") as file:
        rows.filter(day == str(last)).with_columns(later).write_csv(file, include_header=False)


def time_growth(root: Path, cold: float) -> None:
    show("unchanged", f"{measure([GLP, 'run'], 3, root).seconds:.1f} s")
    append_a_day(root / "edges.csv")
    appended = measure([GLP, "run"], cwd=root).seconds
    show("one day appended", f"{appended:.1f} s, {appended / cold:.0%} of the cold run")


def main(source: Path | None = None) -> None:
    print("The demo")
    demo = WORK / "demo"
    for _ in range(2):  # the first time compiles the kernels
        shutil.rmtree(demo, ignore_errors=True)
        measure([GLP, "init", demo, "--demo"])
        cost = measure([GLP, "run"], cwd=demo)
    show("glp run", cost)

    print("1 million nodes, 10 million rows, whole")
    for _ in range(2):  # a large network has kernels of its own
        million = whole_study(1_000_000)
    show("cold", million)
    if "--huge" in sys.argv:
        ten = whole_study(10_000_000)
        show("ten times the size", f"{ten}, {ten.seconds / million.seconds:.1f} times as long")

    print("200,000 nodes, 3 million rows, 30 daily slices")
    source = source or network(200_000, 3_000_000, days=30)
    cold = {}
    for workers in (1, 2):
        root = fresh_workspace(source)
        cold[workers] = measure([GLP, "run", "--workers", workers], cwd=root).seconds
        show(
            f"cold, --workers {workers}",
            f"{cold[workers]:.1f} s, speed-up {cold[1] / cold[workers]:.2f}",
        )

    print("1,000 nodes, 200,000 rows, 400 daily slices")
    root = fresh_workspace(network(1_000, 200_000, days=400))
    cost = measure([GLP, "run"], cwd=root)
    show("cold", cost)
    query = [GLP, "query", "SELECT count(*) FROM scores"]
    show("a query", f"{measure(query, 3, root).seconds:.1f} s")
    time_growth(root, cost.seconds)


if __name__ == "__main__":
    main()
