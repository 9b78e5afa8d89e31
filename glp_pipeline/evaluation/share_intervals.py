"""How far the shares depend on which seeds were chosen, from the folds of the validation.

The runs without each fold are a delete-a-group jackknife (Kott 2001). The range is no confidence
interval: it says nothing of the method's own bias, which only a coded sample shows.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from glp_pipeline.compute.libraries import import_library
from glp_pipeline.settings.linked import ResultDirection

FOLD_SHARES = pl.Schema(
    {
        "direction": pl.String(),
        "fold": pl.Int64(),
        "hidden": pl.Float64(),  # the part of the seeds that the fold hides
        "label": pl.String(),
        "share": pl.Float64(),
    }
)
_CASE = ["slice", "direction", "label"]


def fold_shares(
    direction: ResultDirection,
    counts: Mapping[int, np.ndarray],
    fold: np.ndarray,
    labels: Sequence[str],
) -> pl.DataFrame:
    """The table `fold_shares`, from each fold's nodes per label. `fold` is by seed."""
    rows = [
        (direction, number, float(np.mean(fold == number)), label, float(share))
        for number, nodes in counts.items()
        if nodes.any()
        for label, share in zip(labels, nodes / nodes.sum(), strict=True)
    ]
    return pl.DataFrame(rows, FOLD_SHARES, orient="row")


def with_intervals(shares: pl.DataFrame, folds: pl.DataFrame) -> pl.DataFrame:
    """Add the range of each `share`, and of its `change` since the first comparable slice.

    A seed is in the same fold in every slice, so a change is compared fold by fold.
    """
    series = ["direction", "label"]
    first = shares.filter("comparable").group_by(series).first()
    shares = shares.join(
        first.select(*series, start="share"), series, how="left", maintain_order="left"
    ).with_columns(change=pl.when("comparable").then(pl.col("share") - pl.col("start")))
    starts = folds.join(first, _CASE, how="semi").select(*series, "fold", start="share")
    changes = folds.join(starts, [*series, "fold"], maintain_order="left").with_columns(
        change=pl.col("share") - pl.col("start")
    )
    for name, runs, least in (("share", folds, 0), ("change", changes, -1)):
        margin = _margins(shares, runs, name)
        shares = shares.with_columns(
            (pl.col(name) - margin).clip(least, 1).alias(f"{name}_low"),
            (pl.col(name) + margin).clip(least, 1).alias(f"{name}_high"),
        )
    limits = ("share_low", "share_high", "change", "change_low", "change_high")
    return shares.select(pl.exclude("start", *limits), *limits)


def _margins(shares: pl.DataFrame, runs: pl.DataFrame, name: str) -> pl.Series:
    """Half the width of the range of the column `name`, for each row of `shares`.

    The variance is (1 − h)/h times the mean squared distance of the runs from the full estimate,
    where a run hides the part h of the seeds. That is Kott's (R − 1)/R times their sum.
    """
    stdtrit = import_library("scipy.special").stdtrit
    spread = (
        runs.join(shares.select(*_CASE, full=name), _CASE, maintain_order="left")
        .group_by(_CASE)
        .agg(
            pl.col("hidden").mean(),
            runs=pl.len(),
            square=(pl.col(name) - pl.col("full")).pow(2).mean(),
        )
    )
    rows = shares.join(spread, _CASE, how="left", maintain_order="left")
    error = (pl.col("square") * (1 - pl.col("hidden")) / pl.col("hidden")).sqrt()
    quantile = stdtrit(np.maximum(rows["runs"].fill_null(2).to_numpy() - 1.0, 1), 0.975)
    return rows.select((error * pl.Series(quantile)).round(12)).to_series()
