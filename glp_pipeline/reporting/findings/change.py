"""What changed from one period to the next?"""

from collections.abc import Iterable
from itertools import groupby

import polars as pl
from markupsafe import Markup

from glp_pipeline.analysis.changes import CHANGES, SEPARATION, SHARE
from glp_pipeline.errors import counted
from glp_pipeline.reporting.findings.finding import Finding, chip, with_chips
from glp_pipeline.reporting.findings.verdicts import LEAST_CHANGES, Comparison, Verdicts
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.reporting.wording import decimal, percent, points, signed
from glp_pipeline.verdict import Verdict

_NAMED_CHANGES = 4


def change(verdicts: Verdicts) -> Finding:
    """The largest change that was found, or else why none was."""
    view, comparisons = verdicts.view, verdicts.comparisons
    rows = [row for one in comparisons for row in one.changes]

    def finding(answer: str, detail: str) -> Finding:
        return Finding("change", "periods", verdicts.change, answer, detail)

    if found := _by_size(row for row in rows if row["verdict"] == Verdict.FOUND):
        by_period = groupby(found[:_NAMED_CHANGES], lambda row: row["slice"])
        sentences = [_sentence(view, *some) for _, some in by_period]
        if more := found[_NAMED_CHANGES:]:
            sentences.append(Markup("{} found.").format(counted(len(more), "more change")))
        sentences.append(Markup("The timing alone does not show what caused it."))
        return finding(_headline(view, found[0]), Markup(" ").join(sentences))
    measured = _by_size(row for one in comparisons if not one.obstacle for row in one.changes)
    if verdicts.change == Verdict.ABSENT:
        limits = f"No share changed by {100 * LEAST_CHANGES[SHARE]:.0f} points"
        if any(row["measure"] == SEPARATION for row in rows):
            limits += f", nor separation by {LEAST_CHANGES[SEPARATION]}"
        detail = Markup("{}, even with the margin of error added. {}")
        return finding("Little changed", detail.format(limits, _sentence(view, measured[0])))
    reasons: list[str] = list(
        dict.fromkeys(f"{one.obstacle}." for one in comparisons if one.obstacle)
    )[:2]
    if rival := next(filter(None, (one.disputed_by for one in comparisons)), None):
        reasons.append(
            "This fit expects accounts to keep their labels, and the periods solved alone "
            f"disagree with it. See the direction {rival}."
        )
    elif unclear := [row for row in measured if row["verdict"] == Verdict.CANNOT_TELL]:
        row = unclear[0]
        is_small = row["margin"] is not None and abs(row["change"]) > row["margin"]
        reason = "That may be too little to matter." if is_small else "Chance could explain that."
        reasons += [_sentence(view, row), reason]
    is_steady = not any(one.obstacle for one in comparisons) and all(
        row["verdict"] == Verdict.ABSENT for row in rows if row["measure"] == SHARE
    )
    answer = "The shares held; separation is unclear" if is_steady else "Cannot tell what changed"
    return finding(answer, Markup(" ").join(reasons))


def changes_table(directions: Iterable[Verdicts]) -> pl.DataFrame:
    """Every comparison with its verdict."""
    comparisons: list[Comparison] = [one for way in directions for one in way.comparisons]
    rows = [row | {"verdict": str(row["verdict"])} for one in comparisons for row in one.changes]
    return pl.DataFrame(rows, CHANGES | {"verdict": pl.String()})


def _by_size(rows: Iterable[Row]) -> list[Row]:
    """The largest first. Of two labels that trade places, the one that gains is named."""
    return sorted(
        rows,
        key=lambda row: (
            -round(abs(row["change"]) / LEAST_CHANGES[row["measure"]], 6),
            -row["change"],
        ),
    )


def _headline(view: View, row: Row) -> Markup:
    way = "rose" if row["change"] > 0 else "fell"
    if row["measure"] == SEPARATION:
        values = Markup("Separation"), decimal(row["before"]), decimal(row["after"])
    else:
        values = chip(view, row["label"]), percent(row["before"]), percent(row["after"])
    return Markup("{1} {0} from {2} to {3}").format(way, *values)


def _sentence(view: View, *rows: Row) -> Markup:
    """On some changes between the same two periods."""

    def clause(row: Row) -> Markup:
        if row["measure"] == SEPARATION:
            sizes = signed(row["change"]), decimal(row["margin"])
            return Markup("the excess assortativity changed by {} (± {})").format(*sizes)
        margin = "" if row["margin"] is None else f" (± {100 * row['margin']:.1f})"
        text = f"the share of {{}} changed by {points(row['change'])} points{margin}"
        return with_chips(view, text, row["label"])

    clauses = Markup(", and ").join(map(clause, rows))
    return Markup("From <b>{}</b> to <b>{}</b>, {}.").format(
        rows[0]["from_slice"], rows[0]["slice"], clauses
    )
