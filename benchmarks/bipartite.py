"""Propagation on projections that are never built: against a plain graph, and against SciPy."""

import argparse
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import scipy.sparse

from benchmarks.measure import Cost, show
from benchmarks.network_generator import network
from benchmarks.propagate import compare, directed, propagate
from glp_pipeline import build_graph, propagate_directions
from glp_pipeline.compute.memory import available_bytes

ACCOUNTS, ITEMS, ROWS = 200_000, 1_000_000, 12_000_000
# SciPy holds both directions of an edge, each with 12 or 16 bytes; the rest is headroom.
SCIPY_BYTES_PER_EDGE = 40

_PROJECTIONS = ("count", "temporal")


def projected(folder: Path, weighting: str, refused: bool = False) -> Cost:
    return propagate(folder, "projected", "--project", weighting, refused=refused)


def against_a_plain_graph(plain: Path, bipartite: Path, repeats: int) -> None:
    print("glp propagate, from the file to the scores")
    runs = {name: partial(projected, bipartite, name) for name in _PROJECTIONS}
    runs["plain"] = partial(directed, plain)
    compare(runs, 1)  # compiles the kernels
    costs = compare(runs, repeats)
    show("plain graph, directed", costs["plain"])
    for name in _PROJECTIONS:
        ratio = costs[name].seconds / costs["plain"].seconds
        show(f"{name} projection", f"{costs[name]}, {ratio:.2f}x the time")


def one_viral_item(repeats: int) -> None:
    print("One item shared by 100,000 accounts")
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        rows = pl.DataFrame({"source": np.arange(100_000), "target": "viral"})
        rows.write_csv(folder / "edges.csv")
        (folder / "seeds.csv").write_text("node_id,label\n0,left\n1,right\n")
        runs = {
            "count": partial(projected, folder, "count"),
            "jaccard, until it is refused": partial(projected, folder, "jaccard", refused=True),
        }
        for name, cost in compare(runs, repeats).items():
            show(name, cost)


def against_scipy(bipartite: Path) -> None:
    rows = pl.read_csv(bipartite / "edges.csv", columns=["source", "target"])
    seeds = pl.read_csv(bipartite / "seeds.csv")
    while True:
        began = time.perf_counter()
        graph = build_graph(rows, project="count")
        solved = propagate_directions(graph, seeds)["undirected"]
        factored = time.perf_counter() - began
        if graph.number_of_edges() * SCIPY_BYTES_PER_EDGE < available_bytes():
            break
        rows = rows.head(len(rows) * 3 // 4)
    print(f"The first {len(rows):,} rows, the most that SciPy can project here: {graph!r}")
    show("factored, from a frame to the scores", f"{factored:.2f} s")

    accounts = graph.locate(rows.select(node_id="source")).astype(np.int32)
    items = (rows["target"].rank("dense") - 1).to_numpy().astype(np.int32)
    began = time.perf_counter()
    shares = scipy.sparse.csr_array((np.ones(len(rows)), (accounts, items)))
    shares.data[:] = 1
    projection = shares @ shares.T
    building = time.perf_counter() - began
    show("SciPy, B·Bᵀ alone", f"{building:.2f} s, {building / factored:.1f}x the time")

    # SciPy is granted our number of sweeps; plain power iteration needs several times as many.
    sweeps = solved.convergence.iterations
    scores = solved.table.select(pl.col("^.*_prob$")).to_numpy(order="c")
    for _ in range(sweeps):
        product = projection @ scores - np.diff(shares.indptr)[:, None] * scores
    total = time.perf_counter() - began
    show(f"SciPy, B·Bᵀ and {sweeps} sweeps", f"{total:.2f} s, {total / factored:.1f}x the time")
    gap = np.abs(graph.adjacency("out").multiply(scores) - product) / np.maximum(product, 1)
    show("largest relative difference in a sweep", f"{gap.max():.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain", type=Path, help="a folder with edges.csv and seeds.csv")
    parser.add_argument("--bipartite", type=Path, help="the same, with timestamps")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-scipy", action="store_true", help="skip the part that takes minutes")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    bipartite = options.bipartite or network(ACCOUNTS, ROWS, days=30, items=ITEMS)
    plain = options.plain or network(1_000_000, 10_000_000)
    against_a_plain_graph(plain, bipartite, options.repeats)
    one_viral_item(options.repeats)
    if not options.no_scipy:
        against_scipy(bipartite)


if __name__ == "__main__":
    main()
