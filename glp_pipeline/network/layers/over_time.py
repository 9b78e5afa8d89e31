"""The layers of successive slices, added up over time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.network.layers.graph import Layers
from glp_pipeline.network.layers.word_counts import WordCounts, in_common_use
from glp_pipeline.network.matrix.csr import Csr, csr_from_entries


def summed_layers(periods: Sequence[tuple[Layers, np.ndarray]], size: int) -> Layers:
    """From each slice's undirected layers, and the number that each of its nodes has among all."""
    links, words = defaultdict(list), defaultdict(list)
    is_item, population, features = np.zeros(size, dtype=bool), None, None
    for layers, node in periods:
        for name, matrix in layers.links.items():
            links[name].append((matrix, node, node))
        for name, found in layers.words.items():
            words[name].append((found, node))
        is_item[node] |= layers.is_item
        if layers.population is not None:
            population = np.zeros(size, dtype=bool) if population is None else population
            population[node] |= layers.population
        if layers.features is not None:
            shape = size, layers.features.shape[1]
            features = np.full(shape, np.nan, np.float32) if features is None else features
            features[node] = layers.features
    return Layers(
        size,
        {name: _summed(links[name], (size, size)) for name in sorted(links)},
        frozenset().union(*(layers.of_items for layers, _ in periods)),
        is_item,
        {name: _summed_words(words[name], size) for name in sorted(words)},
        features,
        population,
    )


def _summed(parts: Sequence[tuple[Csr, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> Csr:
    """Each part is a matrix, with the new numbers of its rows and of its columns."""
    entries = [
        (rows[one.rows()], columns[one.indices], one.weights) for one, rows, columns in parts
    ]
    row, column, weight = map(np.concatenate, zip(*entries, strict=True))
    return csr_from_entries(row, column, weight, shape)


def _summed_words(parts: Sequence[tuple[WordCounts, np.ndarray]], size: int) -> WordCounts:
    words, codes = code_ids([found.words for found, _ in parts])
    numbered = [
        (found.counts, node, code) for (found, node), code in zip(parts, codes, strict=True)
    ]
    return in_common_use(WordCounts(_summed(numbered, (size, len(words))), words))
