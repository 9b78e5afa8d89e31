"""Where the time of `glp propagate --directed` goes."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.measure import show

# The function that does each stage, under the name by which the command reaches it.
_STAGES = {
    "parsing, with the ids coded meanwhile": ("inputs.edge_rows", "EdgeRows.add"),
    "cleaning and sorting the ids": ("inputs.blocks.source", "finish_ids"),
    "the matrix": ("network.build", "csr_from_entries"),
    "its transpose": ("propagation.score_table", "prepare_for_threads"),
    "solving": ("propagation.classic.formula", "solve"),
    "reachability": ("network.matrix.search", "reaching"),
    "result tables": ("propagation.score_table", "_table"),
    "writing": ("cli.output", "write_results"),
}


def profile_one_run(folder: Path) -> dict[str, float]:
    """Wall seconds by stage. Of two directions that run side by side, the slower counts."""
    began = time.perf_counter()
    from glp_pipeline.cli.main import run

    seconds = dict.fromkeys(["imports", *_STAGES], 0.0)

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments, **options)
            seconds[stage] = max(seconds[stage], time.perf_counter() - start)
            return result

        return call

    for stage, (module, path) in _STAGES.items():
        owner, _, name = path.rpartition(".")
        home = import_module(f"glp_pipeline.{module}")
        home = getattr(home, owner) if owner else home
        setattr(home, name, timed(stage, getattr(home, name)))
    import_module("glp_pipeline.cli.commands.propagate")
    seconds["imports"] = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as out:
        files = [folder / "edges.csv", "--seeds", folder / "seeds.csv", "--out", out]
        if run(["propagate", *map(str, files), "--directed"]):
            raise SystemExit("glp propagate failed.")
        return seconds | {"in all": time.perf_counter() - began}


def main() -> None:
    # Not at the top, where it would spare the profiled process its imports.
    from benchmarks.network_generator import network

    for nodes in (10**6, 10**7) if "--huge" in sys.argv else (10**6,):
        print(f"{nodes:,} nodes, {10 * nodes:,} rows")
        command = [sys.executable, "-m", __spec__.name, "one", network(nodes, 10 * nodes)]
        outputs = (subprocess.run(command, capture_output=True, check=True) for _ in range(3))
        runs = [json.loads(done.stdout.splitlines()[-1]) for done in outputs]
        for stage in runs[0]:
            show(stage, f"{statistics.median(run[stage] for run in runs):.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["one"]:
        print(json.dumps(profile_one_run(Path(sys.argv[2]))))
    else:
        main()
