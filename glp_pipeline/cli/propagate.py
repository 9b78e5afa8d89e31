"""`glp propagate`: one edge list to score tables, without a workspace."""

from typing import Annotated

from glp_pipeline.cli import terminal
from glp_pipeline.cli.options import EdgesArgument, OutOption, SeedsOption, with_settings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading


@with_settings
def propagate(
    edges: EdgesArgument,
    seeds: SeedsOption,
    out: OutOption,
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    settings: Annotated[PropagationSettings, "Propagation"],
) -> None:
    """Score every account of one network. Needs no workspace."""
    from dataclasses import asdict

    from glp_pipeline.cli.network_summary import describe_graph, show_graph
    from glp_pipeline.compute.threads import run_tasks
    from glp_pipeline.files import make_folder, replacing, write_json
    from glp_pipeline.inputs.labels import read_labels
    from glp_pipeline.network.build import load_graph
    from glp_pipeline.propagation.results import propagate_all
    from glp_pipeline.propagation.seeds import require_seeds

    with terminal.showing_progress():
        known = read_labels(seeds, label_reading)
        graph, read_warnings = load_graph(edges, edge_reading, shaping)
        matched, seed_warnings = require_seeds(graph, known, settings.labels)
        make_folder(out)
        results = propagate_all(graph, matched, settings)

        def write(direction: str) -> None:
            with replacing(out / f"glp_{direction}.parquet", durable=False) as path:
                results[direction].table.write_parquet(path, compression="lz4")

        run_tasks(write, results)
    warnings = [*read_warnings, *seed_warnings, *(w for r in results.values() for w in r.warnings)]
    summary = {
        **describe_graph(graph),
        "convergence": {name: asdict(result.convergence) for name, result in results.items()},
        "warnings": warnings,
    }
    write_json(out / "summary.json", summary)
    show_graph(graph)
    terminal.warn(warnings)
