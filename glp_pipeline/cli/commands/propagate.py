"""`glp propagate`: one edge list to score tables, without a workspace."""

from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.cli.options import (
    EdgesArgument,
    OutFormatOption,
    OutOption,
    SeedsOption,
    with_settings,
)
from glp_pipeline.cli.output import pointing_to_inspect, show_written, write_results
from glp_pipeline.settings.export import TableFormat
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading

if TYPE_CHECKING:
    from glp_pipeline.propagation.score_table import Propagation

_MOST_LABELS_SHOWN = 12


@with_settings
def propagate(
    edges: EdgesArgument,
    seeds: SeedsOption,
    out: OutOption,
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    settings: Annotated[PropagationSettings, "Propagation"],
    out_format: OutFormatOption = "parquet",
    report: Annotated[
        bool, typer.Option("--report", help="Also validate, audit the seeds and write report.html.")
    ] = False,
) -> None:
    """Score every account of one network. Needs no workspace."""
    from glp_pipeline.cli.network_summary import describe_graph, show_graph, show_outlets
    from glp_pipeline.files import make_folder, write_text
    from glp_pipeline.inputs.labels import read_labels
    from glp_pipeline.network.build import load_graph
    from glp_pipeline.network.labelled_nodes import find_labelled
    from glp_pipeline.propagation.score_table import propagate_all
    from glp_pipeline.propagation.seeds import require_seeds

    with terminal.showing_progress():
        with pointing_to_inspect(edges):
            known = read_labels(seeds, label_reading)
            graph, read_warnings = load_graph(edges, edge_reading, shaping, known.frame)
            matched, seed_warnings = require_seeds(graph, known, settings.labels)
        make_folder(out)
        results = propagate_all(graph, matched, settings)
    warnings = [*read_warnings, *seed_warnings, *(w for r in results.values() for w in r.warnings)]
    directions = {name: _describe(result) for name, result in results.items()}
    summary = {
        **describe_graph(graph, known.frame),
        "seeds": {
            "read": known.summary,
            "in_graph": dict(zip(matched.labels, matched.counts().tolist(), strict=True)),
            "missing": known.frame["node_id"]
            .filter(find_labelled(graph, known.frame).missing)
            .to_list(),
        },
        "settings": settings.model_dump(mode="json"),
        "directions": directions,
        "warnings": warnings,
    }
    with terminal.showing_progress():
        tables = {f"glp_{direction}": result.table for direction, result in results.items()}
        files = write_results(out, tables, summary, out_format)
    show_graph(graph, known.frame)
    show_outlets(matched)
    _show(directions, summary["seeds"]["in_graph"], settings.method)
    terminal.warn(warnings)
    if report:
        from glp_pipeline.pipeline.tasks.one_off import one_off_report

        with terminal.showing_progress():
            page = one_off_report(edges, seeds, edge_reading, label_reading, shaping, settings)
        write_text(out / "report.html", page)
        files.append("report.html")
    ours = [f"glp_{way}.{style}" for way in get_args(Direction) for style in get_args(TableFormat)]
    if older := [
        name for name in ["report.html", *ours] if name not in files and (out / name).exists()
    ]:
        terminal.warn([f"{out} still holds {', '.join(older)} from an earlier run."])
    show_written(out, files)


def _describe(result: "Propagation") -> dict[str, Any]:
    from dataclasses import asdict

    counts = dict(result.table.group_by("dominant_label").len().rows())
    unlabelled = counts.pop(None, 0)
    return {
        "labels": dict(sorted(counts.items())),
        "unlabelled": unlabelled,
        "reached": result.table["reached"].sum(),
        **asdict(result.convergence),
    }


def _show(directions: dict[Direction, dict[str, Any]], seeds: dict[str, int], method: str) -> None:
    found = list(directions.values())
    labels = list(dict.fromkeys([*seeds, *(label for one in found for label in one["labels"])]))
    rows: list[list[object]] = [
        [label, seeds.get(label), *(one["labels"].get(label, 0) for one in found)]
        for label in labels[:_MOST_LABELS_SHOWN]
    ]
    if rest := labels[_MOST_LABELS_SHOWN:]:
        totals = (sum(one["labels"].get(label, 0) for label in rest) for one in found)
        rows.append([f"({len(rest)} more)", sum(seeds.get(label, 0) for label in rest), *totals])
    rows.append(["(no label)", None, *(one["unlabelled"] for one in found)])
    terminal.echo(f"Nodes per label, by the {method} method:")
    terminal.show_table(["label", "seeds", *directions], rows)
