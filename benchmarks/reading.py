"""From a file to a coded edge table, beside a bare Polars read of the same file.

python -m benchmarks.reading [--nodes N] [--rows N] [--formats]
"""

import argparse
import gzip
import shutil
import sys
import time
from pathlib import Path

import polars as pl

from benchmarks.measure import measure, show, time_call
from benchmarks.network_generator import network
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.settings.reading import EdgeReading

_READ = """
import sys
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.settings.reading import EdgeReading
read_edges(sys.argv[1], EdgeReading())
"""


def main(nodes: int = 1_000_000, rows: int = 10_000_000, formats: bool = False) -> None:
    """Print the times. With `formats`, also those of other forms of the same edges."""
    path = network(nodes, rows) / "edges.csv"
    print(f"Reading {rows:,} rows")
    _read(path)  # loads the kernels, and brings the file into the page cache
    began = time.process_time()
    ours = time_call(lambda: _read(path), repeats=3)
    show("CSV to coded edges", f"{ours:.2f} s, {(time.process_time() - began) / 3:.2f} s of CPU")
    show("the same in a new process, with imports", measure([sys.executable, "-c", _READ, path]))
    bare = time_call(lambda: _bare_read(path), repeats=1)
    show("Polars, with ids as categories and no checks", f"{bare:.2f} s ({bare / ours:.1f} times)")
    show("a bad weight on the last line", _last_line_fault(path))
    timed = network(nodes, rows, days=30) / "edges.csv"
    show("CSV with ISO times", f"{time_call(lambda: _read(timed, 'UTC')):.2f} s")
    if formats:
        _show_other_forms(path)


def _read(origin: object, zone: str | None = None) -> None:
    read_edges(origin, EdgeReading(), zone=zone)


def _bare_read(path: Path) -> None:
    pl.read_csv(path, schema_overrides={"source": pl.Categorical, "target": pl.Categorical})


def _last_line_fault(path: Path) -> str:
    copy = path.with_name("faulty.csv")
    shutil.copy(path, copy)
    with copy.open("a") as file:
        file.write("a,b,oops\n")
    began = time.perf_counter()
    try:
        _read(copy)
    except InputError as error:
        place = str(error).removeprefix(f"{copy}, ").partition(":")[0]
        return f"{time.perf_counter() - began:.2f} s, reported at {place}"
    finally:
        copy.unlink()
    raise SystemExit("The bad weight was not reported.")


def _show_other_forms(path: Path) -> None:
    frame = pl.read_csv(path)
    show("a Polars frame", f"{time_call(lambda: _read(frame), repeats=1):.2f} s")
    writers = {
        "Parquet": frame.write_parquet,
        "quoted, with semicolons and CRLF": lambda copy: frame.write_csv(
            copy, separator=";", quote_style="always", line_terminator="\r\n"
        ),
        "gzip": lambda copy: copy.write_bytes(gzip.compress(path.read_bytes(), 1)),
        "JSON Lines": frame.write_ndjson,
    }
    copy = path.with_name("other_form")
    for name, write in writers.items():
        write(copy)
        show(name, f"{time_call(lambda: _read(copy), repeats=1):.2f} s")
        copy.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--formats", action="store_true")
    main(**vars(parser.parse_args()))
