"""Placing the nodes of a small graph in the plane."""

import numpy as np

from glp_pipeline.compute.jit import kernel

_ROUNDS = 250
_GRAVITY = 0.3
# The nodes beyond this share are drawn in, or they would squeeze the rest into a corner.
_CORE_SHARE = 0.9


def force_layout(source: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """Coordinates in about the unit circle, with the longer axis level. Always the same ones."""
    places = _relaxed(np.concatenate([source, target]), np.concatenate([target, source]), size)
    places -= np.median(places, axis=1, keepdims=True)
    radius = np.hypot(*places)
    core = np.quantile(radius, _CORE_SHARE)
    beyond = np.maximum(radius / core, 1)
    places *= (1 + 0.25 * np.tanh(4 * (beyond - 1))) / beyond / core
    angle = np.arctan2(2 * np.sum(places[0] * places[1]), np.sum(places[0] ** 2 - places[1] ** 2))
    turned = (places[0] + 1j * places[1]) * np.exp(-0.5j * angle)
    return np.column_stack([turned.real, turned.imag])


def _relaxed(ends: np.ndarray, others: np.ndarray, size: int) -> np.ndarray:
    """ForceAtlas2's forces (Jacomy et al. 2014), with steps that shrink as in Fruchterman-Reingold.

    Edges pull by their length, and all pairs repel by the product of their masses over distance.
    NetworkX has this layout too, but takes seconds for a thousand nodes.
    """
    places = np.random.default_rng(0).uniform(-1, 1, (2, size)) * np.sqrt(size)
    mass = np.bincount(ends, minlength=size) + 1.0
    mass = (mass / mass.mean()).astype(np.float32)
    for done in range(_ROUNDS):
        push = np.zeros((2, size), dtype=np.float32)
        x, y = places.astype(np.float32)
        _repel(x, y, mass, push[0], push[1])
        pull = np.array([np.bincount(ends, axis[others] - axis[ends], size) for axis in places])
        force = push + pull / mass - _GRAVITY * places
        longest = 0.3 * np.sqrt(size) * (1 - done / _ROUNDS) ** 2
        places += force * np.minimum(0.1, longest / (np.hypot(*force) + 1e-12))
    return places


@kernel
def _repel(
    x: np.ndarray, y: np.ndarray, mass: np.ndarray, push_x: np.ndarray, push_y: np.ndarray
) -> None:
    """Each pair is visited twice, so that the inner loop sums nothing and runs in vector lanes."""
    near = np.float32(1e-3)
    for one in range(x.size):
        one_x, one_y, one_mass = x[one], y[one], mass[one]
        for two in range(x.size):
            dx, dy = x[two] - one_x, y[two] - one_y
            force = one_mass / (dx * dx + dy * dy + near)
            push_x[two] += force * dx
            push_y[two] += force * dy
