"""What a new day costs, and how memory follows the slice: `python -m benchmarks.growth [--huge]`.

Each day has 100,000 rows among 200,000 nodes. The studies take their runs in turns.
"""

import shutil
import sys
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, Cost, in_turns, measure, show, typical
from benchmarks.network_generator import network

NODES, ROWS_PER_DAY, NEW_DAYS = 200_000, 100_000, 5
COLD_RUNS = 3


def daily_files(days: int) -> tuple[list[Path], Path]:
    """A file for each day, and the seeds."""
    source = network(NODES, days * ROWS_PER_DAY, days=days)
    folder = source / "daily"
    if not folder.exists():
        (draft := source / "draft").mkdir(exist_ok=True)
        day = pl.col("timestamp").str.head(10)
        for (name,), rows in pl.read_csv(source / "edges.csv").group_by(day):
            rows.write_csv(draft / f"{name}.csv")
        draft.rename(folder)
    return sorted(folder.iterdir()), source / "seeds.csv"


class GrowingStudy:
    """With monitoring, each day is a new file. Without, it is appended to one."""

    def __init__(self, days: int, monitoring: bool) -> None:
        self.root, self.monitoring = WORK / f"growth_{days}_{monitoring}", monitoring
        self.coming, seeds = daily_files(days + NEW_DAYS)
        shutil.rmtree(self.root, ignore_errors=True)
        (self.root / "edges").mkdir(parents=True)
        for _ in range(days):
            self.add_a_day()
        options = ["--directed", "--slice", "day", *(["--schedule", "0 6 * * *"] * monitoring)]
        measure([GLP, "init", ".", "--edges", "edges", "--seeds", seeds, *options], cwd=self.root)

    def add_a_day(self) -> None:
        day = self.coming.pop(0)
        file = self.root / "edges" / (day.name if self.monitoring else "all.csv")
        text = day.read_bytes()
        with file.open("ab") as handle:
            handle.write(text.partition(b"\n")[2] if handle.tell() else text)

    def run(self, *options: str) -> Cost:
        return measure([GLP, "run", *options], cwd=self.root)

    def from_nothing(self) -> Cost:
        for folder in ("results", ".glp"):
            shutil.rmtree(self.root / folder, ignore_errors=True)
        return self.run()

    def new_day(self) -> Cost:
        self.add_a_day()
        return self.run()


def main() -> None:
    GrowingStudy(3, monitoring=True).run()  # compiles the kernels
    studies = {
        "30 days": GrowingStudy(30, monitoring=False),
        "30 days with monitoring": GrowingStudy(30, monitoring=True),
    }
    runs = in_turns({name: study.from_nothing for name, study in studies.items()}, COLD_RUNS)
    cold = {name: typical(costs) for name, costs in runs.items()}
    if "--huge" in sys.argv:
        studies["300 days with monitoring"] = huge = GrowingStudy(300, monitoring=True)
        show("reading 30 million rows", huge.run("--until", "raw_edgelist"))
        cold["300 days with monitoring"] = huge.from_nothing()
    days = {name: study.new_day for name, study in studies.items()}
    for name, costs in in_turns(days, NEW_DAYS).items():
        share = f"{typical(costs).seconds / cold[name].seconds:.0%}"
        show(name, f"from nothing {cold[name]}; a new day {typical(costs)}, or {share}")


if __name__ == "__main__":
    main()
