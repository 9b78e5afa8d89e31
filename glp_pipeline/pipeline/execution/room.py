"""How much of a plan may run at once in the memory that there is."""

from collections.abc import Mapping

from glp_pipeline.compute.memory import available_bytes
from glp_pipeline.evaluation.held_out import COUNTED_NODES
from glp_pipeline.inputs.limits import RUN_BYTES_PER_ROW
from glp_pipeline.network.timeline import Extent
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.plan import Plan
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.method import method_for

_PROCESS_BYTES = 500e6  # a worker's libraries and kernels
_STAGES_AT_ONCE = 3  # such as two directions and their validation
_BYTES_PER_SCORE = 80  # of the stages that describe the scores


class Room:
    """A fit checks only that it has room itself. This keeps several from taking the same room.

    `rows` are each slice's, with the largest under None.
    """

    def __init__(self, engine: Engine, plan: Plan, rows: Mapping[str | None, int]) -> None:
        settings, self._available = engine.study.settings, available_bytes()
        nodes = int(engine.ensure(RAW_EDGES).figures["nodes"])
        labels = len(engine.ensure("raw_seeds").facts["labels"])
        method, trials = method_for(settings.propagation), settings.validation.folds + 1

        def stage_bytes(edge_rows: int) -> int:
            own = min(nodes, 2 * edge_rows)
            fit = method.peak_bytes(own, labels, trials, trials * min(own, COUNTED_NODES))
            return max(fit, own * labels * _BYTES_PER_SCORE)

        # With its stages side by side.
        self._needed = {
            key: RUN_BYTES_PER_ROW * rows[key] + _STAGES_AT_ONCE * stage_bytes(rows[key])
            for key in (None, *plan.stale_slices())
        }
        self._largest = max((size for key, size in self._needed.items() if key), default=1)
        self._linking = 0
        if settings.linking:  # at most, since the graphs are not known yet
            ends = 2 * sum(rows[key] for key in plan.slices)
            size = Extent(len(plan.slices), nodes, min(ends, nodes * len(plan.slices)), ends)
            self._linking = Linked(settings.propagation, settings.linking).room_for(size, labels)

    @property
    def lanes(self) -> int:
        """The slices that may be worked on at once."""
        return max(1, self._available // max(self._largest, 1))

    def has_processes(self, lanes: int) -> bool:
        """Whether there is room for all lanes but one to be processes, rather than threads."""
        return lanes * self._largest + (lanes - 1) * _PROCESS_BYTES <= self._available

    def can_link_beside(self, lanes: int) -> bool:
        """Whether the linked fit has room while this many lanes work on slices."""
        return self._linking + lanes * (self._largest + _PROCESS_BYTES) <= self._available

    def is_cramped(self, slice_key: str | None) -> bool:
        """Whether a slice's stages must take turns."""
        return self._needed[slice_key] > self._available
