"""Each label's share from slice to slice, and which slices can be compared at all."""

from collections.abc import Mapping, Sequence
from statistics import median_high

import polars as pl

from glp_pipeline.analysis.structure import LABEL_COUNTS, SEPARATION, by_count_or_weight
from glp_pipeline.errors import listing
from glp_pipeline.evaluation.metric_tables import metric_tables
from glp_pipeline.evaluation.share_intervals import FOLD_SHARES, with_intervals
from glp_pipeline.settings.linked import LINKED, ResultDirection

# A slice is marked if it has less than this part of a typical slice's seeds or coverage.
SHORTFALL = 0.5
LEAST_COVERAGE = 0.1

SLICE_TABLES = {
    "label_counts": LABEL_COUNTS,
    "separation": SEPARATION,
    "metrics": metric_tables({}, "")["metrics"].schema,
    "fold_shares": FOLD_SHARES,
}

_CASE = ["slice", "direction"]
_STATUS = {
    "slice": pl.String(),
    "direction": pl.String(),
    "nodes": pl.Int64(),
    "labelled": pl.Int64(),
    "coverage": pl.Float64(),
    "seeds": pl.Int64(),
    "comparable": pl.Boolean(),
    "reason": pl.String(),
}


def trend_tables(
    sizes: dict[str, int | None],
    directions: Sequence[ResultDirection],
    tables: Mapping[str, pl.DataFrame],
) -> dict[str, pl.DataFrame]:
    """`trends` and `shares`, from the SLICE_TABLES of all slices, with a column `slice`.

    `sizes` has the number of nodes of every slice in order of time, or None for no result.
    """
    label_counts, separation, metrics, fold_shares = (tables[name] for name in SLICE_TABLES)
    rows = []
    for direction in directions:
        rows += _statuses(sizes, direction, label_counts.filter(direction=direction))
    trends = pl.DataFrame(rows, _STATUS, orient="row")
    for figures in (_separation(separation), _best_evidence(metrics)):
        trends = trends.join(figures, _CASE, how="left", maintain_order="left")
    shares = trends.join(label_counts, _CASE, suffix="_of_label", maintain_order="left_right")
    shares = shares.select(
        *_CASE,
        "label",
        nodes="nodes_of_label",
        share=pl.col("nodes_of_label") / pl.col("labelled").replace(0, None),
        seeds="seeds_of_label",
        comparable="comparable",
        mean_probability="mean_probability",
    )
    fold_shares = fold_shares.join(
        label_counts.select(*_CASE, "label", "sampling_offset"),
        [*_CASE, "label"],
        maintain_order="left",
    ).with_columns(pl.col("share") + pl.col("sampling_offset"))
    return {"trends": trends, "shares": with_intervals(shares, fold_shares)}


def focus_slice(trends: pl.DataFrame, calendar: pl.DataFrame) -> str | None:
    """The latest comparable slice of ordinary size: data often ends in the middle of a period.

    `trends` has one direction's rows, and `calendar` is the table `slices`.
    """
    filled = trends.filter(pl.col("nodes") > 0).join(calendar, "slice", maintain_order="left")
    if filled.is_empty():
        return None
    if filled["comparable"].any():
        filled = filled.filter("comparable")
    for size in ("nodes", "rows"):
        filled = filled.filter(pl.col(size) >= median_high(filled[size]) / 2)
    return str(filled["slice"][-1])


def leading_direction(trends: pl.DataFrame) -> ResultDirection:
    """`linked`, or else the direction that labels most nodes rightly, as far as validation tells.

    That is its coverage times its accuracy among the labelled, but at most its accuracy on the
    tested nodes. A draw goes to `undirected`, which uses every edge.
    """
    if LINKED in trends["direction"]:
        return LINKED
    accuracy = pl.col("labelled_accuracy")
    merit = pl.col("coverage").fill_null(0) * accuracy.fill_null(accuracy.min()).fill_null(1)
    merit = pl.min_horizontal(merit, pl.col("accuracy").fill_null(pl.col("accuracy").min()))
    best = direction_totals(trends).filter(merit == merit.max())["direction"]
    return "undirected" if "undirected" in best else best[0]


