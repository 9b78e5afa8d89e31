"""Every verdict of a report. The findings, the sections and the terminal only put them in words."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from glp_pipeline.analysis.changes import SEPARATION, SHARE
from glp_pipeline.analysis.polarization import judge_excess
from glp_pipeline.analysis.trends import leading_direction
from glp_pipeline.evaluation.metrics import chance_of_at_least
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.outside.coverage import LEAST_SHARE
from glp_pipeline.reporting.view import Row, View
from glp_pipeline.settings.linked import LINKED
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.verdict import Verdict

# A test at 5% lets one random network in twenty pass, and a report holds several. So it takes
# stronger evidence, unless the network is shown to be more divided than chance.
_STRONG_EVIDENCE, _STRONG_DEVIATIONS = 0.001, 4
_BEYOND_THE_SEARCH = 0.4  # the search for outsiders can cut a smaller excess out of mere noise
_LEAST_LEAD = 0.05  # of the two labels' nodes together
LEAST_CHANGES = {SHARE: 0.05, SEPARATION: 0.1}  # over time, that matter
# A net flow counts beyond this many standard deviations of a fair coin's.
_FLOW_DEVIATIONS = 3
# With less coverage, the nodes without a label could overturn any majority.
TELLING_COVERAGE = 0.5
CLEARLY_BETTER = 0.05  # in accuracy


class Lead(NamedTuple):
    """Whether the first of these labels is the largest camp."""

    verdict: Verdict
    shares: list[tuple[str, float]]  # the largest first
    reversed_in: str | None = None  # a direction that is no less accurate, and has another leader


class Drift(NamedTuple):
    """Moves between two labels that run clearly one way."""

    origin: str
    destination: str
    there: float
    back: float
    share: Row  # the destination's row of `shares` in the last comparable slice

    @property
    def is_clear(self) -> bool:
        """Whether the destination's share rose by more than the choice of seeds explains."""
        return (self.share["change_low"] or 0) > 0


class Comparison(NamedTuple):
    """Two periods that follow each other."""

    before: str
    after: str
    obstacle: str | None  # why their shares cannot be compared, as the start of a sentence
    changes: list[Row]  # their rows of `changes`, each with its `verdict`
    disputed_by: str | None = None  # a direction that solves each period alone, and disagrees


