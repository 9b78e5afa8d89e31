"""What a method returns, and how scores become labels."""

from dataclasses import dataclass

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.propagation.classic.solver import TIE, Convergence

NO_LABEL = -1
_ROWS_AT_ONCE = 2**14
_DOUBT = 10  # a true tie shows as a lead of up to this many times the error


@dataclass(frozen=True)
class Scores:
    """One direction's outcome."""

    values: np.ndarray  # nodes by labels, non-negative and not yet normalized; zero where unreached
    labels: tuple[str, ...]  # the columns: the seeds' labels, then any that the method adds
    reached: np.ndarray
    convergence: Convergence


def decide(
    values: np.ndarray, min_confidence: float = 0.0, error: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's label and largest probability. Ties, zeros and low confidence get NO_LABEL.

    A lead that the solver's `error` could account for counts as a tie.
    """
    leaders, confidence, margin = rank_rows(values)
    leaders[(margin <= max(TIE, _DOUBT * error)) | (confidence < min_confidence)] = NO_LABEL
    return leaders, confidence


def ties_are_settled(values: np.ndarray, error: float) -> bool:
    """Whether every row's lead is clearly a tie or clearly larger than the solver's error.

    In-place sweeps break symmetry, so a true tie shows as a lead about the size of the error.
    """
    # In pieces, since the first row in doubt answers the question.
    for start in range(0, len(values), _ROWS_AT_ONCE):
        margin = rank_rows(values[start : start + _ROWS_AT_ONCE])[2]
        if np.any((margin > TIE) & (margin < _DOUBT * error)):
            return False
    return True


@kernel
def rank_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's top column, its share of the row, and its lead over the runner-up."""
    rows, columns = values.shape
    leaders = np.full(rows, NO_LABEL, dtype=np.int32)
    confidence = np.full(rows, 1 / max(columns, 1))
    margin = np.zeros(rows)
    for row in range(rows):
        total = best = second = 0.0
        leader = NO_LABEL
        for column in range(columns):
            value = values[row, column]
            total += value
            leader = column if value > best else leader
            second = max(second, min(best, value))
            best = max(best, value)
        if total > 0:
            leaders[row], confidence[row] = leader, best / total
            margin[row] = (best - second) / total
    return leaders, confidence, margin
