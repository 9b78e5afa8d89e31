"""What a coded sample says about the shares, and about the predicted labels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import Notice, counted, listing
from glp_pipeline.evaluation.sampling.coders import krippendorff_alpha, majority
from glp_pipeline.evaluation.sampling.design import CANNOT_TELL, NONE_OF_THESE, Sample, accounts_of
from glp_pipeline.evaluation.sampling.intervals import Estimate, StratumCounts, estimate_ratio

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

ESTIMATES = {
    "measure": pl.String(),
    "label": pl.String(),
    **dict.fromkeys(Estimate._fields, pl.Float64()),
}
SUMMARY = {
    **dict.fromkeys(("accounts", "drawn", "coded", "tied", "coders", "coded_twice"), pl.Int64()),
    "krippendorff_alpha": pl.Float64(),
    "judged": pl.String(),
    "krippendorff_alpha_all": pl.Float64(),
}
ACCOUNTS = {
    **dict.fromkeys(("item", "node_id", "stratum", "predicted", "label"), pl.String()),
    "coders": pl.Int64(),
    "tied": pl.Boolean(),
    "weight": pl.Float64(),
}
_LEAST_AGREEMENT = 0.667  # Krippendorff's lowest value for tentative conclusions


@dataclass(frozen=True, repr=False)
class SampleEstimates(Displayed):
    """What `evaluate_sample` returns.

    Attributes
    ----------
    table
        One row per `measure` and `label`: the corrected `share` of all accounts, and the
        `accuracy`, `precision` and `recall` among those that are not seeds. Each has an `estimate`,
        a `standard_error`, and a 95% interval from `low` to `high`.
    accounts
        Each drawn account with its `predicted` label, the coders' `label`, their number, whether
        they are `tied`, and its `weight`.
    summary
        How many `accounts` there are and were `drawn`, `coded`, `tied` and `coded_twice`; the
        number of `coders` and their `krippendorff_alpha`, which leaves out "cannot tell", and
        `krippendorff_alpha_all`, which counts it as an answer; and whether the `current` labels
        were `judged` or those `at_draw`.
    warnings
        Texts, each with a `code` and `fields`.
    """

    table: pl.DataFrame
    accounts: pl.DataFrame
    summary: dict[str, Any]
    warnings: tuple[Notice, ...]

    def plot(self, chart: str = "shares") -> "Figure":
        """A Plotly figure: corrected `shares`, `precision` or `recall`, with intervals."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        line = f"SampleEstimates: {self.summary['coded']:,} of {self.summary['drawn']:,} coded"
        for row in self.table.filter(measure="accuracy").drop_nulls("estimate").to_dicts():
            line += f"; accuracy {row['estimate']:.0%} ({row['low']:.0%} to {row['high']:.0%})"
        return Summary(line, {"table": self.table}, self.warnings)


def evaluate(sample: Sample, codes: pl.DataFrame, scores: pl.DataFrame | None) -> SampleEstimates:
    """Judge the labels in `scores`, or without them those that the sample was drawn from."""
    accounts, warnings = _with_predictions(sample.accounts, scores)
    answers = codes.join(sample.accounts, "item", how="semi")
    other = sample.other_label
    if other in sample.seeds or other in accounts["predicted"].cast(pl.String):
        answers = answers.with_columns(pl.col("label").replace(NONE_OF_THESE, other))
        sample = replace(sample, seeds=sample.seeds | {other: sample.seeds.get(other, 0)})
    codes = answers.filter(pl.col("label") != CANNOT_TELL)
    accounts = accounts.join(majority(codes), "item", how="left", maintain_order="left")
    judged = "at_draw" if scores is None or warnings else "current"
    is_coded = pl.col("label").is_not_null()
    accounts = (
        accounts.join(sample.strata, "stratum", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("coders").fill_null(0),
            pl.col("tied").fill_null(False),
            weight=pl.when(is_coded).then(pl.col("size") / is_coded.sum().over("stratum")),
        )
        .select(*ACCOUNTS)
    )
    coded = accounts.filter(is_coded)
    summary = {
        "accounts": sample.strata["size"].sum() + sum(sample.seeds.values()),
        "drawn": len(accounts),
        "coded": len(coded),
        "tied": accounts["tied"].sum(),
        "coders": codes["coder"].n_unique(),
        "coded_twice": (accounts["coders"] > 1).sum(),
        "krippendorff_alpha": krippendorff_alpha(codes),
        "judged": judged,
        "krippendorff_alpha_all": krippendorff_alpha(answers),
    }
    strata = _CodedStrata(sample, coded)
    rows = [(*key, *found) for key, found in strata.estimates() if found] if len(coded) else []
    warnings += _coding_warnings(accounts, summary, strata.uncoded)
    return SampleEstimates(pl.DataFrame(rows, ESTIMATES, orient="row"), accounts, summary, warnings)


