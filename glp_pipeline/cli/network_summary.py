"""How the one-off commands describe the network that they read."""

from typing import TYPE_CHECKING, Any

import polars as pl

from glp_pipeline.cli import terminal
from glp_pipeline.errors import counted
from glp_pipeline.inputs.summary import describe
from glp_pipeline.network.graph import Graph, node_index_of

if TYPE_CHECKING:
    from glp_pipeline.pipeline.tasks.seeded_graph import SeededGraph
    from glp_pipeline.propagation.seeds import Seeds


def describe_graph(graph: Graph, seeds: pl.DataFrame | None = None) -> dict[str, Any]:
    """The top of `summary.json`. With `seeds`, each step lists those that it removed."""
    sizes = {"nodes": graph.number_of_nodes(), "edges": graph.number_of_edges()}
    return {**sizes, "directed": graph.directed, **graph.summary, "steps": _steps(graph, seeds)}


def show_graph(graph: Graph, seeds: pl.DataFrame | None = None) -> None:
    """Print what was read and what became of it."""
    read, sides = dict(graph.summary.get("read", {})), graph.summary.get("bipartite")
    if sides:
        read.pop("directed", None)  # the weighting decides that, not the file
    for line in describe(read):
        terminal.echo(line)
    if sides:
        terminal.echo(_sides_line(sides))
    terminal.echo(_size_line(graph))
    if steps := _steps(graph, seeds):
        headers = ["Step", "Nodes removed", "Edges removed"]
        rows = [[_step_name(step), step["nodes_removed"], step["edges_removed"]] for step in steps]
        if seeds is not None:
            headers.append("Seeds removed")
            rows = [[*row, step["seeds_removed"]] for row, step in zip(rows, steps, strict=True)]
        terminal.show_table(headers, rows)


def _steps(graph: Graph, seeds: pl.DataFrame | None) -> list[dict[str, Any]]:
    steps = graph.summary.get("steps", [])
    if seeds is None or not steps:
        return list(steps)
    reasons = node_index_of(graph).reasons(graph.with_own_ids(seeds))
    lost = [reasons.get(step["step"], []) for step in steps]
    return [
        {**step, "seeds_removed": len(ids), "removed_seed_ids": ids}
        for step, ids in zip(steps, lost, strict=True)
    ]


def _sides_line(sides: dict[str, Any]) -> str:
    line = (
        f"Bipartite: {counted(sides['sources'], 'source')} and "
        f"{counted(sides['targets'], 'target')} in {counted(sides['pairs'], 'pair')}"
    )
    if shared := sides["ids_on_both_sides"]:
        line += f"; {counted(shared, 'id')} on both sides, as separate nodes"
    return line


def _size_line(graph: Graph) -> str:
    about = "about " if graph.summary.get("edges_estimated") else ""
    line = (
        f"Graph: {counted(graph.number_of_nodes(), 'node')}, "
        f"{about}{counted(graph.number_of_edges(), 'edge')}, "
        f"{'directed' if graph.directed else 'undirected'}"
    )
    if (sides := graph.summary.get("bipartite")) and sides["onto"]:
        built = "" if sides["built"] else ", used without building it"
        line += f" ({sides['project']} projection onto the {sides['onto']}s{built})"
    return line


def _step_name(step: dict[str, Any]) -> str:
    value = step["value"]
    shown = "" if value is True else f" {value:g}" if isinstance(value, float) else f" {value}"
    return step["step"] + shown + (" (on the pairs)" if step.get("before_projection") else "")


def show_seeded_graph(seeded: "SeededGraph", seeds: "Seeds") -> None:
    """Print what a command is looking at."""
    if seeded.study:
        terminal.echo(f"Study {seeded.study.name}, slice {seeded.slice}")
    show_graph(seeded.graph)
    labels = int((seeds.counts() > 0).sum())
    terminal.echo(f"Seeds: {seeds.nodes.size:,} of {counted(labels, 'label')}")
    show_outlets(seeds)


def show_outlets(seeds: "Seeds") -> None:
    """Say so if some seeds are domains that stand for their URLs."""
    if seeds.groups is not None:
        terminal.echo(
            f"Outlets label their URLs: {counted(seeds.units()[0].nodes.size, 'given seed')} "
            f"became {counted(seeds.nodes.size, 'node')}."
        )
