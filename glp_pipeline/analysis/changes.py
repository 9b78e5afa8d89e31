"""How shares and separation differ from one period to the next, and how far chance could go."""

from collections.abc import Mapping, Sequence
from math import hypot, sqrt
from typing import Any

import polars as pl

from glp_pipeline.analysis.polarization import excess_noise
from glp_pipeline.analysis.structure import by_count_or_weight
from glp_pipeline.evaluation.share_intervals import with_intervals
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.propagation.score_columns import labels_of

SHARE, SEPARATION = "share", "excess_assortativity"
_PAIR = dict.fromkeys(("direction", "from_slice", "slice"), pl.String())
CHANGES = {
    **_PAIR,
    **dict.fromkeys(("measure", "label"), pl.String()),
    **dict.fromkeys(("before", "after", "change", "margin", "change_in_both"), pl.Float64()),
}
TURNOVER = {**_PAIR, **dict.fromkeys(("stayed", "came", "left"), pl.Int64())}
_DEVIATIONS = 3  # as for a drift and for separation
# A sparser period has a higher chance level, and its excess falls by up to this part of that rise.
_DENSITY_BIAS = 0.5
# With fewer rows a node is missed, or else the neighbour is that links it to a seed.
_THINNING_BIAS = 2


def compare_periods(
    direction: str,
    scores: Mapping[str, pl.DataFrame],
    tables: Mapping[str, pl.DataFrame],
    is_calibrated: bool,
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The rows of `changes`, and the row of `turnover`, for the two periods in `scores`.

    `scores` have a column `rows`: the node's edge rows in that period. `tables` has
    `trends`, `shares`, `label_counts`, `fold_shares` and `polarization`.
    """
    keys, (before, after) = list(scores), scores.values()
    own = {
        name: table.filter(pl.col("slice").is_in(keys), direction=direction)
        for name, table in tables.items()
    }
    columns = [*node_keys(before, after), "dominant_label"]
    moves = (
        before.select(*columns, is_there=True)
        .join(after.select(*columns, is_there=True), columns[:-1], how="full")
        .group_by(
            old="dominant_label",
            new="dominant_label_right",
            was_there=pl.col("is_there").is_not_null(),
            is_there=pl.col("is_there_right").is_not_null(),
        )
        .agg(nodes=pl.len().cast(pl.Int64))
        .sort(pl.all())
    )
    rates = [
        _error_rate(scores[key], own["trends"].filter(slice=key), is_calibrated) for key in keys
    ]
    pair = dict(zip(_PAIR, (direction, *keys), strict=True))
    fewer, more = sorted((before, after), key=lambda table: table["rows"].sum())
    kept = float(fewer["rows"].sum()) / float(more["rows"].sum() or 1)
    biases = {
        label: abs(rates[0] - rates[1]) + _THINNING_BIAS * shift
        for label, shift in _thinning_shifts(more, kept).items()
    }
    rows = [
        *_shares(moves, _ranges_under_other_seeds(own, keys), biases),
        *_separation(own["polarization"].filter(among="labelled"), keys, kept),
    ]
    turnover = moves.select(
        stayed=pl.col("nodes").filter("was_there", "is_there").sum(),
        came=pl.col("nodes").filter(was_there=False).sum(),
        left=pl.col("nodes").filter(is_there=False).sum(),
    )
    return [pair | row for row in rows], pair | turnover.row(0, named=True)


def _shares(
    moves: pl.DataFrame, ranges: Mapping[str, float | None], biases: Mapping[str, float]
) -> list[dict[str, Any]]:
    """A margin covers other seeds, the luck of who was active, and the `biases`."""
    nodes, both = pl.col("nodes"), moves.drop_nulls()
    if not (moves["old"].count() and moves["new"].count()):
        return []

    def share(end: str, label: str) -> pl.Expr:
        return (
            nodes.filter(pl.col(end) == label).sum() / nodes.filter(pl.col(end).is_not_null()).sum()
        )

    def influence(end: str, label: str) -> pl.Expr:
        """How far one such node moves the share."""
        labelled = nodes.filter(pl.col(end).is_not_null()).sum()
        return (((pl.col(end) == label) - share(end, label)) / labelled).fill_null(0)

    rows = []
    for label, seeds_range in ranges.items():
        # Paired: a node that keeps its label through both periods adds next to nothing.
        variance = (nodes * (influence("new", label) - influence("old", label)) ** 2).sum()
        row = moves.select(
            before=share("old", label), after=share("new", label), error=variance.sqrt()
        ).row(0, named=True)
        chance = _DEVIATIONS * row.pop("error")
        in_both = (
            both.select(share("new", label) - share("old", label)).item() if len(both) else None
        )
        bias = biases.get(label, 0.0)
        rows.append(
            {
                **{"measure": SHARE, "label": label, "change": row["after"] - row["before"], **row},
                "margin": None if seeds_range is None else hypot(seeds_range, chance) + bias,
                "change_in_both": in_both,
            }
        )
    return rows


def _ranges_under_other_seeds(
    tables: Mapping[str, pl.DataFrame], keys: Sequence[str]
) -> dict[str, float | None]:
    """By label, half the width of the change's range."""
    case = ["slice", "direction", "label"]
    folds = tables["fold_shares"].join(
        tables["label_counts"].select(*case, "sampling_offset"), case, maintain_order="left"
    )
    ranged = with_intervals(
        tables["shares"].select(*case, "share", comparable=True),
        folds.with_columns(pl.col("share") + pl.col("sampling_offset")),
    )
    half = (pl.col("change_high") - pl.col("change_low")) / 2
    return dict(ranged.filter(slice=keys[1]).select("label", half).rows())


def _thinning_shifts(scores: pl.DataFrame, kept: float) -> dict[str, float]:
    """How far each share would move if the period had only the part `kept` of its rows.

    This is rarefaction: a node with r rows is still seen with the chance 1 − (1 − kept)ʳ.
    """
    seen = 1 - (1 - kept) ** pl.col("rows").clip(1)
    sizes = (
        scores.drop_nulls("dominant_label")
        .group_by("dominant_label")
        .agg(pl.len(), seen=seen.sum())
    )
    sizes = sizes.sort("dominant_label")
    shift = (pl.col("seen") / pl.sum("seen") - pl.col("len") / pl.sum("len")).abs().round(12)
    shifts = dict(sizes.select("dominant_label", shift.fill_nan(0)).rows())
    return {label: shifts.get(label, 0.0) for label in labels_of(scores)}


def _error_rate(scores: pl.DataFrame, trend: pl.DataFrame, is_calibrated: bool) -> float:
    """The share of wrong labels: as the confidences predict it, or else as validation found it."""
    sure = scores["confidence"].filter(scores["dominant_label"].is_not_null())
    right = sure.to_numpy().mean() if is_calibrated and len(sure) else trend["labelled_accuracy"][0]
    return 1 - float(right or 0)


def _separation(
    polarization: pl.DataFrame, keys: Sequence[str], kept: float
) -> list[dict[str, Any]]:
    """A margin covers the noise of both figures, and two effects of having more rows."""
    found = (
        polarization.drop_nulls(SEPARATION)
        .with_columns(plain=by_count_or_weight("assortativity"))
        .rows_by_key("slice", named=True, unique=True)
    )
    if not set(keys) <= set(found):
        return []
    before, after = (found[key] for key in keys)

    def change(name: str) -> float:
        return float(after[name] - before[name])

    def mean(name: str) -> float:
        return float(after[name] + before[name]) / 2

    # The nearer the excess is to 1, the less it depends on the chance level.
    chance = hypot(excess_noise(before), excess_noise(after)) * sqrt(
        1 - max(mean(SEPARATION), 0) ** 2
    )
    by_density = abs(change("chance_assortativity")) * min(_DENSITY_BIAS, 1 - mean(SEPARATION))
    # Repeated ties merge while rare ones pile up, so counts drift away from weights.
    drift = abs(change("plain") - change("weighted_assortativity"))
    by_merging = drift / (1 - mean("chance_assortativity")) * min(1, _THINNING_BIAS * (1 - kept))
    return [
        {
            **{"measure": SEPARATION, "before": before[SEPARATION], "after": after[SEPARATION]},
            "change": change(SEPARATION),
            "margin": _DEVIATIONS * chance + by_density + by_merging,
        }
    ]
