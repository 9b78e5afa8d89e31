"""`glp inspect`: what a file holds, and the commands that make networks of it."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.options import as_flags, with_settings
from glp_pipeline.cli.output import as_argument
from glp_pipeline.errors import counted, listing
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.inspection import FileForm
from glp_pipeline.settings.propagation import RECOMMENDED_METHOD
from glp_pipeline.settings.reading import EXTRACTED_ACCOUNTS, EdgeReading, LabelReading

if TYPE_CHECKING:
    from glp_pipeline.inputs.inspection.columns import Profile
    from glp_pipeline.inputs.inspection.dates import Dates
    from glp_pipeline.inputs.inspection.overview import Overview
    from glp_pipeline.inputs.inspection.suggestions import Suggestion

_EXAMPLE_CHARACTERS = 48


@with_settings
def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Edges or posts: a file, folder or glob.")
    ],
    form: Annotated[FileForm, "Reading the file"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    seeds: Annotated[
        Path | None,
        typer.Option(help="The accounts of known label. Default: a nearby file named like seeds."),
    ] = None,
) -> None:
    """Show a command for each network that a file could give, and its dates and columns."""
    from glp_pipeline.inputs.inspection.overview import inspect_file

    given = EdgeReading.among(_given(label_reading) | _given(form))
    with terminal.showing_progress():
        overview = inspect_file(file, given, seeds, label_reading)
    _show_file(overview)
    if overview.dates:
        _show_dates(overview.dates, overview.sample.is_whole)
    _show_networks(file, overview, label_reading)
    _show_columns(overview.columns, overview.sample.rows)
    if unseen := len(overview.sample.table.columns) - len(overview.columns):
        terminal.echo(f"  Not looked at: {counted(unseen, 'more column')}")
    terminal.warn(overview.warnings)


def _show_file(overview: "Overview") -> None:
    from glp_pipeline.inputs.summary import describe, row_counts

    sample, table = overview.sample, overview.sample.table
    read = {"origin": table.name, **table.detected, **row_counts(sample.rows, {})}
    terminal.echo(describe(read)[0])
    line = f"{counted(sample.rows, 'row')} and {counted(len(table.columns), 'column')}"
    if not sample.is_whole:
        files = max(sample.files, len(sample.parts))
        among = f" of {len(sample.parts)} of {files:,} files" if files > 1 else ""
        line = f"A sample from the start{among}: {line}. All counts below are of the sample."
    elif sample.parts[1:]:
        line += f", in {len(sample.parts)} files"
    terminal.echo(line)
    if table.nodes is not None:
        attributes = listing(table.nodes.columns[1:], most=40) or "none"
        terminal.echo(f"{counted(len(table.nodes), 'node')}, with the attributes: {attributes}")


def _show_columns(columns: list["Profile"], rows: int) -> None:
    filled = [column for column in columns if len(column.distinct)]
    terminal.echo()
    terminal.show_table(
        ["column", "kind", "filled", "distinct", "examples"],
        [
            [
                column.name or f"({column.option})",
                column.kind + (", in lists" if column.holds_lists else ""),
                f"{column.filled / rows:.0%}",
                len(column.distinct),
                _examples(column),
            ]
            for column in filled
        ],
    )
    if empty := [column.name for column in columns if not len(column.distinct)]:
        terminal.echo(f"  Empty: {listing(empty, most=len(empty))}")


def _examples(column: "Profile") -> str:
    text = " ".join(" · ".join(column.distinct.head(3)).split())
    return text if len(text) <= _EXAMPLE_CHARACTERS else text[: _EXAMPLE_CHARACTERS - 1] + "…"


def _show_dates(dates: "Dates", is_whole: bool) -> None:
    span = f"{dates.first:%Y-%m-%d %H:%M} to {dates.last:%Y-%m-%d %H:%M} UTC"
    title = "Dates" if is_whole else "Dates in the sample"
    terminal.echo(f"\n{title}: {span}, by the column {dates.column.name!r}")
    if odd := dates.strays + dates.impossible:
        places = ", ".join(f"{place} ({date})" for place, date in dates.first_strays.items())
        more = " and more" if odd > len(dates.first_strays) else ""
        fault = "Impossible or stray" if dates.impossible else "Far from the rest"
        terminal.echo(f"  {fault}: {counted(odd, 'date')}, on {places}{more}")


def _show_networks(file: Path, overview: "Overview", label_reading: LabelReading) -> None:
    if overview.author is None:
        terminal.echo(
            "\nNo network was found: there is no author column. The archive of one account has "
            "none.\nIf a column below says who posted, name it with --source; if not, add one."
        )
        return
    layers = list(overview.of_posts.named_layers) if overview.of_posts else []
    has_signals = len(layers) > 1 or "words" in layers
    if has_signals:
        _show_study_of_posts(file, overview, label_reading, layers)
    if not overview.suggestions:
        terminal.echo("\nNo network was found. It takes a column of accounts, and one of the ")
        terminal.echo("accounts or items that they point to: name them with --source and --target.")
        return
    terminal.echo("\nNetworks")
    for suggestion in overview.suggestions:
        terminal.echo(f"\n  {_headline(suggestion)}")
        out = ["--out", "glp_" + re.sub(r"\W+", "_", suggestion.network.title.lower()).strip("_")]
        flags = _flags(suggestion, suggestion.reading, label_reading)
        flags += ["--method", RECOMMENDED_METHOD] if suggestion.seeds else []
        command = "propagate" if suggestion.seeds else "communities"
        terminal.echo("    " + shlex.join(["glp", command, as_argument(file), *flags, *out]))
    first = overview.suggestions[0]
    if not first.seeds:
        terminal.echo(
            "\nNo seeds were found in these networks, so the commands look for communities. For "
            "commands\nthat spread labels, add --seeds with a table of ids and their labels."
        )
        return
    if has_signals:
        return
    terminal.echo(f"\nA study of the {first.network.title}, with validation and a report:")
    flags = _flags(first, overview.timed_reading or first.reading, label_reading)
    flags += _slice_flags(overview)
    terminal.echo(
        "    " + shlex.join(["glp", "init", "study", "--edges", as_argument(file), *flags])
    )


def _show_study_of_posts(
    file: Path, overview: "Overview", label_reading: LabelReading, layers: list[str]
) -> None:
    if not overview.seeds:
        terminal.echo(f"\nWith seeds, `glp init --posts` would use: {', '.join(layers)}.")
        return
    terminal.echo(f"\nA study of all signals ({', '.join(layers)}), with validation and a report:")
    own = {
        key: value
        for key, value in _given(label_reading).items()
        if key not in _given(overview.form)
    }
    flags = [*as_flags(LabelReading.of(own)), *as_flags(overview.form), *_slice_flags(overview)]
    files = ["--posts", as_argument(file), "--seeds", as_argument(overview.seeds)]
    terminal.echo("    " + shlex.join(["glp", "init", "study", *files, *flags]))


def _headline(suggestion: "Suggestion") -> str:
    network = suggestion.network
    sources, targets = (counted(len(network.ids(end)), end) for end in ("source", "target"))
    links = counted(network.edges.source.size, "link")
    seeds = f", {counted(suggestion.seeds_found, 'seed')}" if suggestion.seeds else ""
    line = f"{network.title}: {links} from {sources} to {targets}{seeds}"
    if not network.links_items and network.edges.summary["direction_from"] == "by default":
        line += " (add --directed if they have a direction)"
    return line


def _flags(
    suggestion: "Suggestion", reading: EdgeReading, label_reading: LabelReading
) -> list[str]:
    flags = [*as_flags(reading), *as_flags(suggestion.shaping)]
    if reading.extract in EXTRACTED_ACCOUNTS:  # which folds the ids by itself
        flags.remove("--fold-ids")
    if not suggestion.seeds:
        return flags
    own = {key: value for key, value in _given(label_reading).items() if key not in _given(reading)}
    return ["--seeds", as_argument(suggestion.seeds), *as_flags(LabelReading.of(own)), *flags]


def _slice_flags(overview: "Overview") -> list[str]:
    slices = overview.slices
    if slices is None:
        return []
    bounds = ["--start", str(slices.start), "--end", str(slices.end)] if slices.start else []
    return ["--slice", slices.every, *bounds]


def _given(settings: Settings) -> dict[str, object]:
    return settings.model_dump(exclude_unset=True)
