"""`glp communities`: the communities of one edge list, without a workspace."""

from pathlib import Path
from typing import Annotated, Any

import typer

from glp_pipeline.cli import output, terminal
from glp_pipeline.cli.options import EdgesArgument, OutFormatOption, OutOption, with_settings
from glp_pipeline.settings.communities import CommunitySettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading

_SHOWN_SIZES = 10
_DIRECTION_NOTES = {
    "used": "used the edges' direction: it optimizes directed modularity.",
    "ignored": "ignored the edges' direction, which counts only in the modularity above.",
}


@with_settings
def communities(
    edges: EdgesArgument,
    out: OutOption,
    settings: Annotated[CommunitySettings, "Finding communities"],
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    seeds: Annotated[
        Path | None, typer.Option(help="Accounts of known label, to label the communities.")
    ] = None,
    scores: Annotated[
        Path | None, typer.Option(help="A result of `glp propagate`, to compare with.")
    ] = None,
    nodes: Annotated[Path | None, typer.Option(help="A table of node properties, for lpa.")] = None,
    out_format: OutFormatOption = "parquet",
) -> None:
    """Find the communities that a network has by itself. Needs no workspace."""
    from glp_pipeline.cli.network_summary import describe_graph, show_graph
    from glp_pipeline.communities.detection import find_communities
    from glp_pipeline.communities.extra_inputs import load_with_nodes, read_properties, read_scores
    from glp_pipeline.files import make_folder
    from glp_pipeline.inputs.labels import read_labels
    from glp_pipeline.propagation.seeds import require_seeds

    if settings.algorithm == "lpa" and "blank_weight" not in edge_reading.model_fields_set:
        skips = edge_reading.weight is not None and settings.weighted
        edge_reading = edge_reading.changed(blank_weight="skip" if skips else "one")
    with terminal.showing_progress():
        known = read_labels(seeds, label_reading) if seeds else None
        seed_rows = None if known is None else known.frame
        score_table = read_scores(scores) if scores else None
        properties = read_properties(nodes, settings, label_reading, bool(seeds)) if nodes else None
        graph, warnings = load_with_nodes(edges, edge_reading, shaping, properties, seed_rows)
        matched = None
        if known is not None:
            matched, seed_warnings = require_seeds(graph, known, None)
            warnings += tuple(seed_warnings)
        make_folder(out)
        found = find_communities(graph, settings, matched, properties, str(nodes), score_table)
    warnings += found.warnings
    summary = {**describe_graph(graph, seed_rows), **found.summary, "warnings": warnings}
    written = output.write_results(out, {"communities": found.table}, summary, out_format)
    show_graph(graph, seed_rows)
    _show(found.summary)
    terminal.warn(warnings)
    output.show_written(out, written)


def _show(summary: dict[str, Any]) -> None:
    if before := summary.get("before_merging"):
        terminal.echo(f"Before merging: {_headline(before)}")
    terminal.echo(f"{summary['algorithm']}: {_headline(summary)}")
    if note := _DIRECTION_NOTES.get(summary["direction"]):
        terminal.echo(f"{summary['algorithm']} {note}")
    if sizes := summary["sizes"][:_SHOWN_SIZES]:
        terminal.echo(f"Largest: {'; '.join(f'{size:,}' for size in sizes)}")
    if summary["overlapping_nodes"]:
        terminal.echo(f"Nodes in several communities: {summary['overlapping_nodes']:,}")
    if comparisons := summary.get("comparison"):
        rows = [(name, c["nodes"], c["nmi"], c["ari"]) for name, c in comparisons.items()]
        terminal.show_table(("compared with", "nodes", "NMI", "ARI"), rows)


def _headline(figures: dict[str, Any]) -> str:
    count = figures["communities"]
    noun = "community" if count == 1 else "communities"
    return f"{count:,} {noun}, modularity {figures['modularity']:.4f}"
