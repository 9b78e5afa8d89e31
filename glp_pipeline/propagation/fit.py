"""What a method is asked for, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds

NO_ROWS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class State:
    """What a fit has learnt from its seeds. A fit that starts from it keeps the `parameters`."""

    parameters: Mapping[str, float] = field(default_factory=dict)


class Trial(NamedTuple):
    """A fit from other seeds, of which only some rows are wanted. Trials share their sweeps."""

    seeds: Seeds
    tested: np.ndarray = NO_ROWS  # the rows whose scores and labels are wanted
    counted: np.ndarray = NO_ROWS  # the rows whose labels alone are wanted
    # Allows less exact scores, and leaves the near ties of the counted rows unsettled.
    approximate: bool = False

    @property
    def rows(self) -> np.ndarray:
        """The tested rows, then the counted ones."""
        return np.concatenate([self.tested, self.counted])


class TrialResult(NamedTuple):
    """What a trial asked for. Labels are positions in `Fit.labels`, or NO_LABEL."""

    scores: np.ndarray  # tested rows by labels. They need not be calibrated or normalized.
    tested: np.ndarray
    counted: np.ndarray
    convergence: Convergence
    state: State


class Moves(NamedTuple):
    """Changes of label, at most one for each node."""

    visit: np.ndarray  # the node's first row with its new label
    origin: np.ndarray
    destination: np.ndarray
    probability: np.ndarray  # that the node changed label at all


class Movement(NamedTuple):
    """How labels change from slice to slice."""

    flows: np.ndarray  # sides by slices by labels by labels: expected nodes in the step into each
    movers: Moves


@dataclass(frozen=True)
class Fit:
    """What a method makes of the evidence and the seeds."""

    labels: tuple[str, ...]  # the seeds' labels, then any that the method adds
    scores: np.ndarray  # rows by labels, non-negative and not yet normalized; zero where unreached
    reached: np.ndarray  # whether a row has a path to a seed
    convergence: Convergence = field(default_factory=Convergence)
    state: State = State()
    trials: Sequence[TrialResult] = ()
    movement: Movement | None = None  # if the method follows nodes through time
    shortcuts: tuple[str, ...] = ()  # those that the network's size allowed the method

    @property
    def parameters(self) -> Mapping[str, float]:
        """What was learnt from the seeds, by name."""
        return self.state.parameters