@dataclass(frozen=True)
class Verdicts:
    """For one direction, in a report that has a slice to show."""

    view: View

    @cached_property
    def trust(self) -> Verdict:
        """Do the labels beat guessing?"""
        view, now = self.view, self.view.now
        if sample := view.current_sample:
            accuracy = sample["estimates"]["accuracy", None]
            gain = accuracy["estimate"] - sample["commonest"]
            if gain > 0:
                return Verdict.of(gain, accuracy["estimate"] - accuracy["low"], 0)
            return Verdict.of(gain, accuracy["high"] - accuracy["estimate"], 0)
        if "below_baseline" in view.doubts:
            return Verdict.ABSENT
        if view.doubts or now["labelled_accuracy"] is None or now["baseline"] == 1:
            return Verdict.CANNOT_TELL
        labelled = round(now["tested"] * now["accuracy"] / (now["labelled_accuracy"] or 1))
        luck = chance_of_at_least(round(now["tested"] * now["accuracy"]), labelled, now["baseline"])
        is_clear = self._has_structure or luck < _STRONG_EVIDENCE
        return Verdict.FOUND if is_clear else Verdict.CANNOT_TELL

    @cached_property
    def outside(self) -> Verdict:
        """Does much of the network lie outside the camps?"""
        if coded := self.view.coded_outside:
            share = coded["estimate"]
            if share < LEAST_SHARE:
                return Verdict.of(share, coded["high"] - share, LEAST_SHARE)
            return Verdict.of(share, share - coded["low"], LEAST_SHARE)
        return self.tested_outside

    @cached_property
    def tested_outside(self) -> Verdict:
        """The same by the test on hidden seeds, whatever a coded sample says."""
        test = self.view.outside
        verdict = Verdict(test.get("verdict", Verdict.CANNOT_TELL))
        is_clear = self.trust == Verdict.FOUND  # or seeds say nothing of their neighbours
        if verdict == Verdict.FOUND:
            gap = test["peers_outside"] - test["seeds_outside"]
            is_clear |= self._has_structure or gap > _STRONG_DEVIATIONS * test["standard_error"]
        return verdict if is_clear else Verdict.CANNOT_TELL

    @property
    def is_swollen(self) -> bool:
        """Whether many outsiders have been given a camp's label."""
        return self.outside == Verdict.FOUND and self.view.other is None

    @cached_property
    def obstacle(self) -> str | None:
        """Why nothing can be read from the labels, as the start of a sentence."""
        if self.is_swollen:
            return "Many nodes belong to no camp, yet have a camp's label"
        if self.trust == Verdict.ABSENT:
            return "The labels fail their validation"
        return None if self.trust == Verdict.FOUND else "The labels are not shown to beat guessing"

    @cached_property
    def lead(self) -> Lead:
        """Is one camp the largest? By a coded sample if there is one, else by count."""
        view = self.view
        if view.sample:
            found = (view.sample["estimates"].get(("share", camp["label"])) for camp in view.camps)
            rows = [row for row in found if row and row["label"] != view.other]
            rows.sort(key=lambda row: -row["estimate"])
            shares = [(row["label"], row["estimate"]) for row in rows]
            if not rows[1:]:
                return Lead(Verdict.CANNOT_TELL, shares)
            margin = shares[0][1] - rows[0]["low"] + rows[1]["high"] - shares[1][1]
            return Lead(_judge_lead(shares, margin), shares)
        camps = [camp for camp in view.camps if camp["label"] != view.other]
        shares = [(camp["label"], camp["share"]) for camp in camps]
        if self.obstacle or view.now["coverage"] < TELLING_COVERAGE or not camps[1:]:
            return Lead(Verdict.CANNOT_TELL, shares)
        verdict = _judge_lead(shares, self._margin_of_lead(*camps[:2]))
        if verdict == Verdict.FOUND and (rival := self._rival_direction(shares[0][0])):
            return Lead(Verdict.CANNOT_TELL, shares, rival)
        return Lead(verdict, shares)

    @cached_property
    def separation(self) -> Verdict:
        """Is the network more divided than a shuffled one?"""
        verdict = judge_excess(self.view.separation["labelled"])
        is_clear = self._has_structure or self.trust == Verdict.FOUND
        return verdict if is_clear or verdict != Verdict.FOUND else Verdict.CANNOT_TELL

    @cached_property
    def main_flow(self) -> Drift | None:
        """The largest clear drift, or else the largest one-way flow."""
        last = self.view.table("shares", comparable=True).rows_by_key("label", named=True)
        drifts = [
            Drift(origin, to, there, back, last[to][-1])
            for origin, to, there, back, net in self.view.net_flows.rows()
            if net > _FLOW_DEVIATIONS * math.sqrt(there + back)
        ]
        return next((drift for drift in drifts if drift.is_clear), drifts[0] if drifts else None)

    @cached_property
    def drift(self) -> Verdict:
        """Did one label gain from another? Both the flow and the change of share must be clear."""
        if self.movers == Verdict.CANNOT_TELL:
            return Verdict.CANNOT_TELL
        if self.main_flow:
            return Verdict.FOUND if self.main_flow.is_clear else Verdict.CANNOT_TELL
        last = self.view.table("shares", slice=self.view.comparable[-1])
        limits = [*last["change_low"], *last["change_high"]]
        least = LEAST_CHANGES[SHARE]
        is_steady = all(limit is not None and abs(limit) < least for limit in limits)
        if self.view.compares_periods:  # the first and the last may hide a change between them
            shares = (row for one in self.comparisons for row in one.changes if row["label"])
            is_steady &= all(row["verdict"] == Verdict.ABSENT for row in shares)
        return Verdict.ABSENT if is_steady else Verdict.CANNOT_TELL

    @cached_property
    def movers(self) -> Verdict:
        """Did single nodes change label by more than noise explains?"""
        if self.obstacle or self.view.table("flows").is_empty() or not self.view.comparable:
            return Verdict.CANNOT_TELL
        return Verdict.FOUND if len(self.view.likely_movers) else Verdict.ABSENT

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Did a share, or the separation, change from one period to the next?"""
        found = []
        for pair in pairwise(self.view.trends["slice"]):
            obstacle = next(filter(None, map(self._period_obstacle, pair)), None)
            rows = self.view.table("changes", slice=pair[1]).to_dicts()
            judged = [row | {"verdict": self._judge_change(row, obstacle)} for row in rows]
            found.append(Comparison(*pair, obstacle, judged))
        return self._checked_alone(found) if self.view.is_linked else found

    @cached_property
    def change(self) -> Verdict:
        """Did anything change between the periods?"""
        found = {row["verdict"] for one in self.comparisons for row in one.changes}
        if Verdict.FOUND in found:
            return Verdict.FOUND
        is_clear = found == {Verdict.ABSENT} and not any(one.obstacle for one in self.comparisons)
        return Verdict.ABSENT if is_clear else Verdict.CANNOT_TELL

    @cached_property
    def in_against_out(self) -> Verdict:
        """Do some nodes point to one camp, and get pointed to by another?"""
        if any(Verdicts(replace(self.view, direction=way)).obstacle for way in ("out", "in")):
            return Verdict.CANNOT_TELL
        return Verdict.FOUND if len(self.view.likely_differing) else Verdict.ABSENT

    def crossing(self, tested: View) -> list[Row]:
        """The signals that cross the camps. Without sound labels, any signal would seem to."""
        return [] if self.obstacle else tested.table("signals", crosses=True).to_dicts()

    @cached_property
    def _has_structure(self) -> bool:
        """Whether the slice is more divided than chance, in any direction that was compared."""
        rows = self.view.data.over_time["polarization"].filter(slice=self.view.data.focus)
        if self.view.other:
            rows = rows.filter(pl.col("excess_assortativity") >= _BEYOND_THE_SEARCH)
        return Verdict.FOUND in map(judge_excess, rows.to_dicts())

    def _checked_alone(self, linked: list[Comparison]) -> list[Comparison]:
        """Over few periods the linked fit can hold movers to their old label. That hides a change
        of shares, and looks like a fall in separation. So the periods solved alone must agree.
        """
        trends = self.view.data.over_time["trends"]
        direction = leading_direction(trends.filter(pl.col("direction") != LINKED))
        alone, checked = Verdicts(replace(self.view, direction=direction)).comparisons, []
        for own, other in zip(linked, alone, strict=True):
            others = {row["label"]: row for row in other.changes}
            disputed = [_is_disputed(row, others.get(row["label"])) for row in own.changes]
            rows = [
                row | {"verdict": Verdict.CANNOT_TELL} if is_disputed else row
                for row, is_disputed in zip(own.changes, disputed, strict=True)
            ]
            checked.append(
                own._replace(changes=rows, disputed_by=direction if any(disputed) else None)
            )
        return checked

    def _period_obstacle(self, key: str) -> str | None:
        view = self.view
        trend = view.trends.filter(slice=key).row(0, named=True)
        if not trend["comparable"]:
            return f"The period {key} is marked ({trend['reason']})"
        if self.obstacle:
            return self.obstacle
        if trend["coverage"] < TELLING_COVERAGE:
            return f"Under half of the nodes in {key} have a label"
        if view.doubts_in(key) or trend["labelled_accuracy"] is None:
            return f"The labels in {key} are not shown to beat guessing"
        return None

    def _judge_change(self, row: Row, obstacle: str | None) -> Verdict:
        if row["measure"] == SEPARATION:
            # Labels fail where a divide has gone, so it is enough that one period shows it.
            pair = pl.col("slice").is_in([row["from_slice"], row["slice"]])
            levels = self.view.table("polarization", among="labelled").filter(pair)
            if self.view.other:
                levels = levels.filter(pl.col(SEPARATION) >= _BEYOND_THE_SEARCH)
            is_clear = not obstacle or Verdict.FOUND in map(judge_excess, levels.to_dicts())
            is_clear &= self.view.trends.filter(pair)["comparable"].all()
        else:
            is_clear = not obstacle and row["margin"] is not None
        if not is_clear:
            return Verdict.CANNOT_TELL
        return Verdict.of(abs(row["change"]), row["margin"], LEAST_CHANGES[row["measure"]])

    def _margin_of_lead(self, first: Row, second: Row) -> float:
        """How far other seeds, or the mistakes that the confidences predict, could move it."""
        view, margin = self.view, 0.0
        if first["share_low"] is not None:
            margin = first["share"] - first["share_low"] + second["share_high"] - second["share"]
        method = method_for(PropagationSettings(method=view.data.settings["propagation.method"]))
        if method.is_linear and not view.is_linked:  # its confidences are not calibrated
            return margin
        both = view.population.filter(pl.col("label").is_in([first["label"], second["label"]]))
        confused = (1 - both["sure"].to_numpy()).sum() / (len(view.camps) - 1)
        return max(margin, float(2 * confused / view.now["labelled"]))

    def _rival_direction(self, leader: str) -> str | None:
        view = self.view
        if view.is_linked:  # it has more evidence than any slice alone
            return None
        rivals = view.data.over_time["trends"].filter(
            pl.col("direction") != LINKED,
            pl.col("coverage") >= TELLING_COVERAGE,
            pl.col("accuracy") >= (view.now["accuracy"] or 0) - CLEARLY_BETTER,
            slice=view.data.focus,
        )
        camps = view.data.over_time["shares"].filter(
            pl.col("label").ne_missing(view.other), slice=view.data.focus
        )
        for direction in rivals["direction"]:
            nodes = dict(camps.filter(direction=direction).select("label", "nodes").rows())
            if nodes[leader] < max(nodes.values()):
                return str(direction)
        return None


def _is_disputed(linked: Row, alone: Row | None) -> bool:
    """Whether a row of `changes` for the linked fit is at odds with that of the periods alone."""
    if alone is None:
        return bool(linked["verdict"] == Verdict.FOUND)
    if linked["verdict"] == Verdict.FOUND:
        is_alike = alone["change"] / linked["change"] >= 0.5
        return not (is_alike and abs(alone["change"]) > (alone["margin"] or 0))
    return bool(alone["verdict"] == Verdict.FOUND)


def _judge_lead(shares: list[tuple[str, float]], margin: float) -> Verdict:
    (_, first), (_, second), *_ = shares
    if not first:
        return Verdict.CANNOT_TELL
    return Verdict.of(first - second, margin, _LEAST_LEAD * (first + second))
