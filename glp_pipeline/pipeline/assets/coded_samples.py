"""`coded_samples`: corrected shares, accuracy, precision and recall from the coded samples."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import cast

import polars as pl

from glp_pipeline.evaluation.sampling.design import Sample
from glp_pipeline.evaluation.sampling.estimates import SUMMARY, evaluate
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import DIRECTION, SLICE, Product, Stage
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.settings.linked import ResultDirection

_COLUMNS = {
    **SLICE,
    **DIRECTION,
    "sample": ("text", "The letters that begin the items of its sheet"),
    "measure": ("text", "`share`, `accuracy`, `precision` or `recall`"),
    "label": ("text", "The label; null for the accuracy"),
    "estimate": ("float", "Weighted by the sizes of the strata"),
    "standard_error": ("float", "Its standard error"),
    "low": ("float", "The lower end of its 95% interval"),
    "high": ("float", "The upper end"),
}


def coded_samples(directions: Sequence[ResultDirection]) -> Stage:
    """The stage that weighs the coders' answers."""
    return Stage(
        "coded_samples",
        "What the coded samples say about the shares and the labels, with 95% intervals.",
        _COLUMNS,
        partial(_estimate, directions),
        version=2,
        reads=("raw_coded", *(f"glp_{direction}" for direction in directions)),
        sliced=False,
    )


def _estimate(directions: Sequence[ResultDirection], results: Results) -> Product:
    codes = results.table("raw_coded")
    parts, warnings, figures = defaultdict(list), [], {}
    for sample in map(Sample.from_json, results.manifest("raw_coded").facts["samples"]):
        # A sample from the library names no result of the study, and is judged as it was drawn.
        key, direction = sample.slice or "", cast(ResultDirection, sample.direction or "")
        here = results.at(key)
        is_current = direction in directions and here.has_scores(direction)
        found = evaluate(sample, codes, here.scores(direction) if is_current else None)
        tables = {
            "sample_estimates": found.table,
            "sample_accounts": found.accounts,
            "samples": pl.DataFrame([found.summary], SUMMARY),
        }
        for name, table in tables.items():
            parts[name].append(
                with_constants(table, slice=key, direction=direction, sample=sample.tag)
            )
        warnings += [warning.with_prefix(f"Sample {sample.tag}: ") for warning in found.warnings]
        figures = {name: found.summary[name] for name in ("drawn", "coded", "krippendorff_alpha")}
    files = {name: pl.concat(tables) for name, tables in parts.items()}
    return Product(files, figures=figures, warnings=warnings)
