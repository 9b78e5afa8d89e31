"""The test of whether the seeded camps leave much of the network out."""

from typing import NamedTuple

import numpy as np

from glp_pipeline import progress
from glp_pipeline.network.graph import Graph
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.outside.groups import Outsiders, find_outsiders, outsiders_in_trial
from glp_pipeline.propagation.outside.probing import Probe
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.verdict import Verdict

LEAST_SHARE = 0.15  # of the nodes: what counts as much of the network
# Parts of a camp without a seed also look like outsiders, but hidden seeds then lie in such parts
# too. Their rate outside must be this much lower than their peers'.
_LEAST_GAP = 0.2
_DEVIATIONS = 1.65  # one-sided, at 5%
# A mean rank that is clearly below this ends the test, which spares most large networks the search.
_SUSPICIOUS_RANK = 0.6


class Coverage(NamedTuple):
    """Whether much of the network lies outside. The figures are None unless a search was made."""

    verdict: Verdict
    seeds_tested: int = 0
    share: float | None = None  # of the nodes with a path to a seed: those that seem outside
    seeds_outside: float | None = None  # the rate among hidden seeds
    peers_outside: float | None = None  # and among other nodes of like degree
    standard_error: float | None = None  # of the gap between the two


def measure_coverage(probe: Probe) -> Coverage:
    """Run the test."""
    if not probe.has_camp:
        return Coverage(Verdict.CANNOT_TELL)
    return probe.remembered("coverage", lambda: _measure(probe))


def decide_outside(
    network: Graph | Evidence, seeds: Seeds, settings: PropagationSettings
) -> PropagationSettings:
    """The settings with `always` or `never` in place of `outside: auto`."""
    if settings.outside != "auto":
        return settings
    evidence = Evidence.of(network, "undirected") if isinstance(network, Graph) else network
    found = measure_coverage(Probe.of(evidence, seeds, settings.other_name))
    return settings.with_outside(found.verdict == Verdict.FOUND)


def judged_outsiders(probe: Probe) -> Outsiders:
    """The outsiders. If the test finds that there are few, both fits must agree on them.

    The groups are then mostly wings of the camps, which would grow far beyond the true outsiders.
    """
    found = find_outsiders(probe)
    if measure_coverage(probe).verdict != Verdict.ABSENT:
        return found
    odds = np.fmin(found.odds, np.exp(-probe.first_fit_of_all().log_odds))
    return Outsiders(odds, found.camp, np.where(odds > 1, found.group, NO_LABEL))


def _measure(probe: Probe) -> Coverage:
    progress.report("Testing whether the camps cover the network")
    walked = probe.compare(probe.walks())
    if not walked.rank.size:
        return Coverage(Verdict.CANNOT_TELL)
    rank, error = walked.mean_rank()
    if rank + _DEVIATIONS * error < _SUSPICIOUS_RANK:
        return Coverage(Verdict.ABSENT, walked.rank.size)

    outsiders = find_outsiders(probe)
    share = float(np.mean(outsiders.odds[(outsiders.camp >= 0) & probe.population] > 1))
    if share < LEAST_SHARE:
        return Coverage(Verdict.ABSENT, walked.rank.size, share)
    folds = enumerate(probe.trials[1:], start=1)
    weight, _, own, peers = probe.compare(
        outsiders_in_trial(probe, number, trial.tested).closeness() for number, trial in folds
    )
    if not weight.size:
        return Coverage(Verdict.CANNOT_TELL, 0, share)
    error = float(np.sqrt(weight**2 @ (peers * (1 - peers))))
    verdict = Verdict.of(weight @ (peers - own), _DEVIATIONS * error, _LEAST_GAP)
    return Coverage(verdict, weight.size, share, float(weight @ own), float(weight @ peers), error)
