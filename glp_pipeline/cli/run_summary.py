"""What `glp run` prints."""

import os
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import polars as pl

from glp_pipeline.analysis.trends import direction_totals
from glp_pipeline.cli import terminal
from glp_pipeline.errors import counted
from glp_pipeline.evaluation.outside_check import OUTSIDE_CODE
from glp_pipeline.evaluation.trust import concerns, gravity
from glp_pipeline.evaluation.validation import OPTIMISM
from glp_pipeline.inputs.summary import describe
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.assets.report import REPORT_FILE
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.pipeline.results import Results
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.store.manifest import Manifest
from glp_pipeline.verdict import Verdict
from glp_pipeline.workspace.folder import Study, Workspace

_MOST_SLICES = 12
_MOST_WARNINGS = 5
_SHARES = {"coverage": "labelled", "accuracy": "accuracy", "labelled_accuracy": "right if labelled"}


def show_plan(study: Study, plan: Plan) -> None:
    """What is stale, and why."""
    if not plan.reasons:
        terminal.echo(f"{study.name}: everything is up to date.")
        return
    grouped = defaultdict(list)
    for (asset, key), reason in plan.reasons.items():
        grouped[asset, reason].append(key)
    terminal.echo(f"{study.name}: {counted(len(plan.reasons), 'stale result')}")
    rows = [(asset, _ranges(keys, plan.slices), why) for (asset, why), keys in grouped.items()]
    terminal.show_table(("asset", "slices", "why"), rows)
    if any(reason.startswith("follows") for reason in plan.reasons.values()):
        terminal.echo("  What follows another asset is kept if that one comes out the same.")


def show_results(before: Results, after: Results, failed: bool) -> None:
    """What a run computed, the latest slices' figures, and the new warnings."""
    new = [m for key, m in after.manifests.items() if m != before.manifests.get(key)]
    slices = after.slices()
    heading = f"{after.study.name}: {counted(len(slices), 'slice')}"
    if not new:
        terminal.echo(f"{heading}{'' if failed else ', up to date'}. Nothing was computed.")
        return
    reused = len(after.manifests) - len(new)
    terminal.echo(f"{heading}. Computed {counted(len(new), 'result')} and reused {reused:,}.")
    if (raw := after.manifest("raw_edgelist")) in new:
        for line in describe(raw.notes["read"]):
            terminal.echo(f"  {line}")
    trends = after.find("trends")
    leading = trends.facts.get("leading") if trends else None
    _show_slices(after, slices[-_MOST_SLICES:], leading)
    overruled = None
    if leading and after.find("report"):
        findings = after.table("report", "findings").filter(direction=leading)
        _show_findings(findings)
        if findings.filter(topic="outside", verdict=Verdict.FOUND).is_empty():
            overruled = OUTSIDE_CODE
    _show_warnings(new, leading, overruled)
    terminal.echo()


def show_places(workspace: Workspace, studies: Sequence[Study]) -> None:
    """Where the results are."""
    for study in studies:
        if (report := workspace.document_file(study.name, REPORT_FILE)).exists():
            terminal.echo(f"Report:  {_short(report)}")
    if workspace.catalog_file.exists():
        example = 'glp query "SELECT * FROM scores LIMIT 5"'
        terminal.echo(f"Tables:  {_short(workspace.catalog_file)}  (try: {example})")
        terminal.echo("Lineage: glp ui")


def _show_slices(results: Results, slices: Sequence[str], leading: ResultDirection | None) -> None:
    """The latest slices in the leading direction, then all directions over all slices."""
    trends = results.table("trends") if leading else None
    own = (
        {} if trends is None else trends.filter(direction=leading).rows_by_key("slice", named=True)
    )
    of_authors = results.settings.edges.population == "authors"
    counted_nodes = ("structure", "population") if of_authors else ("graph", "nodes")
    sizes = (counted_nodes, ("graph", "edges"), ("seed_partitions", "seeds"))

    def figure(key: str, asset: str, name: str) -> float | None:
        manifest = results.at(key).find(asset)
        return manifest.figures.get(name) if manifest else None

    def shares(key: str) -> list[str]:
        return [terminal.percent(own[key][0][name] if key in own else None) for name in _SHARES]

    rows = [[key, *(figure(key, *place) for place in sizes), *shares(key)] for key in slices]
    if len(results.directions()) > 1 and leading:
        terminal.echo(f"  In the direction {leading}:")
    nodes = "authors" if of_authors else "nodes"
    terminal.show_table(["slice", nodes, "edges", "seeds", *_SHARES.values()], rows)
    if earlier := len(results.slices()) - len(slices):
        terminal.echo(f"  ({counted(earlier, 'earlier slice')} not shown)")
    if trends is not None and len(results.directions()) > 1:
        terminal.echo("  All directions" + (", over all slices:" if slices != [WHOLE] else ":"))
        totals = direction_totals(trends).select("direction", *_SHARES).rows()
        rows = [[direction, *map(terminal.percent, found)] for direction, *found in totals]
        terminal.show_table(["direction", *_SHARES.values()], rows)
    tested_on = "the external set." if results.settings.external else f"held-out seeds. {OPTIMISM}"
    terminal.echo(f"  Accuracy is on {tested_on}")


def _show_findings(findings: pl.DataFrame) -> None:
    """The report's own answers, so that the two cannot disagree."""
    for question, answer in findings.select("question", "answer").rows():
        terminal.echo(f"  {question} {answer}")
    if len(findings.filter(topic="movement", verdict=Verdict.FOUND)):
        terminal.echo("  `glp explain NODE` shows why a node has its label.")


def _show_warnings(
    manifests: Sequence[Manifest], leading: ResultDirection | None, left_out: str | None
) -> None:
    """One of each kind that concerns the leading direction: most recur with other numbers."""
    everything = [(manifest.slice, text) for manifest in manifests for text in manifest.warnings]
    kinds = defaultdict(list)
    for key, warning in sorted(everything, key=lambda pair: (gravity(pair[1]), pair[0] or "")):
        if warning.code != left_out and (leading is None or concerns(warning, leading)):
            kinds[warning.code].append((key, warning))
    for (key, warning), *similar in list(kinds.values())[:_MOST_WARNINGS]:
        place = f"{key}, " if key and key != WHOLE else ""
        terminal.warn([f"{place}{warning}" + (f" (and {len(similar)} like it)" if similar else "")])
    if len(everything) > min(len(kinds), _MOST_WARNINGS):
        terminal.echo_error('All warnings: glp query "SELECT * FROM warnings"')


def _ranges(keys: Sequence[str | None], slices: Sequence[str]) -> str:
    runs = [list(group) for inside, group in groupby(slices, set(keys).__contains__) if inside]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in runs) or "-"


def _short(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
