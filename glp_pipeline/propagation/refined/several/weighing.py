"""What each signal contributes to a finished fit."""

from typing import NamedTuple

import numpy as np

from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.propagation.refined.several.beliefs import Given
from glp_pipeline.propagation.refined.several.stacking import Voice, factors, voices
from glp_pipeline.propagation.seeds import Seeds


class Weighed(NamedTuple):
    """One signal's part in the labels."""

    weight: float  # its share of all that the signals explain of them
    factor: float  # of its voice
    voice: Voice


def weigh_signals(
    signals: Signals, seeds: Seeds, probabilities: np.ndarray, among: np.ndarray
) -> dict[str, Weighed]:
    """Regress the probabilities of the nodes in a mask on what each signal says of them.

    `probabilities` has a column for each of the seeds' labels, and zeros for an unlabelled node.
    """
    given = Given.of(signals, [seeds])
    beliefs = given.with_seeds(np.ascontiguousarray(probabilities.T[None], np.float32))
    if not (heard := voices(given, beliefs)):
        return {}
    weights = (among & probabilities.any(axis=1)).astype(float)
    (found,), (explained,) = factors(heard, given.centred(beliefs), weights)
    shares = explained / (explained.sum() or 1)
    return {
        name: Weighed(float(share), float(factor), voice)
        for (name, voice), share, factor in zip(heard.items(), shares, found, strict=True)
    }
