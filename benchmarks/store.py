"""What the store and the catalog cost: with 400 slices, with 20 studies, and for single tables."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, measure, show
from benchmarks.network_generator import network
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace

SLICES, STUDIES = 400, 20
STUDY = "edges: {path: edges.csv, directed: true}\nseeds: seeds.csv\nslices: {every: day}\n"
QUERY = [GLP, "query", "SELECT slice, avg(confidence) FROM scores GROUP BY ALL"]


def cost(call: Callable[[], object], repeats: int = 1) -> str:
    """The median wall and CPU time of a call."""
    walls, cpus = [], []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    wall, cpu = statistics.median(walls), statistics.median(cpus)
    return f"{1000 * wall:,.1f} ms, {1000 * cpu:,.1f} ms of CPU"


def computed_workspace(days: int, studies: int) -> Workspace:
    """A workspace of small daily slices. Results from an earlier benchmark are reused."""
    workspace = Workspace((WORK / f"store_{days}_{studies}").resolve())
    (workspace.root / "assets_config").mkdir(parents=True, exist_ok=True)
    for name in ("edges.csv", "seeds.csv"):
        shutil.copy(network(200, 400 * days, days=days) / name, workspace.root)
    for number in range(studies):
        (workspace.root / "assets_config" / f"study{number}.yaml").write_text(STUDY)
    compute(workspace)
    publish(workspace)
    return workspace


def compute(workspace: Workspace) -> None:
    for study in workspace.studies()[0]:
        engine = Engine(study)
        engine.read_inputs()
        engine.ensure("report")


def append_a_day(edges: Path) -> None:
    rows = pl.read_csv(edges, try_parse_dates=True).tail(400)
    later = rows.with_columns(pl.col("timestamp").dt.offset_by("1d"))
    with edges.open("ab") as file:
        later.write_csv(file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%SZ")


def catalog_costs(days: int, studies: int) -> None:
    print(f"Slices: {days}. Studies: {studies}")
    workspace = computed_workspace(days, studies)
    show("publish, unchanged", cost(partial(publish, workspace), 5))
    show("glp query", measure(QUERY, 5, workspace.root))
    append_a_day(workspace.root / "edges.csv")
    show("glp query, with a warning of stale results", measure(QUERY, 5, workspace.root))
    compute(workspace)
    show("publish, after a day was appended", cost(partial(publish, workspace)))


def table_costs() -> None:
    print("One table of edge rows")
    edges = pl.read_csv(network(1_000_000, 10_000_000) / "edges.csv").sort("source", "target")
    for rows, repeats in ((0, 101), (200, 101), (len(edges), 1)):
        table = with_constants(edges.head(rows), study="study", slice="whole")
        with tempfile.TemporaryDirectory(dir=WORK) as folder:
            store, places = Store(Path(folder)), map(str, range(repeats))
            write = partial(write_anew, store, places, table)
            show(f"write {rows:,} rows", cost(write, repeats))
            file = store.write("0", "rows", table)
            read = partial(store.read_table, file, without=("study", "slice"))
            show(f"read {rows:,} rows", cost(read, repeats))


def write_anew(store: Store, places: Iterator[str], table: pl.DataFrame) -> None:
    """Under a new name each time, since the store would keep a file that it already has."""
    store.write(next(places), "rows", table)


if __name__ == "__main__":
    catalog_costs(SLICES, 1)
    catalog_costs(2, STUDIES)
    table_costs()
