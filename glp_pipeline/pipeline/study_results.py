"""A study's stored results, as users and the commands read them."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import polars as pl

from glp_pipeline.display import Displayed, Summary
from glp_pipeline.errors import InputError, Notice, emit_warnings, listing
from glp_pipeline.network.graph import Graph
from glp_pipeline.pipeline.results import Results
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.store.catalog_database import in_memory
from glp_pipeline.store.catalog_views import assets_by_view, define_views, views_read_by
from glp_pipeline.store.manifest import Manifest, StoredFile
from glp_pipeline.workspace.folder import Study, Workspace

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from glp_pipeline.reporting.charts.parts import Chart
    from glp_pipeline.reporting.data import ReportData

Slices = str | Sequence[str] | None


class StudyResults(Displayed):
    """One study's results as they were when `open_study` opened them.

    Tables have the names and columns of the catalog's views. Where a method takes `slices`, that
    is a slice's key or a list of keys, and the default is all of them. Rows that belong to no
    slice are always included.

    Attributes
    ----------
    name
        The study's name.
    """

    def __init__(self, stored: Results) -> None:
        self._stored, self.name = stored, stored.study.name
        self._report_data: dict[str | None, ReportData] = {}

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _headline(self) -> str:
        ways = ", ".join(self.directions)
        return f"StudyResults {self.name!r}: slices {listing(self.slices, 3)}; directions {ways}"

    def _summary(self) -> Summary:
        tables = {}
        if "findings" in self.tables and self.directions:
            found = self.findings().select("question", "answer", "verdict")
            tables[f"Findings ({self.directions[0]})"] = found
        return Summary(self._headline(), tables, [f"Tables: {', '.join(self.tables)}."])

    @property
    def slices(self) -> list[str]:
        """The keys of the time slices, in order. A study without slices has one, `all`."""
        return self._stored.slices()

    @property
    def directions(self) -> list[ResultDirection]:
        """The directions that have scores, with the leading one first. The report opens with it."""
        leading = self._trend("leading")
        return sorted(self._stored.directions(), key=lambda direction: direction != leading)

    @property
    def focus(self) -> str | None:
        """The slice that the report shows in detail."""
        return cast(str | None, self._trend("focus"))

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that the results were made with, by keys such as `propagation.alpha`."""
        made = (manifest.recipe.settings for manifest in self._manifests)
        return {key: value for settings in made for key, value in settings.items()}

    @property
    def stale(self) -> str | None:
        """Why the results no longer match the study's files, or None if they do."""
        from glp_pipeline.pipeline.publishing import why_stale

        return why_stale(self._stored)

    @property
    def tables(self) -> list[str]:
        """The names that `table` and `sql` know."""
        return sorted(assets_by_view(self._manifests))

    @property
    def charts(self) -> list[str]:
        """The names of the charts that `plot` has something to draw for."""
        from glp_pipeline.reporting.notebook.figures import drawable

        return drawable(self._charts(None, None))

    def scores(
        self, direction: ResultDirection | None = None, slices: Slices = None
    ) -> pl.DataFrame:
        """Each node's probabilities in each slice, by default in the leading direction."""
        return self.table("scores", slices, asset=f"glp_{self._direction(direction)}")

    def table(self, name: str, slices: Slices = None, *, asset: str | None = None) -> pl.DataFrame:
        """A table, or only the rows that one `asset` adds to it."""
        store = self._stored.store
        return self._rows(name, slices, asset, lambda file: store.read_table(file).lazy()).collect()

    def scan(self, name: str, slices: Slices = None) -> pl.LazyFrame:
        """The same as a lazy frame, for a table that is too large for memory."""

        def scan(file: StoredFile) -> pl.LazyFrame:
            return pl.scan_parquet(self._stored.store.folder / file.path, glob=False)

        return self._rows(name, slices, None, scan)

    def sql(self, query: str) -> pl.DataFrame:
        """The rows of a DuckDB query over this study's tables."""
        import duckdb

        views, store = assets_by_view(self._manifests), self._stored.store
        assets = {asset for view in views_read_by(query, views) for asset in views[view]}
        whole = [manifest for manifest in self._manifests if store.is_whole(manifest)]
        if lost := {m.asset for m in self._manifests if not store.is_whole(m)} & assets:
            raise InputError(
                f"A stored file of {self.name}'s {min(lost)} is damaged or gone. Run `glp run`, "
                "and open the study again."
            )
        with in_memory() as connection:
            define_views(connection, store.folder, whole)
            try:
                rows = connection.sql(query)
                return pl.DataFrame() if rows is None else rows.pl()
            except duckdb.Error as error:
                raise InputError(f"{error}\nThe tables are: {', '.join(self.tables)}.") from None

    def graph(self, slice: str | None = None) -> Graph:
        """A slice's network, by default that of the report's slice."""
        (key,) = self._keys(slice or self.focus or self.slices[-1])
        return self._stored.at(key).graph()

    def findings(self, direction: ResultDirection | None = None) -> pl.DataFrame:
        """The report's first screen: each `question` with its `verdict`, `answer` and `detail`."""
        self._stored.manifest("report")  # or there are none yet, and this says so
        rows = self.table("findings").filter(direction=self._direction(direction))
        return rows.drop("study", "direction")

    def plot(
        self,
        chart: str = "shares",
        direction: ResultDirection | None = None,
        slice: str | None = None,
    ) -> "Figure":
        """One of the report's charts as a Plotly figure, by default for its direction and slice."""
        from glp_pipeline.reporting.notebook.figures import plotly_figure

        return plotly_figure(self._charts(direction, slice), chart)

    def warnings(self) -> pl.DataFrame:
        """Each `warning` with its `code`, and the `asset`, `slice` and `direction` it concerns."""
        rows = [
            (manifest.asset, manifest.slice, warning.direction, warning.code, str(warning))
            for manifest in self._manifests
            for warning in manifest.warnings
        ]
        names = ("asset", "slice", "direction", "code", "warning")
        return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")

    def fits(self) -> pl.DataFrame:
        """For each `direction` and `slice`, the `shortcuts` and the parameters of `Propagation`."""
        rows = [
            {"direction": manifest.asset.removeprefix("glp_"), "slice": manifest.slice}
            | {"shortcuts": manifest.facts["shortcuts"], **manifest.facts["parameters"]}
            for manifest in self._manifests
            if "parameters" in manifest.facts
        ]
        types: dict[str, Any] = {"direction": str, "slice": str, "shortcuts": pl.List(pl.String)}
        parameters = {name: float for row in rows for name in row if name not in types}
        return pl.DataFrame(rows, types | parameters)

    def _charts(self, direction: ResultDirection | None, key: str | None) -> dict[str, "Chart"]:
        from glp_pipeline.pipeline.report_data import stored_report_data
        from glp_pipeline.reporting.notebook.study_charts import charts_of_study

        direction, key = self._direction(direction), self._keys(key)[0] if key else self.focus
        if key not in self._report_data:  # only the latest is kept, as it holds a slice's scores
            self._report_data = {key: stored_report_data(self, key)}
        return charts_of_study(self._report_data[key], direction)

    def _trend(self, name: str) -> Any:
        trends = self._stored.find("trends")
        return trends.facts.get(name) if trends else None

    def _direction(self, wanted: ResultDirection | None) -> ResultDirection:
        if not (known := self.directions):
            raise InputError(f"{self.name} has no scores yet. Run `glp run` first.")
        if wanted is not None and wanted not in known:
            raise InputError(f"{self.name} has no direction {wanted!r}. {suggest(wanted, known)}")
        return wanted or known[0]

    def _keys(self, slices: str | Sequence[str]) -> list[str]:
        keys = [slices] if isinstance(slices, str) else list(slices)
        if unknown := set(keys) - set(self.slices):
            known = listing(self.slices)
            raise InputError(f"{self.name} has no slice {min(unknown)!r}. Its slices are {known}.")
        return keys

    def _rows(
        self,
        name: str,
        slices: Slices,
        asset: str | None,
        read: Callable[[StoredFile], pl.LazyFrame],
    ) -> pl.LazyFrame:
        keys = None if slices is None else self._keys(slices)
        if name in self._files:
            own = [(key, file) for maker, key, file in self._files[name] if asset in (None, maker)]
            if not own:
                raise InputError(f"{self.name} has no {name} from {asset!r}. Run `glp run` first.")
            # At least one file, so that a table without rows in these slices has its columns.
            wanted = [(key, file) for key, file in own if keys is None or key in (None, *keys)]
            parts = [(key, read(file)) for key, file in wanted or own[:1]]
        elif name in self.tables:  # a view over other tables
            parts = [(None, self.sql(f"FROM {name}").lazy())]
        else:
            raise InputError(f"{self.name} has no table {name!r}. {suggest(name, self.tables)}")
        return pl.concat(
            [
                rows
                if keys is None or key in keys or "slice" not in rows.collect_schema()
                else rows.filter(pl.col("slice").is_in(keys).fill_null(True))
                for key, rows in parts
            ],
            how="diagonal_relaxed",
        )

    @cached_property
    def _manifests(self) -> list[Manifest]:
        """In order of time, and then those without a slice."""
        order = {key: place for place, key in enumerate([*self.slices, None])}
        return sorted(self._stored.manifests.values(), key=lambda m: (order[m.slice], m.asset))

    @cached_property
    def _files(self) -> dict[str, list[tuple[str, str | None, StoredFile]]]:
        """Each stored table's files, with their asset and slice. A name goes on after an `@`."""
        files: dict[str, list[tuple[str, str | None, StoredFile]]] = {}
        for manifest in self._manifests:
            for stem, file in manifest.files.items():
                name, _, period = stem.partition("@")
                if file.columns is not None:
                    own = (manifest.asset, period or manifest.slice, file)
                    files.setdefault(name, []).append(own)
        return files


