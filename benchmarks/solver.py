"""The solve alone, on 1 million nodes and 10 million rows, in one direction."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse

from benchmarks.measure import show, time_calls
from benchmarks.network_generator import network
from glp_pipeline import Graph, build_graph
from glp_pipeline.compute.blocks import zero_block
from glp_pipeline.compute.bounds import even_bounds
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.evaluation.splits import split_matched
from glp_pipeline.evaluation.validation import validate
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.propagation.classic import formula as classic
from glp_pipeline.propagation.seeds import Seeds, require_seeds
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.validation import ValidationSettings


def stream(graph: Graph) -> None:
    """Read the matrix once on all cores: the least that any sweep must do."""
    matrix = graph.matrix()

    def read(start: int, stop: int) -> None:
        matrix.indices[start:stop].max()
        matrix.weights[start:stop].max()

    run_ranges(read, even_bounds(matrix.indices.size))


def peer(graph: Graph, seeds: Seeds) -> dict[str, Callable[[], object]]:
    """scikit-network's nearest method with its defaults, if that is installed."""
    try:
        from sknetwork.classification import DiffusionClassifier
    except ImportError:
        print("scikit-network is skipped: it is in the `benchmarks` extra.")
        return {}
    matrix = scipy.sparse.csr_matrix(graph.get_adjacency_matrix())
    given = dict(zip(seeds.nodes.tolist(), seeds.codes.tolist(), strict=True))
    classify = partial(DiffusionClassifier().fit_predict, matrix, given)
    return {"scikit-network's DiffusionClassifier": classify}


def main() -> None:
    warnings.simplefilter("ignore")
    folder = network(1_000_000, 10_000_000)
    graph, settings = build_graph(folder / "edges.csv", directed=True), PropagationSettings()
    seeds, _ = require_seeds(graph, read_labels(folder / "seeds.csv"), None)
    adjacency = graph.adjacency("out")
    split = split_matched(graph, seeds, ValidationSettings())

    def solve_for(count: int) -> None:
        labels = tuple(f"{label:03}" for label in range(count))
        dealt = Seeds(seeds.nodes, np.arange(seeds.nodes.size) % count, labels)
        classic.solve_all(adjacency, dealt, settings)

    calls = {
        "4 labels": partial(classic.solve_all, adjacency, seeds, settings),
        **peer(graph, seeds),
        "5-fold validation with the hold-out": partial(
            validate, graph, "out", seeds, split, settings
        ),
        **{f"{count} labels": partial(solve_for, count) for count in (2, 16)},
    }
    sweeps = classic.solve_all(adjacency, seeds, settings)[1].iterations
    solve_for(5)  # compiles the kernel for wide blocks
    print(f"The solve alone: 1 million nodes, one direction, {sweeps} sweeps")
    times = time_calls(calls, 7) | time_calls({"100 labels": partial(solve_for, 100)}, 1)
    for name, seconds in times.items():
        show(name, f"{seconds:.2f} s, {seconds / times['4 labels']:.1f}x the time")

    scores, base = zero_block(adjacency.size, 4), zero_block(adjacency.size, 4)
    scores[:], gain = 1, 1 / np.maximum(adjacency.strength, 1)
    sweeping = partial(adjacency.sweep, scores, gain, base)
    sweep, streaming = time_calls(
        {"sweep": sweeping, "stream": partial(stream, graph)}, 15
    ).values()
    show("one sweep", f"{sweep * 1e3:.0f} ms, {sweep / streaming:.1f}x streaming the matrix")


if __name__ == "__main__":
    main()
