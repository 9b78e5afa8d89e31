"""The report's time and size for a million nodes, and its cost in a study that grows daily."""

import time
from pathlib import Path

import yaml

from benchmarks.measure import GLP, WORK, measure, show
from benchmarks.network_generator import network
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.workspace.folder import Workspace


def workspace_of(name: str, folder: Path, every: str, directed: bool) -> Workspace:
    """A workspace with one study, named `bench`, of a generated network."""
    root = (WORK / name).resolve()
    (root / "assets_config").mkdir(parents=True, exist_ok=True)
    study = {
        "edges": {"path": str((folder / "edges.csv").resolve()), "directed": directed},
        "seeds": str((folder / "seeds.csv").resolve()),
        "slices": {"every": every},
    }
    (root / "assets_config" / "bench.yaml").write_text(yaml.safe_dump(study))
    return Workspace(root)


def time_stages(workspace: Workspace) -> None:
    """Compute again what lies between the scores and the page: for the last slice, then for all."""
    engine = Engine(workspace.study("bench"))
    last = engine.slices()[-1]
    for name in ("structure", "trends", "report"):
        began, used = time.perf_counter(), time.process_time()
        manifest = engine.ensure(name, last, force=True)
        wall, cpu = time.perf_counter() - began, time.process_time() - used
        show(f"the stage {name}", f"{wall:.2f} s ({cpu:.2f} s of CPU)")
    show("report.html", f"{manifest.figures['megabytes']} MB")


def main() -> None:
    print("1 million nodes, 10 million rows")
    large = workspace_of("report_million", network(1_000_000, 10_000_000), "whole", True)
    measure([GLP, "report"], cwd=large.root)  # all the earlier stages; kept for the next time
    time_stages(large)
    for style in ("parquet", "csv", "gexf"):
        command = [GLP, "export", "--format", style]
        show(f"glp export --format {style}", measure(command, cwd=large.root))

    # Undirected, since a day this sparse reaches too few nodes along its arrows to be compared.
    print("30 days of 100,000 rows")
    daily = workspace_of("report_daily", network(200_000, 3_000_000, days=30), "day", False)
    measure([GLP, "report"], cwd=daily.root)
    time_stages(daily)


if __name__ == "__main__":
    main()
