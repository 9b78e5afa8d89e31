"""How scores become labels."""

from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.settings.propagation import PropagationSettings

NO_LABEL = -1
TIE = 1e-9  # probabilities closer than this are tied
_ROWS_AT_ONCE = 2**14
_DOUBT = 10  # a true tie shows as a lead of up to this many times the error


@dataclass(frozen=True)
class Convergence:
    """How a solve went."""

    iterations: int = 0
    error: float = 0.0  # the largest change of a score in the last sweep, relative to its row's sum
    converged: bool = True
    label_changes: list[int] = field(default_factory=list)  # nodes whose top label moved, by sweep

    def beside(self, other: "Convergence") -> "Convergence":
        """The record of two solves that could have shared their sweeps."""
        changes = zip_longest(self.label_changes, other.label_changes, fillvalue=0)
        return Convergence(
            max(self.iterations, other.iterations),
            max(self.error, other.error),
            self.converged and other.converged,
            [one + two for one, two in changes],
        )


def decide(
    values: np.ndarray, convergence: Convergence, settings: PropagationSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's label and largest probability. Ties, zeros and low confidence get NO_LABEL."""
    least_lead = TIE
    # Only at the cap can a converged solve end before its ties are settled. A lead that the
    # remaining error could account for then counts as a tie.
    if convergence.converged and convergence.iterations == settings.max_iterations:
        least_lead = max(TIE, _DOUBT * convergence.error)
    leaders, confidence, margin = rank_rows(values)
    leaders[(margin <= least_lead) | (confidence < settings.min_confidence)] = NO_LABEL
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
