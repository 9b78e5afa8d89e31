"""The other choices that a researcher could have made."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl

from glp_pipeline.evaluation.comparison import ALPHAS
from glp_pipeline.settings.network import Backbone
from glp_pipeline.settings.propagation import MethodName
from glp_pipeline.settings.study import StudySettings

SEED_DRAWS = 5
_KEPT_SEEDS = 2 / 3
_PROJECTIONS = ("count", "newman", "cosine")


class Variant(NamedTuple):
    """One departure from the study."""

    kind: str
    name: str
    seeds: pl.DataFrame | None = None
    propagation: dict[str, Any] | None = None
    graph: dict[str, Any] | None = None
    alone: bool = False  # each slice by itself, because the linked fit ignores this setting


def variants(settings: StudySettings, seeds: pl.DataFrame, weighted: bool) -> Iterator[Variant]:
    """Those that apply to a study. Backbones do only if its edges differ in weight."""
    random = np.random.default_rng(settings.validation.random_seed)
    kept = pl.int_range(pl.len()).over("label") < (pl.len().over("label") * _KEPT_SEEDS).round()
    for number in range(1, SEED_DRAWS + 1):
        drawn = seeds[random.permutation(len(seeds))].filter(kept)
        yield Variant("seeds", f"two thirds of the seeds, draw {number}", seeds=drawn)

    linked, used = settings.linking is not None, settings.propagation
    suffix = ", each slice alone" if linked else ""
    for method in get_args(MethodName):
        if linked or method != used.method:
            yield Variant("method", method + suffix, propagation={"method": method}, alone=True)
    for alpha in ALPHAS:
        if alpha != used.alpha:
            yield Variant("alpha", f"alpha {alpha:g}", propagation={"alpha": alpha})

    shaping = settings.graph
    if shaping.project not in (None, "bipartite"):
        for project in _PROJECTIONS:
            if project != shaping.project:
                name = f"{project} projection{suffix}"
                yield Variant("projection", name, graph={"project": project}, alone=True)
    for backbone in (None, *get_args(Backbone)) if weighted or shaping.backbone else ():
        if backbone != shaping.backbone:
            name = f"{backbone or 'no'} backbone".replace("_", "-")
            yield Variant("backbone", name, graph={"backbone": backbone})
