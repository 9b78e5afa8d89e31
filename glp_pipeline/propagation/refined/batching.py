"""Running the models from many sets of seeds, as many at once as memory allows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import MOST_SHARED_COLUMNS, WIDE_LANES
from glp_pipeline.compute.memory import available_bytes
from glp_pipeline.compute.run_blocks import RunBlock, leaders, summed
from glp_pipeline.propagation.refined.model import Model, Runs
from glp_pipeline.propagation.scores import NO_LABEL, Convergence

# A batch works on four blocks, each of up to this size unless the network is large.
_BLOCK_BYTES = 96 * 2**20
_MOST_OF_FREE_MEMORY = 0.5


class Run(NamedTuple):
    """What the models make of one set of seeds."""

    log_odds: np.ndarray  # models by the wanted nodes by labels
    disagreement: float  # the share of reached nodes that the models after the first label unlike
    convergence: Convergence


def runs_at_once(nodes: int, labels: int) -> int:
    """How many runs a batch may hold."""
    columns = min(_BLOCK_BYTES // (4 * max(nodes, 1)), MOST_SHARED_COLUMNS)
    if columns < WIDE_LANES:  # so many cost hardly more time than one, if memory allows
        columns = min(WIDE_LANES, int(_MOST_OF_FREE_MEMORY * available_bytes()) // (16 * nodes))
    return max(1, columns // max(labels, 1))


def batches(count: int, most: int) -> Iterator[slice]:
    """The fewest ranges of at most this length that cover `count` runs, all about as long."""
    for part in np.array_split(np.arange(count), -(-count // most)) if count else ():
        yield slice(part[0], part[-1] + 1)


def run_models(models: Sequence[Model], runs: Runs, wanted: Sequence[np.ndarray]) -> list[Run]:
    """One batch. `wanted` has, for each run, the nodes whose log-odds are kept."""
    kept = [np.empty((len(models), nodes.size, runs.labels), np.float32) for nodes in wanted]
    rows, found = [runs.subgraph.rows_of(nodes) for nodes in wanted], dict[str, RunBlock]()
    for number, model in enumerate(models):
        found[model.name] = model.log_odds(runs, found)
        for run in range(runs.count):
            found[model.name].take(rows[run], run, out=kept[run][number])
    compared = [block for name, block in found.items() if name != models[0].name]
    disagreement = summed(_count_disagreeing, *compared) / np.maximum(runs.reached, 1)
    return [
        Run(kept[run], disagreement[run], runs.sweeps.convergence(run)) for run in range(runs.count)
    ]


def _count_disagreeing(*log_odds: np.ndarray) -> np.ndarray:
    labels = np.array([leaders(one) for one in log_odds])
    lowest = labels.min(axis=0)
    return np.count_nonzero((lowest != NO_LABEL) & (lowest != labels.max(axis=0)), axis=1)
