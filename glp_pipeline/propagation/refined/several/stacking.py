"""Stacking: what each signal says of a node, given the labels of all other nodes.

In a layer that is the evidence of `rounds.py`, less the echo of the node's own label. For words and
features it is the cosine to each label's summed rows, less the node's own part. A non-negative
regression of the labels on these gives each signal its weight, so two alike share one.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.libraries import import_library
from glp_pipeline.compute.run_blocks import LABELS, NODES, RunBlock, node_sums, shares
from glp_pipeline.network.layers.content import Content
from glp_pipeline.network.layers.screening import Use
from glp_pipeline.network.matrix.sparse import SparseAdjacency
from glp_pipeline.propagation.refined.model import Model, Runs
from glp_pipeline.propagation.refined.several.beliefs import (
    SCALE,
    Given,
    like_regression,
    product,
    values_of,
)

_SHARPNESS = 3.0
_REGRESSION_SHARE = 0.3
_FAR = 0.6  # the share of two steps in what a node receives
_SEED_INFLUENCE, _HUB_DAMPING, _LEAST_GAP = 3.0, 0.75, 0.3  # as in the rounds
_ECHO_ROUNDING = 1 + 1e-4  # or a node that hears only itself would be left with rounding noise


class Voice(NamedTuple):
    """One signal's log-odds for the nodes that it has anything to say about."""

    nodes: np.ndarray
    log_odds: np.ndarray  # runs by labels by those nodes

    def at(self, node: int) -> np.ndarray | None:
        """The first run's for one node, or None if the signal lacks it."""
        places = np.flatnonzero(self.nodes == node)
        return self.log_odds[0, :, places[0]].astype(float) if places.size else None


class _Layer(NamedTuple):
    """A layer among the nodes that it holds."""

    nodes: np.ndarray
    adjacency: SparseAdjacency
    inverse_degree: np.ndarray
    influence: np.ndarray
    echo: np.ndarray  # the chance that two steps lead back to the node
    reliability: np.ndarray


def voices(given: Given, beliefs: np.ndarray) -> dict[str, Voice]:
    """By signal."""
    signals, sent = given.signals, beliefs.copy()
    sent[given.seeds] = _SEED_INFLUENCE
    names = signals.layers_for(Use.USED, Use.APART)
    found = {name: _layer_voice(_prepared(signals.layer(name)), beliefs, sent) for name in names}
    found |= {name: content_voice(content, sent) for name, content in signals.contents.items()}
    return {name: Voice(nodes, given.centred(odds)) for name, (nodes, odds) in found.items()}


def factors(
    heard: dict[str, Voice], targets: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Runs by signals: the factor of each in the regression, and the variance that it explains."""
    runs, count = len(targets), len(heard)
    products = np.zeros((runs, count, count + 1))
    for row, (nodes, log_odds) in enumerate(heard.values()):
        weighted = np.zeros_like(targets)
        weighted[:, :, nodes] = log_odds * weights[nodes].astype(np.float32)
        others = [*list(heard.values())[row:], Voice(np.arange(weights.size), targets)]
        for column, other in enumerate(others, row):
            pairs = weighted.take(other.nodes, axis=NODES) * other.log_odds
            products[:, row, column] = node_sums(pairs).sum(axis=(LABELS, NODES))
    found, nnls = np.zeros((runs, count)), import_library("scipy.optimize").nnls
    for run, own in enumerate(products):
        normal = own[:, :-1] + np.triu(own[:, :-1], 1).T
        root = np.linalg.cholesky(normal + np.diag(1e-4 * normal.diagonal() + 1e-30))
        found[run] = nnls(root.T, np.linalg.solve(root, own[:, -1]))[0]
    return found, (found * products[:, :, -1]).clip(0)


def _stacking(runs: Runs, earlier: dict[str, RunBlock]) -> RunBlock:
    given = Given.in_runs(runs)
    start = values_of(earlier["self_training"]) + _REGRESSION_SHARE * values_of(
        earlier["regression"]
    )
    beliefs = given.beliefs(start, _SHARPNESS)
    heard, total = voices(given, beliefs), np.zeros_like(beliefs)
    weights = given.signals.views(runs.labels).node_weights
    by_signal = factors(heard, given.centred(beliefs), weights)[0].astype(np.float32).T
    for factor, (nodes, log_odds) in zip(by_signal, heard.values(), strict=True):
        total[:, :, nodes] += factor[:, None, None] * log_odds
    return like_regression(runs, total, earlier)


def _prepared(layer: SparseAdjacency) -> _Layer:
    def prepare() -> _Layer:
        held = (layer.strength > 0) | (layer.transposed().strength > 0)
        part = layer.among(held)
        degree, heard_by = part.strength, part.transposed().strength
        inverse = np.divide(1, degree, out=np.zeros(degree.size), where=degree > 0)
        there_and_back = part.matrix.to_scipy().multiply(part.transposed().matrix.to_scipy())
        typical = np.exp(np.log(degree[degree > 0]).mean())
        values = (
            inverse,
            np.power(heard_by, -_HUB_DAMPING, out=np.zeros(degree.size), where=heard_by > 0),
            inverse * (there_and_back @ inverse),
            np.clip((degree / typical) ** 0.25, 0.5, 2),
        )
        return _Layer(np.flatnonzero(held), part, *(one.astype(np.float32) for one in values))

    return layer.cache.get(("stacking", layer.is_transpose), prepare)


def _layer_voice(layer: _Layer, beliefs: np.ndarray, sent: np.ndarray) -> Voice:
    sent = sent.take(layer.nodes, axis=NODES) * layer.influence
    near = product(layer.adjacency.multiply, sent) * layer.inverse_degree
    far = product(layer.adjacency.multiply, near) * layer.inverse_degree
    far -= _ECHO_ROUNDING * layer.echo * sent
    s = np.sqrt(shares(_FAR * far.clip(0) + (1 - _FAR) * near))
    hears = s.any(axis=LABELS, keepdims=True)
    membership = beliefs.take(layer.nodes, axis=NODES) * hears
    members, inside = node_sums(membership), node_sums(membership * s)
    a = inside / members.clip(1e-9)
    b = (node_sums(s) - inside) / (members.sum(axis=LABELS, keepdims=True) - members).clip(1e-9)
    least_gap = np.maximum(_LEAST_GAP * (a - b).max(axis=LABELS, keepdims=True), 1e-3)
    s -= b.clip(0, 1).astype(np.float32)
    s /= np.maximum(a - b, least_gap).astype(np.float32)
    return Voice(layer.nodes, s * (layer.reliability * hears))


def content_voice(content: Content, sent: np.ndarray) -> Voice:
    """Each known node's cosines to the labels, less their mean over the nodes."""
    nodes, sums = np.flatnonzero(content.known), product(content.transposed_times, sent)
    own, dots = sent.take(nodes, axis=NODES), product(content.times, sums).take(nodes, axis=NODES)
    squares = node_sums(sums * sums).astype(np.float32) - 2 * own * dots + own * own
    cosines = (dots - own) / np.sqrt(squares.clip(1e-4))
    return Voice(nodes, cosines - (node_sums(cosines) / nodes.size).astype(np.float32))


MODEL = Model(
    "stacking",
    _stacking,
    "a non-negative stacking of what each layer's neighbours and any text say of a node",
    SCALE,
    prior_penalty=2.0,
)
