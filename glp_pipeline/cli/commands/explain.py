"""`glp explain`: which seeds and neighbours gave a node its scores."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glp_pipeline.cli import output, terminal
from glp_pipeline.cli.options import (
    FormatOption,
    OptionalSeeds,
    SliceOption,
    StudyOption,
    with_settings,
)
from glp_pipeline.cli.path_summary import path_record, show_path
from glp_pipeline.errors import Notice, counted
from glp_pipeline.settings.network import GraphSettings, Side
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading

if TYPE_CHECKING:
    import polars as pl

    from glp_pipeline.pipeline.tasks.seeded_graph import SeededGraph
    from glp_pipeline.propagation.explain.node import Explanation

_MOST_LABELS = 6
_NEIGHBOURS = {"out": "that it points to", "in": "pointing to it", "undirected": "linked to it"}


@with_settings
def explain(
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node's id, as in the edges.")],
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    settings: Annotated[PropagationSettings, "Propagation"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    edges: Annotated[
        Path | None, typer.Option(help="An edge list. Default: the studies that hold the node.")
    ] = None,
    seeds: OptionalSeeds = None,
    study: StudyOption = None,
    slice_key: SliceOption = None,
    side: Annotated[
        Side | None, typer.Option(help="Which is meant, if both sides have this id.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="The most seeds and neighbours to print.")] = 5,
    style: FormatOption = "text",
) -> None:
    """Show which seeds and which neighbours gave a node its scores, and its path over time."""
    from glp_pipeline.network.lookup import require_node
    from glp_pipeline.pipeline.tasks.node_path import node_paths
    from glp_pipeline.pipeline.tasks.seeded_graph import Flags, from_files, studies_holding
    from glp_pipeline.propagation.explain.node import explain as explain_position
    from glp_pipeline.propagation.score_table import directions_of

    flags = Flags(seeds, slice_key, edge_reading, label_reading, shaping, settings)
    found: list[tuple[SeededGraph, Explanation]] = []
    warnings: list[Notice] = []
    with terminal.showing_progress():
        paths = [] if edges or flags.change_results() else node_paths(node, side, study)
        if edges:
            holders = [from_files(edges, study, flags)]
        else:
            latest = {path.study: path.slices[-1] for path in paths}
            holders, warnings = studies_holding(node, side, study, flags, latest)
        for seeded in holders:
            position = require_node(seeded.graph, node, side)
            matched, seed_warnings = seeded.seeds()
            warnings += [warning.with_prefix(seeded.place) for warning in seed_warnings]
            chosen = seeded.propagation
            found += [
                (seeded, explain_position(seeded.graph, matched, position, direction, chosen))
                for direction in directions_of(seeded.graph.directed, chosen)
            ]
    if style == "json":
        output.print_json([_as_record(*pair) for pair in found] + [*map(path_record, paths)])
    else:
        for path in paths:
            show_path(path, top)
            terminal.echo()
        printed: set[str] = set()
        for number, (seeded, explanation) in enumerate(found):
            if number:
                terminal.echo()
            terminal.echo(seeded.place + _headline(explanation))
            _show(explanation, top)
            for note in explanation.notes:
                if note not in printed or not explanation.reached:
                    terminal.echo(note)
            printed.update(explanation.notes)
    terminal.warn(warnings)


def _as_record(seeded: "SeededGraph", explanation: "Explanation") -> dict[str, Any]:
    return {
        "study": seeded.study.name if seeded.study else None,
        "slice": seeded.slice,
        **vars(explanation),
        "seeds": explanation.seeds.to_dicts(),
        "neighbours": explanation.neighbours.to_dicts(),
        "signals": None if explanation.signals is None else explanation.signals.to_dicts(),
    }


def _headline(explanation: "Explanation") -> str:
    name = explanation.node_id + (f" ({explanation.side})" if explanation.side else "")
    seed = f", a seed of {explanation.seed_label}," if explanation.seed_label else ""
    label = explanation.dominant_label
    outcome = f"gets {label}" if label else "gets no label"
    return f"{name}{seed} {outcome} ({explanation.method}, {explanation.direction})"


def _show(explanation: "Explanation", top: int) -> None:
    if not explanation.reached:
        return
    ranked = sorted(explanation.probabilities.items(), key=lambda pair: -pair[1])
    scores = [f"{label} {terminal.percent(value)}" for label, value in ranked[:_MOST_LABELS]]
    if len(ranked) > _MOST_LABELS:
        scores.append("...")
    terminal.echo("  " + ", ".join(scores))
    if explanation.signals is not None:
        _show_signals(explanation.signals)
    quality = "exact" if explanation.exact else "indicative"
    seeds, neighbours = explanation.seeds, explanation.neighbours
    terminal.echo(f"From {counted(len(seeds), 'seed')} ({quality} shares)")
    output.show_nodes(seeds, "seed", {"label": "label", "share": "share"}, top)
    terminal.echo(
        f"Through {counted(len(neighbours), 'node')} {_NEIGHBOURS[explanation.direction]}"
    )
    columns = {"weight": "weight", "dominant_label": "label", "share": "share"}
    columns |= {f"{label}_part": f"for {label}" for label, _ in ranked[:3]}
    output.show_nodes(neighbours, "node", columns, top)
    if explanation.own_share:
        terminal.echo(f"  Its own given label adds {terminal.percent(explanation.own_share)}.")


def _show_signals(signals: "pl.DataFrame") -> None:
    terminal.echo("By signal, each with its weight in the whole fit")
    rows = signals.select("signal", "weight", "items", "leans_to", "strongest").rows()
    terminal.show_table(
        ("signal", "weight", "items", "leans to", "above all through"),
        [
            (name, terminal.percent(weight), items, label, ", ".join(strongest))
            for name, weight, items, label, strongest in rows
        ],
    )