def direction_totals(trends: pl.DataFrame) -> pl.DataFrame:
    """Each direction's `coverage`, `accuracy` and `labelled_accuracy` over all slices."""

    def mean(name: str, weight: str) -> pl.Expr:
        total = pl.col(weight).filter(pl.col(name).is_not_null()).sum()
        return ((pl.col(name) * pl.col(weight)).sum() / total).fill_nan(None).alias(name)

    return trends.group_by("direction", maintain_order=True).agg(
        mean("coverage", "nodes"), mean("accuracy", "tested"), mean("labelled_accuracy", "tested")
    )


def _best_evidence(metrics: pl.DataFrame) -> pl.DataFrame:
    """The chosen method's accuracy: on the external set if possible, else over folds."""
    return (
        metrics.filter("chosen", pl.col("tested") > 0, pl.col("scheme") != "holdout")
        .sort(pl.col("scheme") != "external", maintain_order=True)
        .unique(_CASE, keep="first", maintain_order=True)
        .select(
            *_CASE, "scheme", "tested", "accuracy", "accuracy_sd", "baseline", "labelled_accuracy"
        )
    )


def _separation(separation: pl.DataFrame) -> pl.DataFrame:
    figures = {name: by_count_or_weight(name) for name in ("assortativity", "ei_index")}
    labelled = separation.filter(among="labelled").select(*_CASE, **figures)
    seeds = separation.filter(among="seeds").select(
        *_CASE, **{f"seed_{name}": figure for name, figure in figures.items()}
    )
    return labelled.join(seeds, _CASE)


def _statuses(sizes: dict[str, int | None], direction: str, counts: pl.DataFrame) -> list[tuple]:
    # A label that has no seed anywhere is missing from all slices alike.
    unseeded = (pl.col("seeds") == 0) & pl.col("label").is_in(
        counts.filter(pl.col("seeds") > 0)["label"].implode()
    )
    totals = counts.group_by("slice").agg(
        pl.col("nodes", "seeds").sum(), missing=pl.col("label").filter(unseeded), labels=pl.len()
    )
    found = {key: figures for key, *figures in totals.rows()}
    filled = {key: size for key, size in sizes.items() if size}
    coverages = {key: found[key][0] / size for key, size in filled.items()}
    usual_coverage = median_high(coverages.values() or [0.0])
    usual_seeds = median_high([found[key][1] for key in filled] or [0])
    usual_labels = median_high([found[key][3] for key in filled] or [0])

    def reason(key: str) -> str | None:
        if key not in filled:
            return "no result" if sizes[key] is None else "no edges"
        _, seeds, missing, labels = found[key]
        poor = f"poor coverage ({coverages[key]:.1%} of the nodes are labelled)"
        if direction == LINKED:  # it needs no seeds here, and later slices must not change a mark
            return poor if coverages[key] < LEAST_COVERAGE else None
        if not seeds:
            return "no seeds"
        if missing:
            return f"no seed of {listing(missing, 3)}"
        if seeds < SHORTFALL * usual_seeds:
            return f"few seeds ({seeds:,}, against {usual_seeds:,} in a typical slice)"
        if coverages[key] < max(LEAST_COVERAGE, SHORTFALL * usual_coverage):
            return poor
        if labels != usual_labels:  # `outside: auto` decides for each slice
            found_here = "found" if labels > usual_labels else "not found"
            return f"accounts outside the camps were {found_here}, unlike in most slices"
        return None

    rows = []
    for key, size in sizes.items():
        labelled, seeds, *_ = found.get(key, (None, None))
        why = reason(key)
        rows.append((key, direction, size, labelled, coverages.get(key), seeds, why is None, why))
    return rows
