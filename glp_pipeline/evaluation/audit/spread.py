"""How far each node's result depends on which seeds happened to be chosen."""

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.method import Method
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds


def spread_over_resamples(
    method: Method,
    evidence: Evidence,
    seeds: Seeds,
    leaders: np.ndarray,
    resamples: int,
    random_seed: int,
) -> pl.DataFrame:
    """For each node with a label in `leaders`: how often it keeps it, and its probability.

    Each resample draws every label's seeds with replacement and keeps the distinct ones, about two
    in three (the stratified bootstrap of Efron and Tibshirani, 1993).
    """
    random = np.random.default_rng(random_seed)
    labelled = np.flatnonzero(leaders != NO_LABEL)
    own = leaders[labelled]
    units, positions = seeds.units()
    agreed, total, squares = np.zeros((3, labelled.size))
    for number in range(resamples if labelled.size else 0):
        progress.report(f"Resampling the seeds: {number + 1} of {resamples}")
        drawn = seeds.where(_draw(units, random)[positions])
        fit = method.fit(evidence, drawn)
        values = fit.scores
        agreed += method.decide(values, fit.convergence)[labelled] == own
        sums = np.einsum("ij->i", values)[labelled]
        uniform = np.full(labelled.size, 1 / values.shape[1])
        probability = np.divide(values[labelled, own], sums, out=uniform, where=sums > 0)
        total += probability
        squares += probability**2
    mean = total / resamples
    figures = np.full((3, evidence.rows), np.nan)
    variance = np.maximum(squares / resamples - mean**2, 0)
    figures[:, labelled] = agreed / resamples, mean, np.sqrt(variance)
    names = ("agreement", "probability_mean", "probability_sd")
    return pl.DataFrame(dict(zip(names, figures, strict=True)), nan_to_null=True)


def _draw(seeds: Seeds, random: np.random.Generator) -> np.ndarray:
    counts = seeds.counts()
    first = (np.cumsum(counts) - counts)[seeds.codes]
    picks = first + random.integers(counts[seeds.codes])
    drawn = np.zeros(seeds.nodes.size, dtype=bool)
    drawn[np.argsort(seeds.codes, kind="stable")[picks]] = True
    return drawn
