"""What the commands print. Users' text is never read as markup or as control codes."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from glp_pipeline import progress
from glp_pipeline.pipeline.execution.interrupts import on_interrupt

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_EVERY_SECONDS = 5
_UNLIMITED_WIDTH = 10**6  # ids and figures are never cut to fit the window


def echo(text: str = "") -> None:
    """Print a line of the result."""
    print(_printable(text), flush=True)


def warn(messages: Iterable[str]) -> None:
    """Print each warning once."""
    for message in dict.fromkeys(messages):
        echo_error(f"Warning: {message}")


def echo_error(text: str) -> None:
    """Print to standard error."""
    print(_printable(text), file=sys.stderr, flush=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns: numbers to the right, text to the left."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=None, padding=(0, 0, 0, 2), header_style=None)
    for index, header in enumerate(headers):
        numeric = any(_is_number(row[index]) for row in rows)
        table.add_column(Text(_cell(header)), justify="right" if numeric else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=_UNLIMITED_WIDTH, color_system=None)
    for line in console.render_lines(table, pad=False):
        echo("".join(segment.text for segment in line).rstrip())


def percent(share: float | None) -> str:
    """`93.1%`, or a dash for no figure."""
    return "-" if share is None else f"{share:.1%}"


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress reports: as a spinner in a terminal, else as a line every few seconds."""
    overall = ""

    def line(message: str) -> str:
        nonlocal overall
        if isinstance(message, progress.Overall):
            overall = message
        return f"{overall}. {message}" if overall and overall != message else message

    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        status = Console(stderr=True).status("Starting")
        with (
            status,
            on_interrupt(status.stop),
            progress.listening(lambda message: status.update(Text(_printable(line(message))))),
        ):
            yield
        return
    last, compiling = time.monotonic(), False

    def log(message: str) -> None:
        nonlocal last, compiling
        text, first_compile = line(message), message == progress.COMPILING and not compiling
        if first_compile or time.monotonic() - last > _LOG_EVERY_SECONDS:
            last, compiling = time.monotonic(), compiling or first_compile
            with suppress(OSError):  # such as a closed pipe, which must not fail the work
                echo_error(text)

    with progress.listening(log):
        yield


def _is_number(value: object) -> bool:
    if isinstance(value, str):
        return re.fullmatch(r"[\d.]+%", value) is not None
    return isinstance(value, int | float) and not isinstance(value, bool)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e3 else f"{value:,.1f}"
    return f"{value:,}" if type(value) is int else _printable(str(value)).replace("\n", " ")


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)
