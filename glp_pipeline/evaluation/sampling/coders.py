"""Several coders' answers: their majority, and how far they agree."""

import polars as pl


def majority(codes: pl.DataFrame) -> pl.DataFrame:
    """Each `item`'s number of `coders` and commonest `label`, which is null if it is `tied`."""
    leading = pl.col("votes") == pl.col("votes").max()
    return (
        codes.group_by("item", "label")
        .len("votes")
        .group_by("item")
        .agg(
            label=pl.when(leading.sum() == 1).then(pl.col("label").filter(leading).first()),
            coders=pl.col("votes").sum().cast(pl.Int64),
            tied=leading.sum() > 1,
        )
    )


def krippendorff_alpha(codes: pl.DataFrame) -> float | None:
    """1 − observed / expected disagreement, for nominal codes (Krippendorff 2004).

    Only items with two or more answers count. Without two different answers it is undefined.
    """
    votes = codes.filter(pl.len().over("item") > 1).group_by("item", "label").len("votes")
    votes = votes.cast({"votes": pl.Float64}).sort("item", "label")
    totals = votes.group_by("label").agg(pl.col("votes").sum())["votes"].to_numpy()
    if totals.size < 2:
        return None
    answers = pl.col("votes").sum().over("item")
    observed = votes.select((pl.col("votes") * (answers - pl.col("votes")) / (answers - 1)).sum())
    expected = (totals.sum() ** 2 - (totals**2).sum()) / (totals.sum() - 1)
    return float(1 - observed.item() / expected)
