"""`structure` and `community_labels`: what one slice's scores say about its network."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from glp_pipeline.evaluation.community_labels import community_tables
from glp_pipeline.evaluation.structure import structure_tables
from glp_pipeline.propagation.columns import labels_of
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.studies.results import Results
from glp_pipeline.studies.stage import DIRECTION, NODE_ID, Product, Stage


def structure(directions: Sequence[Direction]) -> Stage:
    """The stage that measures a slice."""
    return Stage(
        "structure",
        "Each node's centrality, the labels' sizes and mixing, and nodes whose labels differ.",
        {
            **NODE_ID,
            "degree": ("int", "Its edges; by direction in `degree_out` and `degree_in`"),
            "strength": ("float", "Their weight; by direction in `strength_out` and `strength_in`"),
            "pagerank": ("float", "Its weighted PageRank; all sum to 1"),
            "seed_label": ("text", "The given label"),
            "dominant_label": ("text", "Its label. This and the next two end in `_out` and `_in`"),
            "confidence": ("float", "The largest probability"),
            "margin": ("float", "Its lead over the second largest"),
        },
        partial(_measure, directions),
        reads=("graph", *(f"glp_{direction}.scores" for direction in directions)),
    )


def community_labels(directions: Sequence[Direction]) -> Stage:
    """The stage that compares a slice's communities with its labels."""
    return Stage(
        "community_labels",
        "The labels within each community, and how well the two divisions agree.",
        {
            **DIRECTION,
            "community": ("int", "As in `community_members`"),
            "label": ("text", "A propagated label"),
            "nodes": ("int", "The community's nodes of that label"),
            "share": ("float", "Their share of the community's labelled nodes"),
        },
        partial(_compare, directions),
        reads=(
            "communities.community_members",
            *(f"glp_{direction}.scores" for direction in directions),
        ),
    )


def slice_scores(
    directions: Sequence[Direction], results: Results
) -> dict[Direction, pl.DataFrame]:
    """A slice's score tables."""
    return {way: results.table(f"glp_{way}", "scores").drop("direction") for way in directions}


def _measure(directions: Sequence[Direction], results: Results) -> Product:
    scores = slice_scores(directions, results)
    tables = structure_tables(results.graph(), scores)
    figures = {
        f"{'seed_' * (row['among'] == 'seeds')}{name}_{row['direction']}": row[name]
        for row in tables["polarization"].to_dicts()
        for name in ("assortativity", "ei_index")
    }
    if {"out", "in"} <= set(directions):
        figures["in_out_differ"] = len(tables["in_out"])
    return Product(tables, facts={"labels": labels_of(scores[directions[0]])}, figures=figures)


def _compare(directions: Sequence[Direction], results: Results) -> Product:
    members = results.table("communities", "community_members")
    tables = community_tables(members, slice_scores(directions, results))
    figures = {
        f"{name}_{row['direction']}": row[name]
        for row in tables["community_agreement"].to_dicts()
        for name in ("nmi", "ari")
    }
    return Product(tables, figures=figures)
