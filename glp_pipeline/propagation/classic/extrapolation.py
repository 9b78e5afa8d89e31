"""Skipping ahead in a slowly converging iteration.

A few slow modes (the total mass, and one per camp) dominate the error after some sweeps. Reduced
rank extrapolation (Eddy 1979; Mešina 1977) finds the mix of the last steps that cancels them. All
labels have the same modes, so each draws on the steps of its neighbouring columns too. The mix is
only a better starting point: convergence is always judged on a plain sweep.
"""

from functools import partial

import numpy as np

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.bounds import even_bounds
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.lanes import add_scaled, load_lanes, store_lanes, zero_lanes
from glp_pipeline.compute.threads import run_ranges

_FIRST = 10  # sweeps before the first extrapolation, which let the fast modes die down
_CYCLE = 5  # sweeps between later ones
_KEPT_STEPS = 4
_SAMPLE = 10_000  # rows from which the mix is fitted
_FEWEST_SAMPLED, _MOST_SAMPLED_SCORES = 1000, 640_000  # wide blocks take fewer rows, for memory
# A mix that leaves more of the step than this has found no mode, and tends to slow a solve down:
# on a long chain, labels arrive as a wave.
_MOST_LEFT = 0.25


class Extrapolator:
    """Keeps the last steps of one solve, in which every `labels` columns are one problem."""

    def __init__(self, scores: np.ndarray, labels: int) -> None:
        # Single precision halves the memory, and is ample for a starting point.
        self._steps = np.zeros((_KEPT_STEPS, *scores.shape), dtype=np.float32)
        self._problem = np.arange(scores.shape[1]) // labels
        self._sweeps_left = _FIRST
        self._last_error = np.inf

    def next_step(self) -> np.ndarray:
        """Before a sweep: the array in which the caller puts how far each score moves."""
        self._sweeps_left -= 1
        return self._steps[max(0, _KEPT_STEPS - 1 - self._sweeps_left)]

    def extrapolate(self, scores: np.ndarray, error: float) -> None:
        """At the end of a cycle, move `scores` towards the limit."""
        if self._sweeps_left:
            return
        self._sweeps_left = _CYCLE
        # Plain sweeps always converge, so they take over if the last cycle gained nothing.
        gained, self._last_error = error < min(self._last_error, 1), error
        if gained and (mix := self._fit(scores)).any():
            combine = _combine if scores.shape[1] > 1 else _combine_one_column
            run_ranges(partial(combine, self._steps[1:], mix, scores), even_bounds(len(scores)))

    def _fit(self, scores: np.ndarray) -> np.ndarray:
        """mix[step, lane, column]: how much of that lane's step to add to a column beside it.

        It minimizes the step that would follow, by least squares. Below, g is a group of LANES
        columns, c a column in it, i and j are vectors of its basis, and r is a row.
        """
        lanes = min(LANES, scores.shape[1])
        steps = self._relative_sample(scores).reshape(
            _KEPT_STEPS, scores.shape[1] // lanes, lanes, -1
        )
        basis = np.concatenate(steps[:-1] - steps[1:], axis=1)
        # einsum rather than BLAS, whose rounding depends on its number of threads.
        lengths = np.sqrt(np.einsum("gir,gir->gi", basis, basis))
        lengths[lengths == 0] = np.inf
        basis /= lengths[:, :, None]
        gram = np.einsum("gir,gjr->gij", basis, basis)
        goal = np.einsum("gir,gcr->gic", basis, steps[-1])
        # Another problem's scores may be vastly larger in a row, and would dominate the fit.
        problem = self._problem.reshape(-1, lanes)
        alike = np.tile(problem[:, :, None] == problem[:, None, :], (_KEPT_STEPS - 1,) * 2)
        ridge = 1e-12 * np.eye(gram.shape[1])
        mix = np.linalg.solve(gram * alike + ridge, goal * alike[:, :, :lanes])
        whole = np.einsum("gcr,gcr->gc", steps[-1], steps[-1])
        left = whole - np.einsum("gic,gic->gc", mix, goal)
        mix *= (left < _MOST_LEFT**2 * whole)[:, None] / lengths[:, :, None]
        return mix.transpose(1, 0, 2).reshape(_KEPT_STEPS - 1, lanes, -1).copy()

    def _relative_sample(self, scores: np.ndarray) -> np.ndarray:
        """Steps by columns by sampled rows, relative to the row's sum within each problem."""
        rows = min(_SAMPLE, max(_FEWEST_SAMPLED, _MOST_SAMPLED_SCORES // scores.shape[1]))
        stride = -(-len(scores) // rows)
        steps = self._steps[:, ::stride].transpose(0, 2, 1).astype(np.float64, order="C")
        steps[np.isinf(steps)] = 0  # too large for single precision
        sizes = np.maximum(scores[::stride].T, np.abs(steps).max(axis=0))
        firsts = np.flatnonzero(np.diff(self._problem, prepend=-1))
        totals = np.add.reduceat(sizes, firsts)[self._problem]
        return steps / np.where(totals > 0, totals, 1)


def _combine_one_column(
    steps: np.ndarray, mix: np.ndarray, scores: np.ndarray, start: int, stop: int
) -> None:
    own = scores[start:stop, 0]
    with np.errstate(invalid="ignore"):  # a step too large for single precision is infinite
        mixed = own + np.einsum("sr,s->r", steps[:, start:stop, 0], mix.ravel())
    np.copyto(own, mixed, where=(own > 0) & (mixed > 0) & (mixed < np.inf))


@kernel
def _combine(steps: np.ndarray, mix: np.ndarray, scores: np.ndarray, start: int, stop: int) -> None:
    width, moves = scores.shape[1], np.empty(LANES)
    for row in range(start, stop):
        for first in range(0, width, LANES):
            sums = zero_lanes()
            for step in range(_KEPT_STEPS - 1):
                for lane in range(LANES):
                    shares = load_lanes(mix, (step * LANES + lane) * width + first)
                    sums = add_scaled(sums, steps[step, row, np.uint64(first + lane)], shares)
            store_lanes(moves, 0, sums)
            for lane in range(LANES):
                # A label that has not come to a node stays at exactly zero.
                score = scores[row, np.uint64(first + lane)]
                mixed = score + moves[lane]
                usable = (score > 0) & (mixed > 0) & (mixed < np.inf)
                scores[row, np.uint64(first + lane)] = mixed if usable else score
