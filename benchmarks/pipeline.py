"""`glp run` on 30 daily slices of 100,000 rows, with the study that `glp init` writes."""

import shutil
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, measure, show
from benchmarks.network_generator import network


def fresh_workspace(source: Path) -> Path:
    root = WORK / "workspace"
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    for name in ("edges.csv", "seeds.csv"):
        shutil.copy(source / name, root)
    files = ["--edges", "edges.csv", "--seeds", "seeds.csv"]
    measure([GLP, "init", ".", *files, "--directed", "--slice", "day"], cwd=root)
    return root


def append_a_day(edges: Path) -> None:
    """The rows of the first day again, as the 31st."""
    day = pl.read_csv(edges).filter(pl.col("timestamp").str.starts_with("2024-01-01"))
    day = day.with_columns(pl.col("timestamp").str.replace("2024-01-01", "2024-01-31"))
    with edges.open("ab") as file:
        day.write_csv(file, include_header=False)


def main(source: Path | None = None) -> None:
    print("The demo")
    demo = WORK / "demo"
    for _ in range(2):  # the first time compiles the kernels
        shutil.rmtree(demo, ignore_errors=True)
        measure([GLP, "init", demo, "--demo"])
        cost = measure([GLP, "run"], cwd=demo)
    show("glp run", cost)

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
    show("unchanged", f"{measure([GLP, 'run'], 3, root).seconds:.1f} s")
    append_a_day(root / "edges.csv")
    appended = measure([GLP, "run"], cwd=root).seconds
    shares = " and ".join(f"{appended / seconds:.0%}" for seconds in cold.values())
    show("one day appended", f"{appended:.1f} s, {shares} of the cold runs")


if __name__ == "__main__":
    main()
