"""The entry point: finds the subcommands and turns errors into exit codes."""

import sys
from collections.abc import Sequence
from importlib import import_module

import typer

from glp_pipeline import __version__
from glp_pipeline.cli.terminal import complain
from glp_pipeline.errors import InputError

# Each is a module of this package with a function of the same name.
COMMANDS = (
    *("init", "run", "ui", "query", "report", "export", "prune"),
    *("propagate", "validate", "explain", "audit", "communities"),
)


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    """The command with these subcommands."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)

    @app.callback(invoke_without_command=True)
    def glp(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
        """Guided label propagation: from a few known accounts to a score for every account."""
        if version:
            print(__version__)
            raise typer.Exit

    for name in names:
        app.command(name)(getattr(import_module(f"glp_pipeline.cli.{name}"), name))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run the command. Returns 0 when done, 2 for bad input or settings, and 1 otherwise."""
    # Building a subcommand's flags takes time, so only the one that is called is built.
    called = [name for name in COMMANDS if name in arguments[:1]] or COMMANDS
    try:
        build_app(called)(list(arguments), prog_name="glp")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except InputError as error:
        complain(f"Error: {error}")
        return 2
    except OSError as error:
        complain(f"Error: {error}")
        return 1
    return 0


def main() -> None:
    """The console script."""
    sys.exit(run(sys.argv[1:]))
