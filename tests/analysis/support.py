"""Following labels through slices that are given as tables."""

from functools import partial

import polars as pl

from glp_pipeline.analysis.movement import Labelled, movement_tables
from glp_pipeline.network.node_register import NodeRegister


def movement_of(slices, labels):
    """Each table has `node_id`, `dominant_label` and `margin`, and perhaps `side`."""
    register, series = NodeRegister(), {}
    for key, table in slices.items():
        numbers = register.add(table.select(pl.exclude("dominant_label", "margin")))
        series[key] = partial(Labelled.of, table, numbers, "undirected", labels)
    return movement_tables(register.frame, {"undirected": series}, labels)
