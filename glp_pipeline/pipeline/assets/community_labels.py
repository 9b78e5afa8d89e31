"""`community_labels`: how one slice's communities line up with its labels."""

from collections.abc import Sequence
from functools import partial

from glp_pipeline.analysis.community_labels import community_tables
from glp_pipeline.pipeline.assets.glp import slice_scores
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, Product, Stage
from glp_pipeline.settings.propagation import Direction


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


def _compare(directions: Sequence[Direction], results: Results) -> Product:
    members = results.table("communities", "community_members")
    scores = slice_scores(directions, results, without=("seed_label", "confidence"))
    tables = community_tables(members, scores)
    figures = {
        f"{name}_{row['direction']}": row[name]
        for row in tables["community_agreement"].to_dicts()
        for name in ("nmi", "ari")
    }
    return Product(tables, figures=figures)
