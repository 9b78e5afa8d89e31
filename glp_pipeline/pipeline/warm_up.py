"""Compiling the later stages' kernels on a spare core, while a first run reads its input."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import thread_count
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.interrupts import on_interrupt
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Study, Workspace
from glp_pipeline.workspace.synthetic import retweet_network


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """At the first sign of an empty kernel cache, start a process that fills it."""
    started = thread_count() == 1

    def start(message: str) -> None:
        nonlocal started
        if message == progress.COMPILING and not started:
            started = True
            folder = cleanup.enter_context(tempfile.TemporaryDirectory())
            # Whatever becomes of it, the run compiles what it still lacks.
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__, folder]
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            cleanup.enter_context(helper)
            cleanup.callback(helper.kill)
            cleanup.enter_context(on_interrupt(partial(shutil.rmtree, folder)))
            cleanup.enter_context(on_interrupt(helper.kill))

    with ExitStack() as cleanup, progress.listening(start):
        yield


def run_toy_study(folder: Path) -> None:
    """Pass a tiny network through every stage."""
    tables = retweet_network(accounts=200, rows_per_week=800)
    # As Parquet, since the run itself is busy compiling the reader of text.
    times = pl.col("timestamp").str.to_datetime(time_zone="UTC")
    tables["retweets"].with_columns(times).write_parquet(folder / "edges.parquet")
    tables["retweet_seeds"].write_parquet(folder / "seeds.parquet")
    settings = {
        "edges": {"path": "edges.parquet", "directed": True},
        "seeds": "seeds.parquet",
        "slices": {"every": "month"},
        "linked": {},
        "communities": {},
    }
    Engine(Study(Workspace(folder), "toy", "toy", StudySettings.of(settings))).ensure("report")


if __name__ == "__main__":
    run_toy_study(Path(sys.argv[1]))
