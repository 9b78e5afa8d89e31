"""The weight of the edges between and within labels, for any kind of matrix.

A negative code stands for no label.
"""

from collections.abc import Iterator

import numpy as np

from glp_pipeline.compute.blocks import block_width, zero_block
from glp_pipeline.network.matrix.adjacency import Adjacency


def weights_between(adjacency: Adjacency, codes: np.ndarray, labels: int) -> np.ndarray:
    """ZᵀAZ, where Z marks each node's label."""
    weights, labelled = np.zeros((labels, labels)), np.flatnonzero(codes >= 0)
    for label, to_label in _weights_to_labels(adjacency, codes):
        weights[:, label] = np.bincount(codes[labelled], to_label[labelled], labels)
    return weights


def weight_within(adjacency: Adjacency, codes: np.ndarray) -> np.ndarray:
    """Each node's weight to the nodes of its own label."""
    weight = np.zeros(codes.size)
    for label, to_label in _weights_to_labels(adjacency, codes):
        np.copyto(weight, to_label, where=codes == label)
    return weight


def _weights_to_labels(adjacency: Adjacency, codes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The columns of AZ."""
    labels, step = int(codes.max(initial=-1)) + 1, block_width(codes.size)
    for first in range(0, labels, step):
        width = min(step, labels - first)
        members = np.flatnonzero((codes >= first) & (codes < first + width))
        marks = zero_block(codes.size, width)
        marks[members, codes[members] - first] = 1
        yield from enumerate(adjacency.multiply(marks).T[:width], start=first)
