"""The solve alone, on 1 million nodes and 10 million rows, in one direction."""

import warnings

import numpy as np
import scipy.sparse

from benchmarks.measure import show, time_call
from benchmarks.network_generator import network
from glp_pipeline import build_graph
from glp_pipeline.compute.blocks import zero_block
from glp_pipeline.compute.threads import even_bounds, run_ranges
from glp_pipeline.evaluation.validation import split_matched, validate
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.network.csr import Csr
from glp_pipeline.propagation import classic
from glp_pipeline.propagation.seeds import Seeds, require_seeds
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.validation import ValidationSettings


def stream(matrix: Csr) -> None:
    """Read the matrix once on all cores: the least that any sweep must do."""

    def read(start: int, stop: int) -> None:
        matrix.indices[start:stop].max()
        matrix.weights[start:stop].max()

    run_ranges(read, even_bounds(matrix.indices.size))


def main() -> None:
    warnings.simplefilter("ignore")
    folder = network(1_000_000, 10_000_000)
    graph, settings = build_graph(folder / "edges.csv", directed=True), PropagationSettings()
    seeds, _ = require_seeds(graph, read_labels(folder / "seeds.csv"), None)
    adjacency = graph.adjacency("out")

    print("The solve alone: 1 million nodes, one direction")
    sweeps = classic.propagate(adjacency, seeds, settings).convergence.iterations
    single = time_call(lambda: classic.propagate(adjacency, seeds, settings))
    show("4 labels", f"{single:.2f} s, {sweeps} sweeps")
    try:
        from sknetwork.classification import DiffusionClassifier
    except ImportError:
        show("scikit-network", "not installed; it is in the `benchmarks` extra")
    else:
        matrix = scipy.sparse.csr_matrix(graph.get_adjacency_matrix())
        given = dict(zip(seeds.nodes.tolist(), seeds.codes.tolist(), strict=True))
        peer = time_call(lambda: DiffusionClassifier().fit_predict(matrix, given))
        show("scikit-network's DiffusionClassifier", f"{peer:.2f} s, {peer / single:.1f}x ours")

    scores, base = zero_block(adjacency.size, 4), zero_block(adjacency.size, 4)
    scores[:], gain = 1, 1 / np.maximum(adjacency.strength, 1)
    sweep = time_call(lambda: adjacency.sweep(scores, gain, base), 9)
    streaming = time_call(lambda: stream(graph.matrix()), 9)
    show("one sweep", f"{sweep * 1e3:.0f} ms, {sweep / streaming:.1f}x streaming the matrix")

    for count in (2, 16, 100):
        labels = tuple(f"{label:03}" for label in range(count))
        dealt = Seeds(seeds.nodes, np.arange(seeds.nodes.size) % count, labels)
        seconds = time_call(lambda dealt=dealt: classic.propagate(adjacency, dealt, settings), 1)
        show(f"{count} labels", f"{seconds:.2f} s, {seconds / single:.1f}x 4 labels")

    split = split_matched(graph, seeds, ValidationSettings())
    folds = time_call(lambda: validate(adjacency, seeds, split, settings))
    show(
        "5-fold validation with the hold-out", f"{folds:.2f} s, {folds / single:.1f} single solves"
    )


if __name__ == "__main__":
    main()
