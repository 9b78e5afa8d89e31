"""`signals`: what each layer is worth in a slice, and what marks each camp."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from glp_pipeline.analysis.markers import camp_markers
from glp_pipeline.analysis.signal_worth import WORTH_COLUMNS, camp_codes, signal_worth
from glp_pipeline.network.layers.graph import LayeredGraph
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, Product, Stage
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.settings.study import StudySettings


def signals(settings: StudySettings, directions: Sequence[Direction]) -> Stage:
    """The stage that tests each signal by itself."""
    return Stage(
        "signals",
        "Each signal's coverage, accuracy alone and weight, and the items that mark each camp.",
        {**DIRECTION, **WORTH_COLUMNS},
        partial(_weigh, directions),
        settings=keys_of("propagation", settings.propagation),
        reads=("graph", "seed_partitions", *(f"glp_{way}.scores" for way in directions)),
    )


def _weigh(directions: Sequence[Direction], results: Results) -> Product:
    graph, seeds, settings = results.graph(), results.seeds(), results.settings.propagation
    assert isinstance(graph, LayeredGraph)
    worth, markers = [], []
    for direction in directions:
        scores = results.scores(direction)
        found = signal_worth(graph, direction, seeds, results.split().fold, scores, settings)
        worth.append(with_constants(found, direction=direction))
        found = camp_markers(graph, camp_codes(scores, seeds), seeds.labels)
        markers.append(with_constants(found, direction=direction))
    weights = {f"weight of {name}": weight for name, weight in worth[-1]["signal", "weight"].rows()}
    return Product({"signals": pl.concat(worth), "markers": pl.concat(markers)}, figures=weights)
