"""The whole `glp propagate` process, from CSV to two Parquet files, beside the baseline."""

import sys
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, Cost, measure, show
from benchmarks.network_generator import network


def propagate(folder: Path, out: Path, *options: str, repeats: int = 3) -> Cost:
    files = [folder / "edges.csv", "--seeds", folder / "seeds.csv", "--out", out]
    return measure([GLP, "propagate", *files, "--directed", *options], repeats)


def baseline(folder: Path, out: Path, *rounds: int) -> Cost:
    files = [folder / "edges.csv", folder / "seeds.csv", out]
    return measure([sys.executable, "-m", "benchmarks.baseline", *files, *rounds])


def largest_error(results: Path, reference: Path) -> float:
    errors = []
    for name in ("glp_out.parquet", "glp_in.parquet"):
        exact = pl.read_parquet(reference / name).sort("node_id").drop("node_id")
        found = pl.read_parquet(results / name).sort("node_id").select(exact.columns)
        errors.append(abs(found.to_numpy() - exact.to_numpy()).max())
    return max(errors)


def accuracy(results: Path, folder: Path) -> str:
    truth = pl.read_csv(folder / "labels.csv")
    shares = []
    for direction in ("out", "in"):
        table = pl.read_parquet(results / f"glp_{direction}.parquet").join(truth, "node_id")
        right = table.filter(is_seed=False).select(
            pl.col("dominant_label").eq_missing(pl.col("label"))
        )
        shares.append(f"{direction} {right.mean().item():.1%}")
    return ", ".join(shares)


def main() -> None:
    small, large = network(1200, 19_000), network(1_000_000, 10_000_000)
    for method in ("classic", "refined"):  # compiles the kernels
        propagate(small, WORK / "small", "--method", method, repeats=1)
    print("Start-up")
    show("glp --help", measure([GLP, "--help"], 5))
    show("glp propagate on 19,000 rows", propagate(small, WORK / "small", repeats=5))

    print("1 million nodes, 10 million rows, both directions")
    if not (large / "exact" / "glp_in.parquet").exists():
        baseline(large, large / "exact", 200)
    plain, classic = baseline(large, WORK / "plain"), propagate(large, WORK / "classic")
    show("baseline", f"{plain}, error {largest_error(WORK / 'plain', large / 'exact'):.0e}")
    show("classic", f"{classic}, error {largest_error(WORK / 'classic', large / 'exact'):.0e}")
    show("classic, speed over the baseline's", f"{plain.seconds / classic.seconds:.1f}x")
    refined = propagate(large, WORK / "refined", "--method", "refined")
    show("refined", f"{refined}, {refined.seconds / classic.seconds:.1f}x the time of classic")
    for method in ("classic", "refined"):
        show(f"{method}, accuracy on the planted labels", accuracy(WORK / method, large))

    if "--huge" in sys.argv:
        print("10 million nodes, 100 million rows")
        huge = propagate(network(10_000_000, 100_000_000), WORK / "huge", repeats=1)
        show("classic", f"{huge}, {huge.seconds / classic.seconds:.1f}x the time of 1 million")


if __name__ == "__main__":
    main()
