"""The entry point: finds the subcommands and turns errors into exit codes."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from glp_pipeline import __version__
from glp_pipeline.cli.terminal import echo_error
from glp_pipeline.compute.address_space import fit_into_limits
from glp_pipeline.errors import InputError
from glp_pipeline.pipeline.execution.interrupts import exit_on_interrupt, halt_if_interrupted

if TYPE_CHECKING:
    import typer

# Each is a module in `commands` with a function of the same name.
COMMANDS = {
    "inspect": "Show what a file holds, and the commands that make a network of it.",
    "init": "Make a workspace, or add a study to one.",
    "run": "Compute whatever is stale in the workspace's studies.",
    "ui": "Show lineage, runs and checks in the browser; run schedules and sensors.",
    "query": "Run SQL on the results of all studies.",
    "report": "Write each study's HTML report.",
    "sample": "Write a blind coding sheet, to correct the shares and measure accuracy.",
    "export": "Write the results as tables, or as graphs for Gephi.",
    "bundle": "Write a package from which others can rerun a study.",
    "prune": "Delete the stored files that no current result needs.",
    "propagate": "Score every account of one network, without a workspace.",
    "validate": "Test the labels, and say which settings to use.",
    "explain": "Show which seeds and neighbours gave a node its scores.",
    "audit": "Find doubtful seeds, and the accounts most worth labelling next.",
    "communities": "Find the communities of one network, without a workspace.",
}
# These write only to the store, so Ctrl-C need not wait for anything to be tidied up.
_STOP_AT_ONCE = ("run", "report")
_WITHOUT_STUDIES = ("inspect", "init", "query", "prune", "propagate")


def build_app(called: str) -> "typer.Typer":
    """The command. Only the `called` subcommand gets its flags, which take time to build."""
    import typer

    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)

    @app.callback(invoke_without_command=True)
    def glp(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
        """Guided label propagation: from a few known accounts to a score for every account."""
        if version:
            print(__version__)
            raise typer.Exit

    for name, summary in COMMANDS.items():
        if name == called:
            app.command(name)(getattr(import_module(f"glp_pipeline.cli.commands.{name}"), name))
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run the command. Returns 0 when done, 2 for bad input, 130 on Ctrl-C, and else 1."""
    try:
        build_app(_called(arguments))(list(arguments), prog_name="glp")
    except KeyboardInterrupt:
        return 130
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except InputError as error:
        echo_error(f"Error: {error}")
        return 2
    except OSError as error:
        echo_error(f"Error: {error}")
        return 1
    except MemoryError:
        echo_error("Error: Out of memory. Use less data, fewer labels or fewer --workers.")
        return 1
    return 0


def main() -> None:
    """The console script."""
    called = _called(sys.argv[1:])
    try:
        if called and "--help" not in sys.argv:
            fit_into_limits(runs_studies=called not in _WITHOUT_STUDIES)
    except InputError as error:
        echo_error(f"Error: {error}")
        sys.exit(2)
    if called in _STOP_AT_ONCE:
        exit_on_interrupt()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows has no room for every letter
            stream.reconfigure(errors="backslashreplace")
    # BLAS threads would spin beside the kernels, and no step has a use for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a great many objects that never die. Looking them over less often, and not at
    # all on the way out, saves a fifth of a small run.
    gc.set_threshold(300_000)
    code = run(sys.argv[1:])
    gc.freeze()
    halt_if_interrupted()
    sys.exit(code)


def _called(arguments: Sequence[str]) -> str:
    return next((argument for argument in arguments if argument in COMMANDS), "")
