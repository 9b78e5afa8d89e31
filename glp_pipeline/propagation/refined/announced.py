"""Trials that share the sweeps of a large network's main solve, and wait until they are asked for.

On such a network a sweep takes hardly longer for 32 columns than for 16. No run affects another,
so a trial's result is the same either way.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Trial
from glp_pipeline.propagation.refined.runs import Run
from glp_pipeline.settings.propagation import PropagationSettings


@dataclass
class Announced:
    """What one direction of a network has been told to expect."""

    trials: Sequence[Trial] = ()  # not run yet
    _runs: dict[bytes, list[Run]] = field(default_factory=dict)

    @classmethod
    def on(cls, adjacency: Adjacency) -> "Announced":
        return adjacency.cache.get(("announced", adjacency.is_transpose), cls)

    def take_trials(self) -> Sequence[Trial]:
        trials, self.trials = self.trials, ()
        return trials

    def keep(self, trials: Sequence[Trial], settings: PropagationSettings, runs: list[Run]) -> None:
        self._runs = {_key(trials, settings): runs}

    def take_runs(self, trials: Sequence[Trial], settings: PropagationSettings) -> list[Run] | None:
        """The runs that were kept for just these trials and settings."""
        return self._runs.pop(_key(trials, settings), None) if self._runs else None


def _key(trials: Sequence[Trial], settings: PropagationSettings) -> bytes:
    # Validation loosens the threshold, which this method does not use.
    hasher = hashlib.sha256(settings.model_dump_json(exclude={"convergence_threshold"}).encode())
    for seeds, nodes in trials:
        hasher.update(repr((seeds.labels, seeds.nodes.size, nodes.size)).encode())
        hasher.update(b"".join(part.tobytes() for part in (seeds.nodes, seeds.codes, nodes)))
    return hasher.digest()
