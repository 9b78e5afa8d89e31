"""Running the three models from several sets of seeds at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import MOST_SHARED_COLUMNS
from glp_pipeline.compute.jit import kernel
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import Trial, output_labels
from glp_pipeline.propagation.refined.batch import Batch, Subgraph
from glp_pipeline.propagation.refined.dense import sum_by_rows
from glp_pipeline.propagation.refined.mean_field import ROUNDS, SWEEPS_PER_ROUND, MeanField
from glp_pipeline.propagation.refined.regression import regress
from glp_pipeline.propagation.refined.walk import WALK_SWEEPS, walk
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.settings.propagation import PropagationSettings

# A batch works on four blocks, each of about this size unless a single run needs more.
_BLOCK_BYTES = 96 * 2**20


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
    return max(1, columns // max(labels, 1))


def run_models(
    adjacency: Adjacency, subgraph: Subgraph, trials: Sequence[Trial], settings: PropagationSettings
) -> Iterator[Run]:
    """A run for each trial. The subgraph holds the trials' seeds and nodes."""
    if not trials:
        return
    labels = output_labels(trials[0][0].labels, settings)
    other = None if settings.other_label is None else labels.index(settings.other_label)
    most = runs_at_once(subgraph.adjacency.size, len(labels))
    for part in np.array_split(np.arange(len(trials)), -(-len(trials) // most)):
        batch = Batch(subgraph, [trials[i][0] for i in part], len(labels))
        wanted = [subgraph.rows_of(trials[i][1]) for i in part]
        yield from _run_batch(adjacency, batch, wanted, other, settings)


def _run_batch(
    adjacency: Adjacency,
    batch: Batch,
    wanted: list[np.ndarray],
    other: int | None,
    settings: PropagationSettings,
) -> list[Run]:
    walked = walk(batch, other, settings)
    regressed = regress(adjacency, batch, walked, other)
    found = [np.empty((3, rows.size, batch.labels), dtype=np.float32) for rows in wanted]
    for run, rows in enumerate(wanted):
        found[run][0] = batch.by_run(walked.log_odds)[rows, run]
        found[run][1] = batch.by_run(regressed)[rows, run]

    leaders = np.full((len(regressed), len(wanted)), -1, dtype=np.int32)

    def count_changes(log_odds: np.ndarray, leaders: np.ndarray) -> np.ndarray:
        return sum_by_rows(_update_leaders, (log_odds, leaders), (len(wanted),), batch.labels)

    rounds = np.minimum((settings.max_iterations - walked.sweeps) // SWEEPS_PER_ROUND, len(ROUNDS))
    state = MeanField(batch, walked.log_odds, regressed, settings.alpha)
    changes, disagreeing = [], np.zeros(len(wanted))
    for done in range(rounds.max() + 1):
        if done:
            state.advance(done - 1)
        changes.append(count_changes(state.log_odds, leaders))
        if (ending := rounds == done).any():
            disagreeing[ending] = count_changes(regressed, leaders.copy())[ending]
            for run in np.flatnonzero(ending).tolist():
                found[run][2] = batch.by_run(state.log_odds)[wanted[run], run]

    by_run = np.array(changes, dtype=int).T.tolist()
    return [
        Run(
            found[run],
            disagreeing[run] / max(walked.scored[run], 1),
            _record(int(walked.sweeps[run]), walked.finished[run], by_run[run][: rounds[run] + 1]),
        )
        for run in range(len(wanted))
    ]


def _record(walk_sweeps: int, walk_finished: bool, changes: list[int]) -> Convergence:
    """`changes` counts the new top labels after the walk, and after each round."""
    after_walk, *after_rounds = changes
    by_sweep = [0] * (walk_sweeps - 1) + [after_walk]
    for count in after_rounds:
        by_sweep += [0] * (SWEEPS_PER_ROUND - 1) + [count]
    # The sweeps are fixed in number, so the only error is the share that the cap cut off.
    missing = max(WALK_SWEEPS - walk_sweeps, 0 if walk_finished else 1)
    missing += SWEEPS_PER_ROUND * (len(ROUNDS) - len(after_rounds))
    return Convergence(len(by_sweep), missing / (missing + len(by_sweep)), not missing, by_sweep)


@kernel
def _update_leaders(
    scores: np.ndarray, leaders: np.ndarray, labels: int, moved: np.ndarray
) -> None:
    for row in range(len(scores)):
        for run in range(moved.size):
            leader, best = -1, np.float32(-np.inf)
            for label in range(labels):
                score = scores[row, np.uint64(run * labels + label)]
                leader = label if score > best else leader
                best = max(best, score)
            moved[run] += leader != leaders[row, run]
            leaders[row, run] = leader
