"""`robustness`: the shares, their change and the separation under other seeds and settings."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import polars as pl

from glp_pipeline import progress
from glp_pipeline.analysis.polarization import assortativity, excess
from glp_pipeline.analysis.robustness import Variant, variants
from glp_pipeline.errors import InputError, Notice
from glp_pipeline.evaluation.held_out import count_codes
from glp_pipeline.network.layers.graph import between_accounts, population_mask
from glp_pipeline.pipeline.assets.polarization import shuffled_assortativities
from glp_pipeline.pipeline.refitting import FitSetup, fit_reads
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, SLICE, Product, Stage, empty_table
from glp_pipeline.propagation.method import output_labels
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.study import StudySettings

_COLUMNS = {
    **SLICE,
    **DIRECTION,
    "kind": ("text", "`study`, or what was varied: seeds, method, alpha, projection or backbone"),
    "variant": ("text", "The choice that was made instead"),
    "label": ("text", "A label"),
    "share": ("float", "Its share of the labelled nodes in the report's slice"),
    "change": ("float", "How its share changed from the first comparable slice to the last"),
    "labelled": ("int", "The nodes with a label in the report's slice"),
    "excess_assortativity": ("float", "As in `polarization`, from one shuffle"),
}


def robustness(settings: StudySettings, directions: Sequence[ResultDirection]) -> Stage:
    """The stage that reruns the study."""
    return Stage(
        "robustness",
        "The headline figures under other seeds, methods, alphas, projections and backbones.",
        _COLUMNS,
        _rerun,
        version=2,
        settings={
            **keys_of("propagation", settings.propagation),
            **keys_of("graph", settings.graph),
            **(keys_of("linked", settings.linking) if settings.linking else {}),
            "validation.random_seed": settings.validation.random_seed,
        },
        reads=(
            *fit_reads(settings, other_graphs=True),
            *(f"glp_{direction}" for direction in directions),
            "trends",
            "polarization",
        ),
        sliced=False,
    )


def _rerun(results: Results) -> Product:
    facts, empty = results.manifest("trends").facts, empty_table(_COLUMNS)
    if (focus := facts["focus"]) is None:
        return Product({"robustness": empty})
    study = FitSetup.as_stored(results, facts["leading"], like=focus)
    shares = results.table("trends", "shares").filter(direction=study.direction)
    comparable = shares.filter("comparable")["slice"].unique(maintain_order=True).to_list()
    ends = [comparable[0], comparable[-1]] if comparable[1:] else []
    tables, warnings = [empty, _as_run(results, shares, focus, ends)], []
    graph = results.at(focus).graph()
    weighted = not graph.stores_edges or pl.Series(graph.matrix().weights).n_unique() > 1
    for variant in variants(results.settings, study.seeds, weighted):
        progress.report(f"Checking robustness: {variant.name}")
        try:
            figures = _figures(_varied(study, variant), focus, ends)
        except InputError as error:  # such as a backbone of a projection that is too large
            text = f"The robustness appendix leaves out the {variant.name}. {error}"
            warnings.append(Notice("variant_skipped", text, variant=variant.name))
            continue
        tables.append(figures.with_columns(kind=pl.lit(variant.kind), variant=pl.lit(variant.name)))
    table = pl.concat(tables, how="diagonal_relaxed").with_columns(
        slice=pl.lit(focus), direction=pl.lit(study.direction)
    )
    return Product({"robustness": table}, figures={"variants": len(tables) - 2}, warnings=warnings)


def _varied(study: FitSetup, variant: Variant) -> FitSetup:
    return replace(
        study,
        direction="undirected" if variant.alone and study.spans_slices else study.direction,
        seeds=study.seeds if variant.seeds is None else variant.seeds,
        propagation=study.propagation.changed(**variant.propagation or {}),
        shaping=study.shaping.changed(**variant.graph) if variant.graph else study.shaping,
    )


def _as_run(results: Results, shares: pl.DataFrame, focus: str, ends: list[str]) -> pl.DataFrame:
    separation = results.table("polarization").filter(
        slice=focus, direction=shares["direction"][0], among="labelled"
    )
    return shares.filter(slice=focus).select(
        "label",
        "share",
        kind=pl.lit("study"),
        variant=pl.lit("as run"),
        change=shares.filter(slice=ends[-1])["change"] if ends else None,
        labelled=pl.col("nodes").sum(),
        excess_assortativity=separation["excess_assortativity"][0],
    )


def _figures(setup: FitSetup, focus: str, ends: list[str]) -> pl.DataFrame:
    given = setup.results.manifest("raw_seeds").facts["labels"]
    labels = output_labels(sorted(given), setup.propagation)
    shares, figures = {}, dict[str, Any]()
    for key, graph, codes, state in setup.labels(list(dict.fromkeys([focus, *ends]))):
        counts = pl.Series(count_codes(codes[population_mask(graph)], len(labels)))
        shares[key] = (counts / counts.sum()).fill_nan(None)
        if key == focus:
            chance = fmean(shuffled_assortativities(setup, [focus], state, shuffles=1)[focus])
            figures["labelled"] = counts.sum()
            figures["excess_assortativity"] = excess(
                assortativity(between_accounts(graph), codes), chance
            )
    change = shares[ends[1]] - shares[ends[0]] if ends else None
    return pl.DataFrame({"label": labels, "share": shares[focus]}).with_columns(
        change=change, **figures
    )
