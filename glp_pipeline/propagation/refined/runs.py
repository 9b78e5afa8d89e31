"""Running the three models from several sets of seeds at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import MOST_SHARED_COLUMNS, WIDE_LANES
from glp_pipeline.compute.jit import inlined, kernel
from glp_pipeline.compute.memory import available_bytes
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Trial, output_labels
from glp_pipeline.propagation.refined.batch import Batch, Subgraph
from glp_pipeline.propagation.refined.dense import by_rows, sum_by_rows
from glp_pipeline.propagation.refined.mean_field import ROUNDS, SWEEPS_PER_ROUND, MeanField
from glp_pipeline.propagation.refined.regression import regress
from glp_pipeline.propagation.refined.walk import WALK_SWEEPS, walk
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.settings.propagation import PropagationSettings

# A batch works on four blocks, each of up to this size unless the network is large.
_BLOCK_BYTES = 96 * 2**20
_MOST_OF_FREE_MEMORY = 0.5


class Run(NamedTuple):
    """What the models make of one set of seeds."""

    # For the walk, the regression and the rounds: the wanted nodes by labels, with −∞ in all three
    # where a label has not arrived.
    log_odds: np.ndarray
    disagreement: float  # the share of all scored nodes that the last two label differently
    convergence: Convergence


def runs_at_once(nodes: int, labels: int) -> int:
    """How many runs a batch may hold."""
    columns = min(_BLOCK_BYTES // (4 * max(nodes, 1)), MOST_SHARED_COLUMNS)
    if columns < WIDE_LANES:  # so many cost hardly more time than one, if memory allows
        columns = min(WIDE_LANES, int(_MOST_OF_FREE_MEMORY * available_bytes()) // (16 * nodes))
    return max(1, columns // max(labels, 1))


def run_models(
    adjacency: Adjacency,
    subgraph: Subgraph,
    trials: Sequence[Trial],
    settings: PropagationSettings,
    counts_changes: bool = False,
) -> Iterator[Run]:
    """A run for each trial. The subgraph holds the trials' seeds and nodes.

    With `counts_changes`, the first run records how many labels changed in each sweep.
    """
    if not trials:
        return
    labels = output_labels(trials[0][0].labels, settings)
    other = None if settings.other_label is None else labels.index(settings.other_label)
    most = runs_at_once(subgraph.adjacency.size, len(labels))
    for part in np.array_split(np.arange(len(trials)), -(-len(trials) // most)):
        batch = Batch(subgraph, [trials[i][0] for i in part], len(labels))
        wanted = [subgraph.rows_of(trials[i][1]) for i in part]
        yield from _run_batch(
            adjacency, batch, wanted, other, settings, counts_changes and not part[0]
        )


def _run_batch(
    adjacency: Adjacency,
    batch: Batch,
    wanted: list[np.ndarray],
    other: int | None,
    settings: PropagationSettings,
    counts_changes: bool,
) -> list[Run]:
    walked = walk(batch, other, settings)
    regressed = regress(adjacency, batch, walked, other)
    found = [np.empty((3, rows.size, batch.labels), dtype=np.float32) for rows in wanted]

    def keep(run: int, model: int, log_odds: np.ndarray) -> None:
        by_rows(_copy_rows, (wanted[run], found[run][model]), log_odds, run * batch.labels)

    for run in range(len(wanted)):
        keep(run, 0, walked.log_odds)
        keep(run, 1, regressed)

    leaders, changes = np.full(len(regressed), -1, dtype=np.int32), []
    rounds = np.minimum((settings.max_iterations - walked.sweeps) // SWEEPS_PER_ROUND, len(ROUNDS))
    state = MeanField(batch, walked.log_odds, regressed, settings.alpha)
    disagreeing = np.zeros(len(wanted))
    for done in range(rounds.max() + 1):
        if done:
            state.advance(done - 1)
        if counts_changes and done <= rounds[0]:
            changes.append(sum(by_rows(_update_leaders, (state.log_odds, leaders), batch.labels)))
        if (ending := rounds == done).any():
            both = state.log_odds, regressed
            disagreeing[ending] = sum_by_rows(_add_disagreeing, both, rounds.shape, batch.labels)[
                ending
            ]
            for run in np.flatnonzero(ending).tolist():
                keep(run, 2, state.log_odds)

    return [
        Run(
            found[run],
            disagreeing[run] / max(walked.scored[run], 1),
            _record(
                int(walked.sweeps[run]),
                walked.finished[run],
                int(rounds[run]),
                [] if run else changes,
            ),
        )
        for run in range(len(wanted))
    ]


def _record(walk_sweeps: int, walk_finished: bool, rounds: int, changes: list[int]) -> Convergence:
    """`changes` counts the new top labels after the walk and after each round, or is empty."""
    sweeps = walk_sweeps + SWEEPS_PER_ROUND * rounds
    by_sweep = [0] * sweeps if changes else []
    by_sweep[walk_sweeps - 1 :: SWEEPS_PER_ROUND] = changes
    # The sweeps are fixed in number, so the only error is the share that the cap cut off.
    missing = max(WALK_SWEEPS - walk_sweeps, 0 if walk_finished else 1)
    missing += SWEEPS_PER_ROUND * (len(ROUNDS) - rounds)
    return Convergence(sweeps, missing / (missing + sweeps), not missing, by_sweep)


@kernel
def _copy_rows(rows: np.ndarray, out: np.ndarray, block: np.ndarray, first: int) -> None:
    for place in range(rows.size):
        for label in range(out.shape[1]):
            out[place, label] = block[rows[place], first + label]


@inlined
def _leader(scores: np.ndarray, row: int, run: int, labels: int) -> int:
    leader, best = -1, np.float32(-np.inf)
    for label in range(labels):
        score = scores[row, np.uint64(run * labels + label)]
        leader = label if score > best else leader
        best = max(best, score)
    return leader


@kernel
def _update_leaders(scores: np.ndarray, leaders: np.ndarray, labels: int) -> int:
    moved = 0
    for row in range(len(scores)):
        leader = _leader(scores, row, 0, labels)
        moved += leader != leaders[row]
        leaders[row] = leader
    return moved


@kernel
def _add_disagreeing(one: np.ndarray, other: np.ndarray, labels: int, counts: np.ndarray) -> None:
    for row in range(len(one)):
        for run in range(counts.size):
            counts[run] += _leader(one, row, run, labels) != _leader(other, row, run, labels)
