"""Placing the nodes of a small graph in the plane."""

import numpy as np

from glp_pipeline.compute.jit import kernel

_ROUNDS = 250
# Parts that hang by a thread would otherwise squeeze the rest into a corner.
_CORE_SHARE = 0.9
_GRAVITY = 0.3


def force_layout(source: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """Coordinates in about the unit circle, with the longer axis level. Always the same ones."""
    places = np.random.default_rng(0).uniform(-1, 1, (2, size)) * np.sqrt(size)
    _relax(source.astype(np.int64), target.astype(np.int64), places[0], places[1])
    places -= np.median(places, axis=1, keepdims=True)
    radius = np.hypot(*places)
    core = np.quantile(radius, _CORE_SHARE)
    beyond = np.maximum(radius / core, 1)
    places *= (1 + 0.25 * np.tanh(4 * (beyond - 1))) / beyond / core
    angle = np.arctan2(2 * np.sum(places[0] * places[1]), np.sum(places[0] ** 2 - places[1] ** 2))
    turned = (places[0] + 1j * places[1]) * np.exp(-0.5j * angle)
    return np.column_stack([turned.real, turned.imag])


@kernel
def _relax(source: np.ndarray, target: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """ForceAtlas2's forces (Jacomy et al. 2014), with steps that shrink as in Fruchterman-Reingold.

    Edges pull by their length, and all pairs repel by the product of their masses over distance.
    NetworkX has this layout too, but takes seconds for a thousand nodes.
    """
    size = x.size
    mass = np.ones(size)
    for edge in range(source.size):
        mass[source[edge]] += 1
        mass[target[edge]] += 1
    mass /= mass.mean()
    for done in range(_ROUNDS):
        push_x, push_y = np.zeros(size), np.zeros(size)
        for one in range(size):
            sum_x = sum_y = 0.0
            for two in range(one):
                dx, dy = x[one] - x[two], y[one] - y[two]
                force = mass[one] * mass[two] / (dx * dx + dy * dy + 1e-3)
                sum_x, sum_y = sum_x + force * dx, sum_y + force * dy
                push_x[two] -= force * dx
                push_y[two] -= force * dy
            push_x[one] += sum_x
            push_y[one] += sum_y
        for edge in range(source.size):
            one, two = source[edge], target[edge]
            dx, dy = x[one] - x[two], y[one] - y[two]
            push_x[one], push_y[one] = push_x[one] - dx, push_y[one] - dy
            push_x[two], push_y[two] = push_x[two] + dx, push_y[two] + dy
        longest = 0.3 * np.sqrt(size) * (1 - done / _ROUNDS) ** 2
        for node in range(size):
            dx = push_x[node] / mass[node] - _GRAVITY * x[node]
            dy = push_y[node] / mass[node] - _GRAVITY * y[node]
            step = min(0.1, longest / (np.sqrt(dx * dx + dy * dy) + 1e-12))
            x[node] += step * dx
            y[node] += step * dy
