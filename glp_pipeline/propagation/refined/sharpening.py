"""The refined method's scores: one long walk from the seeds, then rounds of sharpening.

The walk gives each label the same total mass, as in class mass normalization (Zhu et al. 2003).
The rounds are a mean-field fit of a planted partition, in which each label has its own size and
cohesion: a node's log-odds for label c are

    β·e·(s − b)/(a − b) + γ·log(size of c),

where s is the square root of c's share of what the node hears, a and b are the means of s inside
and outside c, and e grows with the node's strength. The constants were chosen once, across real
and planted networks.
"""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.method import output_labels
from glp_pipeline.propagation.refined.beliefs import Beliefs, GroupShares, soften
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings

WALK_SWEEPS = 20
ROUNDS = 8
SWEEPS_PER_ROUND = 3
_HUB_DAMPING = 0.75  # a node's voice is its audience to the power of minus this
_SEED_VOICE = 3.0  # how many ordinary nodes a seed counts for in the rounds
_FIRST_SHARPNESS = 6.0  # the log-odds between a node's densest and thinnest label after the walk
_FIRST_COUNT_WEIGHT = 1.5  # the weight of the log seed counts there
_SHARPNESS = 5.0  # β
_SIZE_WEIGHT = 0.3  # γ
_SEEDS_TO_TRUST = 20  # with this many, a label's seeds have half the say in a
_WALK_POWER, _ROUND_POWER = 1 / 3, 3  # of alpha: the walk goes further than the rounds
_LEAST_GAP = 0.3  # of the widest a − b, so that a label without cohesion cannot feed on noise


class LogOdds(NamedTuple):
    """Uncalibrated scores, nodes by labels: −∞ where a label has not come."""

    values: np.ndarray
    convergence: Convergence


class Sharpener:
    """Scores one network from any set of seeds."""

    def __init__(self, adjacency: Adjacency, settings: PropagationSettings) -> None:
        self.adjacency, self.settings = adjacency, settings
        audience = adjacency.transposed().strength
        self._audience = audience / (audience.sum() or 1)
        self._voice = np.zeros(adjacency.size)
        np.power(self._audience, -_HUB_DAMPING, out=self._voice, where=audience > 0)
        self._evidence = _evidence(adjacency.strength)

    def log_odds(self, seeds: Seeds, count_trust: float = 0.0, task: str = "Refining") -> LogOdds:
        """`count_trust`, from 0 to 1, is how far the seeds' counts tell the labels' sizes."""
        settings = self.settings
        labels = output_labels(seeds.labels, settings)
        state = Beliefs(self.adjacency, len(labels))
        state.hold(seeds.nodes, seeds.codes)
        sweeps, far_enough = self._walk(state, task)

        count_prior = count_trust * _relative_log_counts(seeds, len(labels))
        means = state.field_means(self._audience)
        scale = np.divide(1, means, out=np.zeros(means.size), where=means > 0)
        # Every label's density has mean 1, so the other label leads where all are below that.
        floor = np.array([label == settings.other_label for label in labels], dtype=float)
        state.score_by_density(scale, floor, _FIRST_SHARPNESS)
        if count_prior.any():
            state.beliefs += _FIRST_COUNT_WEIGHT * count_prior
        changes = [0] * (sweeps - 1) + [state.count_label_changes()]

        voice = self._voice.copy()
        voice[seeds.nodes] *= _SEED_VOICE
        rounds = min(ROUNDS, (settings.max_iterations - sweeps) // SWEEPS_PER_ROUND)
        for number in range(rounds):
            progress.report(f"{task}: round {number + 1} of {rounds}")
            soften(state.beliefs)
            state.hold(seeds.nodes, seeds.codes)
            for sweep in range(SWEEPS_PER_ROUND):
                state.step(voice, settings.alpha**_ROUND_POWER if sweep else 0.0)
            shares = state.group_shares(), state.group_shares(seeds.nodes)
            state.score_by_share(self._evidence, *_fit_labels(*shares, count_prior))
            changes += [0] * (SWEEPS_PER_ROUND - 1) + [state.count_label_changes()]

        # The sweeps are fixed in number, so the only error is the share that the cap cut off.
        missing = max(WALK_SWEEPS - sweeps, not far_enough) + SWEEPS_PER_ROUND * (ROUNDS - rounds)
        error = missing / (missing + len(changes))
        return LogOdds(state.beliefs, Convergence(len(changes), error, not missing, changes))

    def _walk(self, state: Beliefs, task: str) -> tuple[int, bool]:
        """Spread the seeds until no new node hears of them: the sweeps, and whether that was so."""
        cap = self.settings.max_iterations
        heard = -1
        for sweep in range(1, cap + 1):
            progress.report(f"{task}: sweep {sweep}")
            state.step(self._voice, self.settings.alpha**_WALK_POWER if sweep > 1 else 0.0)
            if sweep >= WALK_SWEEPS - 1:
                before, heard = heard, int(np.count_nonzero(state.heard()))
                if heard <= before:
                    return sweep, True
        return cap, False


def _evidence(strength: np.ndarray) -> np.ndarray:
    """e: a node with more edges than usual has more to go by."""
    linked = strength[strength > 0]
    typical = np.exp(np.log(linked).mean()) if linked.size else 1.0
    return np.clip((strength / typical) ** 0.25, 0.5, 2)


def _relative_log_counts(seeds: Seeds, labels: int) -> np.ndarray:
    """Log seed counts less their mean; zero for a label without seeds."""
    counts = np.bincount(seeds.codes, minlength=labels)
    logs = np.log(np.maximum(counts, 1) / counts.max())
    return np.where(counts > 0, logs - logs[counts > 0].mean(), 0)


def _fit_labels(
    nodes: GroupShares, seeds: GroupShares, count_prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each label, β/(a − b), b and the prior."""
    # Seeds that hear more of their label than its supposed members do show that it has spread too
    # far. Raising a draws it back.
    say = seeds.sizes / (seeds.sizes + _SEEDS_TO_TRUST)
    gaps = nodes.inside + say * np.maximum(seeds.inside - nodes.inside, 0) - nodes.outside
    slope = _SHARPNESS / np.maximum(gaps, max(_LEAST_GAP * gaps.max(), 1e-3))
    prior = _SIZE_WEIGHT * (np.log(np.maximum(nodes.sizes, 1)) + count_prior)
    return slope, nodes.outside, prior
