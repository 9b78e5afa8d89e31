"""Separation against chance.

Propagation makes any network look divided (Salloum, Chen and Kivelä 2022). So the assortativity r
is compared with its mean r₀ over shuffled networks that were propagated in the same way.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from statistics import fmean, stdev

import numpy as np
import polars as pl

from glp_pipeline.analysis.mixing import measure_mixing
from glp_pipeline.analysis.structure import by_count_or_weight
from glp_pipeline.network.graph import Graph
from glp_pipeline.verdict import Verdict

_MOST_SHUFFLES = 5
# Beyond this many edges in all shuffles together, one more would hardly change their mean.
_EDGES_TO_SHUFFLE = 500_000
# The least excess for each degree of separation.
_DEGREES = ((0.7, "Strongly separated"), (0.4, "Clearly separated"), (0.15, "Weakly separated"))
_DEVIATIONS = 3
_CHANCE = {
    "slice": pl.String(),
    "direction": pl.String(),
    "among": pl.String(),
    "shuffles": pl.Int64(),
    "chance_assortativity": pl.Float64(),
    "chance_assortativity_sd": pl.Float64(),
}


def usual_shuffles(edges: float) -> int:
    """How many shuffles a network of this size gets."""
    return int(np.clip(_EDGES_TO_SHUFFLE // max(edges, 1), 1, _MOST_SHUFFLES))


def assortativity(graph: Graph, codes: np.ndarray) -> float:
    """By count, or by weight for a projection that has no counts. One label alone gives 0."""
    counted, weighed = measure_mixing(graph, codes, int(codes.max(initial=0)) + 1)
    return (counted or weighed).assortativity() or 0.0


def excess(found: float, chance: float) -> float | None:
    """(r − r₀)/(1 − r₀): 0 at chance, and 1 if no edge crosses between labels."""
    return (found - chance) / (1 - chance) if chance < 1 - 1e-9 else None


def with_chance(
    separation: pl.DataFrame, shuffled: Mapping[tuple[str, str], Sequence[float]]
) -> pl.DataFrame:
    """The table `polarization`. `shuffled` has each shuffle's figure, by slice and direction."""
    rows = [
        (*case, "labelled", len(found), fmean(found), stdev(found) if found[1:] else None)
        for case, found in shuffled.items()
    ]
    chance = pl.DataFrame(rows, _CHANCE, orient="row")
    table = separation.join(chance, list(_CHANCE)[:3], how="left", maintain_order="left")
    pairs = table.select(by_count_or_weight("assortativity"), "chance_assortativity").rows()
    excesses = [None if None in pair else excess(*pair) for pair in pairs]
    table = table.with_columns(excess_assortativity=pl.Series(excesses, dtype=pl.Float64))
    return table.select("slice", pl.exclude("slice"))


def judge_excess(row: Mapping[str, float | None]) -> Verdict:
    """Whether a row of `polarization` shows a network that is more divided than chance."""
    return Verdict.of(row["excess_assortativity"], _DEVIATIONS * excess_noise(row), _DEGREES[-1][0])


def degree_of(excess: float) -> str:
    """The words for an excess that was found."""
    return next(words for least, words in _DEGREES if excess >= least)


def excess_noise(row: Mapping[str, float | None]) -> float:
    """The standard deviation of the excess in a row of `polarization`, if there is no structure."""
    # A few shuffles can agree by luck, so the error of a correlation over the edges is a floor.
    floor = 1 / sqrt(row["edges"]) if row["edges"] else 0.0
    deviation = max(row["chance_assortativity_sd"] or 0.0, floor)
    return deviation / max(1 - (row["chance_assortativity"] or 0.0), 1e-9)