def open_study(workspace: str | os.PathLike[str], name: str | None = None) -> StudyResults:
    """Open the results that `glp run` has stored. Nothing is computed.

    The workspace may be read-only. If an input or a setting has changed since the last run, the
    results still open, with the warning `stale_results`.

    Parameters
    ----------
    workspace : path
        The folder that `glp init` made.
    name : str, optional
        The study, if the workspace has several.

    Returns
    -------
    StudyResults
        Its `scores()`, every `table()` of the catalog, `sql()`, `findings()` and `warnings()`.

    Examples
    --------
    >>> study = open_study("mystudy")
    >>> study.scores().select("node_id", "dominant_label").row(0)
    ('u0', 'even')
    >>> study.sql("SELECT DISTINCT label FROM shares ORDER BY label").to_series().to_list()
    ['even', 'odd']
    """
    folder = Workspace.at(Path(workspace))
    results = read_study(folder.only_study(name, hint="Name a study, as the second argument."))
    if reason := results.stale:
        text = f"{results.name}: the results may be out of date ({reason}). `glp run` updates them."
        emit_warnings([Notice("stale_results", text, study=results.name)])
    return results


def read_study(study: Study, assets: Sequence[str] | None = None) -> StudyResults:
    """The results of some assets, or of all, as they stand."""
    from glp_pipeline.pipeline.engine import Engine

    stored = Engine(study, dry_run=True).results(assets)
    stored.manifest("raw_edgelist")  # or there is nothing yet, and this says so
    return StudyResults(stored)


def stored_results_of(study: StudyResults) -> Results:
    """The manifests behind the tables. A function, so that it stays out of the public class."""
    return study._stored
