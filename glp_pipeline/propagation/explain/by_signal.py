"""What each layer, and a node's own words, say about its label."""

import numpy as np
import polars as pl

from glp_pipeline.network.layers.content import Words
from glp_pipeline.network.layers.graph import LayeredGraph, population_mask, without_kinds
from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.propagation.refined.several.weighing import weigh_signals
from glp_pipeline.propagation.seeds import Seeds

_STRONGEST = 5


def evidence_by_signal(
    graph: LayeredGraph,
    signals: Signals,
    seeds: Seeds,
    scores: np.ndarray,
    node: int,
    reads_text: bool,
) -> pl.DataFrame:
    """A row for each signal that holds the node, the weightiest first. `scores` are a fit's."""
    totals = scores.sum(axis=1, keepdims=True)
    probabilities = scores[:, : len(seeds.labels)] / np.where(totals > 0, totals, 1)
    ids, rows = without_kinds(graph), []
    for name, one in weigh_signals(signals, seeds, probabilities, population_mask(graph)).items():
        said = one.voice.at(node)
        if said is None or not (reads_text or name in graph.layers.links):
            continue
        label, items, support = int(said.argmax()), ids.clear(), np.empty(0)
        if name in graph.layers.links:
            neighbours, weights = signals.layer(name).row(node)
            items, rivals = ids.gather(neighbours), probabilities[neighbours]
            support = weights * (rivals[:, label] - rivals.mean(axis=1))
        elif isinstance(content := signals.contents[name], Words):
            indptr, indices, weights = content.matrix
            own = slice(indptr[node], indptr[node + 1])
            sums = content.transposed_times(probabilities)
            centres = (sums / np.linalg.norm(sums, axis=0).clip(1e-12))[indices[own]]
            items = graph.layers.words[name].words.gather(indices[own])
            support = weights[own] * (centres[:, label] - centres.mean(axis=1))
        best = np.argsort(-support, kind="stable")[:_STRONGEST]
        leans = seeds.labels[label] if said.any() else None
        strongest = items.gather(best[support[best] > 0]).to_list() if leans else []
        rows.append((name, one.weight, len(items) or None, leans, strongest, *one.factor * said))
    schema = {"signal": pl.String, "weight": pl.Float64, "items": pl.Int64, "leans_to": pl.String}
    parts = {f"{label}_part": pl.Float64 for label in seeds.labels}
    table = pl.DataFrame(rows, {**schema, "strongest": pl.List(pl.String), **parts}, orient="row")
    return table.sort("weight", descending=True, maintain_order=True)