def _with_predictions(
    accounts: pl.DataFrame, scores: pl.DataFrame | None
) -> tuple[pl.DataFrame, tuple[Notice, ...]]:
    as_drawn = accounts.with_columns(predicted="stratum")
    if scores is None:
        return as_drawn, ()
    current = accounts_of(scores).select("node_id", "is_seed", predicted="dominant_label")
    joined = accounts.join(current, "node_id", how="left", maintain_order="left")
    # Leaving them out instead would flatter the result if the mistakes were made seeds.
    if seeds := joined.filter("is_seed")["node_id"].to_list():
        text = (
            f"{counted(len(seeds), 'sampled account')} became seeds ({listing(seeds, 3)}), so the "
            "sample judges the labels as they were when it was drawn. Draw a new one to judge "
            "the current labels."
        )
        return as_drawn, (Notice("sampled_seeds", text, accounts=len(seeds)),)
    return joined, ()


class _CodedStrata:
    """The strata that have a coded account."""

    def __init__(self, sample: Sample, coded: pl.DataFrame) -> None:
        present = pl.col("stratum").is_in(coded["stratum"].implode(), nulls_equal=True)
        strata, self.uncoded = sample.strata.filter(present), sample.strata.filter(~present)
        order = {stratum: number for number, stratum in enumerate(strata["stratum"])}
        self._stratum = np.array([order[stratum] for stratum in coded["stratum"]], dtype=np.int64)
        self._sizes, self._seeds = strata["size"].to_numpy(), sample.seeds
        self._label, self._predicted = coded["label"].to_numpy(), coded["predicted"].to_numpy()

    def estimates(self) -> Iterator[tuple[tuple[str, str | None], Estimate | None]]:
        """Each measure and label with its estimate, if the sample has an account for it."""
        labels, everyone = list(self._seeds), np.ones(self._label.size, dtype=bool)
        unfitting = [NONE_OF_THESE] if NONE_OF_THESE in set(self._label) - set(labels) else []
        for label in (*labels, *unfitting):
            share = self._ratio(self._label == label, everyone)
            yield ("share", label), self._with_seeds(self._widened(share, everyone), label)
        accuracy = self._ratio(self._label == self._predicted, everyone)
        yield ("accuracy", None), self._widened(accuracy, everyone)
        for label in labels:
            is_coded, is_predicted = self._label == label, self._predicted == label
            yield ("precision", label), self._ratio(is_coded, is_predicted)
            recall = self._ratio(is_predicted, is_coded, of_predictions=True)
            yield ("recall", label), self._widened(recall, is_coded)

    def _count(self, mask: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self._stratum, mask, self._sizes.size)

    def _ratio(
        self, hit: np.ndarray, domain: np.ndarray, of_predictions: bool = False
    ) -> Estimate | None:
        """One of `hit` and `domain` rests on the coders: `domain` if `of_predictions`."""
        coded, by_prediction = self._count(), self._count(hit if of_predictions else domain)
        mixed = (by_prediction > 0) & (by_prediction < coded)
        always = np.ones(coded.size, dtype=bool)
        varying = (always, mixed) if of_predictions else (mixed, always)
        counts = (coded, self._count(domain), self._count(hit & domain))
        return estimate_ratio(StratumCounts(self._sizes, *counts, *varying))

    def _widened(self, found: Estimate | None, domain: np.ndarray) -> Estimate | None:
        """Nothing is known of a stratum that nobody coded, so the interval allows for anything."""
        if found is None:
            return None
        seen = self._sizes @ (self._count(domain) / self._count())
        part = float(seen / (seen + self.uncoded["size"].sum()))
        return found._replace(low=found.low * part, high=1 - (1 - found.high) * part)

    def _with_seeds(self, found: Estimate | None, label: str) -> Estimate | None:
        """A share among the non-seeds, as one among all accounts."""
        if found is None:
            return None
        others = int(self._sizes.sum() + self.uncoded["size"].sum())
        total = others + sum(self._seeds.values())
        estimate, error, low, high = (figure * others / total for figure in found)
        given = self._seeds.get(label, 0) / total
        return Estimate(estimate + given, error, low + given, high + given)


def _coding_warnings(
    accounts: pl.DataFrame, summary: dict[str, Any], uncoded: pl.DataFrame
) -> tuple[Notice, ...]:
    if not summary["coders"]:
        text = "No account of the sample is coded yet. Fill in the column `label` of its sheet."
        return (Notice("sample_not_coded", text),)
    warnings = []
    if tied := accounts.filter("tied")["node_id"].to_list():
        text = (
            f"The coders are tied on {counted(len(tied), 'account')}, which count as not coded: "
            f"{listing(tied)}. Let another coder decide."
        )
        warnings.append(Notice("coders_tied", text, accounts=len(tied)))
    if len(uncoded):
        names = uncoded["stratum"].fill_null("no label").to_list()
        text = (
            f"No account predicted as {listing(names)} is coded yet. The estimates leave out those "
            f"{uncoded['size'].sum():,} accounts, and the intervals allow for any labels on them."
        )
        warnings.append(Notice("stratum_not_coded", text, strata=names))
    if (alpha := summary["krippendorff_alpha"]) is not None and alpha < _LEAST_AGREEMENT:
        text = (
            f"The coders agree poorly (Krippendorff's alpha {alpha:.2f}), which the intervals do "
            "not cover. Sharpen the definitions of the labels, and code again."
        )
        warnings.append(Notice("coders_disagree", text, alpha=alpha))
    return tuple(warnings)
