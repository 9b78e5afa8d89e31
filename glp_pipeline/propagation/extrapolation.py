"""Skipping ahead in a slowly converging iteration.

A few slow modes (the total mass, and one per camp) dominate the error after some sweeps. Reduced
rank extrapolation (Eddy 1979; Mešina 1977) finds the mix of the last iterates that cancels them.
The mix is only a better starting point: convergence is always judged on a plain sweep.
"""

import numpy as np

from glp_pipeline.compute.blocks import zero_block
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import even_bounds, run_ranges

_CYCLE = 6  # sweeps between extrapolations
_MIXED = 4  # the last sweeps of a cycle that are mixed; the first ones damp the fast modes
_SAMPLE = 20_000  # rows from which the mix is fitted


class Extrapolator:
    """Keeps the last iterates of one solve."""

    def __init__(self, scores: np.ndarray) -> None:
        self._iterates = [zero_block(*scores.shape) for _ in range(_MIXED + 1)]  # oldest first
        self._iterates[-1][:] = scores
        self._sweeps = 0
        self._last_error = np.inf

    def advance(self) -> tuple[np.ndarray, np.ndarray]:
        """After a sweep: the iterate before it, and the array that the caller copies it to."""
        self._iterates.append(self._iterates.pop(0))
        self._sweeps += 1
        return self._iterates[-2], self._iterates[-1]

    def extrapolate(self, scores: np.ndarray, error: float) -> None:
        """At the end of a cycle, move `scores` towards the limit."""
        if self._sweeps < _CYCLE:
            return
        self._sweeps = 0
        # Plain sweeps always converge, so they take over if the last cycle gained nothing.
        gained, self._last_error = error < min(self._last_error, 1), error
        mix = self._fit() if gained else None
        if mix is None:
            return

        def combine(start: int, stop: int) -> None:
            iterates = tuple(iterate[start:stop].ravel() for iterate in self._iterates[1:])
            _combine(iterates, mix, scores[start:stop].ravel())

        run_ranges(combine, even_bounds(len(scores)))

    def _fit(self) -> np.ndarray | None:
        """Weights summing to 1 that minimize the mixed step, relative to each row's sum."""
        stride = -(-len(self._iterates[0]) // _SAMPLE)
        sample = np.stack([iterate[::stride] for iterate in self._iterates])
        totals = np.maximum(sample[-1], sample[0]).sum(axis=1, keepdims=True)
        steps = (np.diff(sample, axis=0) / np.where(totals > 0, totals, 1)).reshape(_MIXED, -1)
        # einsum rather than BLAS, whose rounding depends on its number of threads.
        gram = np.einsum("ik,jk->ij", steps, steps)
        if not 0 < gram[-1, -1] < np.inf:
            return None
        gram = gram / gram[-1, -1]
        mix = np.linalg.solve(gram + 1e-13 * gram.max() * np.eye(_MIXED), np.ones(_MIXED))
        return mix / mix.sum()


@kernel
def _combine(iterates: tuple[np.ndarray, ...], mix: np.ndarray, scores: np.ndarray) -> None:
    latest = iterates[-1]
    for entry in range(scores.size):
        # Mixing differences leaves a score that has stopped moving exactly as it is.
        step = 0.0
        for index in range(len(iterates) - 1):
            step += mix[index] * (iterates[index][entry] - latest[entry])
        if latest[entry] + step > 0:
            scores[entry] = latest[entry] = latest[entry] + step
