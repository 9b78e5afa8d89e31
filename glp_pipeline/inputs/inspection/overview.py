"""Everything that `glp inspect` says about a file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import polars as pl

from glp_pipeline import progress
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.inputs.inspection import column_meanings as meanings
from glp_pipeline.inputs.inspection.columns import Profile, profile_columns
from glp_pipeline.inputs.inspection.dates import Dates, read_dates
from glp_pipeline.inputs.inspection.guess_checks import post_time
from glp_pipeline.inputs.inspection.id_columns import InputFiles, other_id_hint
from glp_pipeline.inputs.inspection.networks import NetworkFinder
from glp_pipeline.inputs.inspection.post_layers import reading_of_posts
from glp_pipeline.inputs.inspection.sample import TableSample, read_sample
from glp_pipeline.inputs.inspection.suggestions import Suggestion, suggest
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.request import Request
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.slices import SliceSettings

_MOST_SEED_FILES = 8
_LARGEST_SEED_FILE = 10 * 2**20


@dataclass
class Overview:
    """What a file's first rows have shown."""

    sample: TableSample
    form: EdgeReading  # the options that it takes to read the file at all
    columns: list[Profile] = field(default_factory=list)
    author: Profile | None = None
    suggestions: list[Suggestion] = field(default_factory=list)
    seeds: Path | None = None  # the file that has the most of its accounts or items
    dates: Dates | None = None
    # For a study of the first suggestion: its options with those for the time, and its calendar.
    timed_reading: EdgeReading | None = None
    slices: SliceSettings | None = None
    of_posts: EdgeReading | None = None  # for a study of all signals, with any options for the time
    warnings: list[Notice] = field(default_factory=list)


def inspect_file(
    path: Path, form: EdgeReading, seeds: Path | None, label_reading: LabelReading
) -> Overview:
    """Look at a file. Without `seeds`, files nearby that are named like seeds are tried."""
    given = {seeds: read_labels(seeds, label_reading).frame["node_id"]} if seeds else None
    progress.report("Reading a sample")
    overview = _opened(path, form)
    if not overview.sample.rows:
        raise InputError(f"{overview.sample.table.name} has no rows. Check the export.")
    seed_files = given or dict(_seeds_near(expand(path), label_reading))
    overview.columns = profile_columns(overview.sample, overview.form)

    progress.report("Looking for networks")
    finder = NetworkFinder(overview.sample, overview.columns, overview.form)
    networks = finder.networks(pl.concat(seed_files.values()) if seed_files else None)
    overview.suggestions = [suggest(network, seed_files) for network in networks]
    overview.suggestions.sort(key=lambda suggestion: suggestion.seeds is None)
    overview.author = finder.author
    overview.seeds = next((one.seeds for one in overview.suggestions), None if networks else seeds)
    overview.warnings += finder.doubts
    if not (networks or finder.doubts):
        overview.warnings += [Notice("unreadable", str(error)) for error in finder.errors[:1]]
    for network in networks[:1]:
        overview.warnings += network.edges.warnings
    if seeds and networks and not overview.suggestions[0].seeds:
        files = InputFiles(path, overview.form, seeds, label_reading)
        hint = other_id_hint(seed_files[seeds], networks[0].edges.ids, None, files)
        text = f"No id in {seeds} is in any of these networks. {hint}"
        overview.warnings.append(
            Notice("missing_seeds", text.strip(), seeds=len(seed_files[seeds]))
        )
    sample, columns = overview.sample, overview.columns
    overview.of_posts = reading_of_posts(
        sample, columns, overview.form, finder, overview.suggestions
    )
    _add_dates(overview, finder)
    return overview


def _opened(path: Path, form: EdgeReading) -> Overview:
    """A sample, read with the fewest options that it takes."""
    failure = None
    for extra in (
        {},
        {"header": True},
        {"skip_broken_lines": True},
        {"header": True, "skip_broken_lines": True},
    ):
        attempt = form.changed(**extra | form.model_dump(exclude_unset=True))
        try:
            sample = read_sample(path, Request.for_edges(attempt))
        except InputError as error:
            failure = failure or error
            continue
        if attempt.header is None and _has_unseen_header(sample):
            return _opened(path, attempt.changed(header=True))
        skips = attempt.skip_broken_lines != form.skip_broken_lines
        return Overview(sample, attempt, warnings=[Notice("unreadable", str(failure))] * skips)
    raise cast(InputError, failure)


def _has_unseen_header(sample: TableSample) -> bool:
    """The reader knows a header by the columns that options name, and none are named yet."""
    table = sample.table
    if table.named or not sample.rows:
        return False
    return any(meanings.names_an_author(table.sample(at)[0]) for at in range(len(table.columns)))


def _seeds_near(files: list[Path], reading: LabelReading) -> Iterator[tuple[Path, pl.Series]]:
    """The ids in files named like seeds or labels, beside the data or in the current folder."""
    folders = dict.fromkeys([files[0].parent, Path()])
    near = (file for folder in folders for file in sorted(folder.glob("*.*")))
    named = [file for file in near if re.search("seed|label", file.stem, re.IGNORECASE)]
    for file in named[:_MOST_SEED_FILES]:
        if file not in files and file.is_file() and file.stat().st_size < _LARGEST_SEED_FILE:
            with suppress(InputError):
                yield file, read_labels(file, reading).frame["node_id"]


def _add_dates(overview: Overview, finder: NetworkFinder) -> None:
    columns = meanings.post_columns(overview.columns)
    column = post_time(overview.sample, columns, finder.author, finder.is_edge_list)
    if column is None:
        return
    try:
        overview.dates = read_dates(column, overview.sample, overview.form)
        skipping = {"skip_broken_lines": True} if overview.dates.impossible else {}
        if overview.of_posts and not overview.form.timestamp:
            overview.of_posts = overview.of_posts.changed(timestamp=column.option, **skipping)
        overview.slices = overview.dates.slices(overview.sample.is_whole)
        for first in overview.suggestions[:1]:
            timed = first.reading.changed(timestamp=column.option, **skipping)
            finder.read(timed, zone="UTC")
            overview.timed_reading = timed
    except InputError as error:
        overview.slices = None
        overview.warnings.append(Notice("unreadable", str(error)))
