"""Skipping ahead in a slowly converging iteration.

A few slow modes (the total mass, and one per camp) dominate the error after some sweeps. Reduced
rank extrapolation (Eddy 1979; Mešina 1977) finds the mix of the last iterates that cancels them.
The mix is only a better starting point: convergence is always judged on a plain sweep.
"""

from functools import partial

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.threads import even_bounds, run_ranges

_CYCLE = 6  # sweeps between extrapolations
_MIXED = 4  # the last sweeps of a cycle that are mixed; the first ones damp the fast modes
_SAMPLE = 20_000  # rows from which the mix is fitted


class Extrapolator:
    """Keeps the last steps of one solve."""

    def __init__(self, scores: np.ndarray) -> None:
        # Single precision halves the memory, and is ample for a starting point.
        self._steps = np.empty((_MIXED, *scores.shape), dtype=np.float32)
        self._sweeps = 0
        self._last_error = np.inf

    def next_step(self) -> np.ndarray:
        """After a sweep: the array in which the caller puts how far each score moved."""
        self._sweeps += 1
        return self._steps[max(0, self._sweeps - 1 - (_CYCLE - _MIXED))]

    def extrapolate(self, scores: np.ndarray, copy: np.ndarray, error: float) -> None:
        """At the end of a cycle, move `scores` and their `copy` towards the limit."""
        if self._sweeps < _CYCLE:
            return
        self._sweeps = 0
        # Plain sweeps always converge, so they take over if the last cycle gained nothing.
        gained, self._last_error = error < min(self._last_error, 1), error
        mix = self._fit(scores) if gained else None
        if mix is None:
            return
        # An earlier iterate is the latest one less the steps since, so this is the same mix.
        undo = np.cumsum(mix) - mix
        steps, flat, flat_copy = self._steps.reshape(_MIXED, -1), scores.ravel(), copy.ravel()
        run_ranges(partial(_combine, steps, undo, flat, flat_copy), even_bounds(flat.size))

    def _fit(self, scores: np.ndarray) -> np.ndarray | None:
        """Weights summing to 1 that minimize the mixed step, relative to each row's sum."""
        stride = -(-len(scores) // _SAMPLE)
        sample = self._steps[:, ::stride].astype(np.float64)
        totals = np.maximum(scores[::stride], np.abs(sample).max(axis=0)).sum(axis=1, keepdims=True)
        steps = (sample / np.where(totals > 0, totals, 1)).reshape(_MIXED, -1)
        # einsum rather than BLAS, whose rounding depends on its number of threads.
        gram = np.einsum("ik,jk->ij", steps, steps)
        if not 0 < gram[-1, -1] < np.inf:
            return None
        gram = gram / gram[-1, -1]
        mix = np.linalg.solve(gram + 1e-13 * gram.max() * np.eye(_MIXED), np.ones(_MIXED))
        return mix / mix.sum()


@kernel
def _combine(
    steps: np.ndarray, undo: np.ndarray, scores: np.ndarray, copy: np.ndarray, start: int, stop: int
) -> None:
    for entry in range(start, stop):
        mixed = scores[entry]
        for index in range(1, _MIXED):
            mixed -= undo[index] * steps[index, entry]
        if mixed > 0:
            scores[entry] = copy[entry] = mixed
