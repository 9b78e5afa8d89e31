"""The whole `glp propagate` process, from CSV to two Parquet files, beside the baseline."""

import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.measure import GLP, WORK, Cost, in_turns, measure, show, typical
from benchmarks.network_generator import network

_EXPECT_REFUSAL = "import subprocess, sys; sys.exit(subprocess.run(sys.argv[1:]).returncode != 2)"
_METHODS = ("classic", "refined")


def propagate(folder: Path, name: str, *flags: str, refused: bool = False) -> Cost:
    """One run, whose results stay in the folder `name`. It fails unless it is `refused` as said."""
    files = [folder / "edges.csv", "--seeds", folder / "seeds.csv", "--out", _emptied(WORK / name)]
    wrapper = [sys.executable, "-c", _EXPECT_REFUSAL] if refused else []
    return measure([*wrapper, GLP, "propagate", *files, *flags])


def baseline(folder: Path, out: Path, *rounds: int) -> Cost:
    files = [folder / "edges.csv", folder / "seeds.csv", _emptied(out)]
    return measure([sys.executable, "-m", "benchmarks.baseline", *files, *rounds])


def compare(runs: dict[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    return {name: typical(costs) for name, costs in in_turns(runs, rounds).items()}


def _emptied(out: Path) -> Path:
    # Some file systems flush a file that replaces another, which would time the disk.
    shutil.rmtree(out, ignore_errors=True)
    return out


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


def directed(folder: Path, method: str = "classic") -> Cost:
    return propagate(folder, method, "--directed", "--method", method)


def start_up() -> None:
    print("Start-up")
    small = partial(directed, network(1200, 19_000))
    small()  # compiles the kernels
    runs = {"glp --help": partial(measure, [GLP, "--help"]), "glp propagate, 19,000 rows": small}
    for name, cost in compare(runs, 5).items():
        show(name, cost)


def against_the_baseline(large: Path) -> None:
    print("1 million nodes, 10 million rows, both directions")
    exact = large / "exact"
    if not (exact / "glp_in.parquet").exists():
        baseline(large, exact, 200)
    ours = {method: partial(directed, large, method) for method in _METHODS}
    compare(ours, 1)  # compiles the kernels that only large networks need
    runs = {"baseline": partial(baseline, large, WORK / "baseline"), **ours}
    plain, classic, refined = compare(runs, 5).values()
    show("baseline", f"{plain}, error {largest_error(WORK / 'baseline', exact):.0e}")
    show("classic", f"{classic}, error {largest_error(WORK / 'classic', exact):.0e}")
    show("classic, speed over the baseline's", f"{plain.seconds / classic.seconds:.1f}x")
    show("refined", f"{refined}, {refined.seconds / classic.seconds:.1f}x the time of classic")
    for method in _METHODS:
        show(f"{method}, accuracy on the planted labels", accuracy(WORK / method, large))


def ten_times_the_size(large: Path) -> None:
    print("10 million nodes, 100 million rows")
    folders = {"1 million nodes": large, "10 million nodes": network(10_000_000, 100_000_000)}
    one, ten = compare({name: partial(directed, at) for name, at in folders.items()}, 3).values()
    show("classic", f"{ten}, {ten.seconds / one.seconds:.1f}x the {one.seconds:.2f} s of 1 million")


def main() -> None:
    start_up()
    large = network(1_000_000, 10_000_000)
    against_the_baseline(large)
    if "--huge" in sys.argv:
        ten_times_the_size(large)


if __name__ == "__main__":
    main()
