"""A report's data as seen in one direction."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from glp_pipeline.analysis.beyond_chance import LIKELY
from glp_pipeline.evaluation.sampling.design import NONE_OF_THESE
from glp_pipeline.evaluation.trust import TRUST_CODES
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.propagation.score_columns import suffixed
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.palette import Palette
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.settings.propagation import OTHER

Row = dict[str, Any]
_CENTRAL_PER_LABEL = 5
_MARKERS_SHOWN, _MARKED_CAMPS = 10, 12
_HEADLINE_SAMPLE = 30
_TELLING_VARIANT = 0.5  # of the nodes that the study labels


@dataclass(frozen=True)
class View:
    """What the findings, the charts and the templates read."""

    data: ReportData
    direction: ResultDirection
    palette: Palette

    @classmethod
    def of(cls, data: ReportData, direction: ResultDirection) -> "View":
        """Labels get their colours by their sizes in the direction that the report opens with."""
        sizes = data.over_time["shares"].filter(direction=data.directions[0]).group_by("label")
        nodes = dict(sizes.agg(pl.col("nodes").sum()).rows())
        other = data.settings["propagation.other_label"] or OTHER
        is_added = data.settings["propagation.outside"] != "never"
        return cls(data, direction, Palette(data.labels, nodes, other if is_added else None))

    def table(self, name: str, **equal: Any) -> pl.DataFrame:
        """This direction's rows of a table, and of them those with the given values."""
        table = self.data.over_time[name] if name in self.data.over_time else self.data.detail[name]
        if "direction" in table.columns:
            equal["direction"] = self.direction
        return table.filter(**equal) if equal else table

    def has(self, name: str) -> bool:
        """Whether this direction has rows of a table."""
        is_known = name in self.data.detail or name in self.data.over_time
        return is_known and not self.table(name).is_empty()

    @cached_property
    def trends(self) -> pl.DataFrame:
        return self.table("trends")

    @property
    def is_timed(self) -> bool:
        return len(self.trends) > 1

    @property
    def compares_periods(self) -> bool:
        """Whether the study was cut at given times, rather than by a calendar."""
        return "changes" in self.data.over_time

    @property
    def periods(self) -> list[Row]:
        """The rows of `trends`, each with its `rows`, and `starts` and `ends` as local times."""
        local = pl.col("starts", "ends").dt.convert_time_zone(self.data.settings["slices.timezone"])
        calendar = self.table("slices").with_columns(local.dt.strftime("%Y-%m-%d %H:%M"))
        return self.trends.join(calendar, "slice", maintain_order="left").to_dicts()

    @property
    def is_linked(self) -> bool:
        return self.direction == LINKED

    @property
    def audited(self) -> "View":
        """This view, or if the seed audit has no rows for it, one for which it has."""
        if self.has("seed_audit") or "seed_audit" not in self.data.detail:
            return self
        directions = self.data.detail["seed_audit"]["direction"].to_list()
        if "undirected" in directions:
            return replace(self, direction="undirected")
        return replace(self, direction=directions[0]) if directions else self

    @cached_property
    def doubts(self) -> set[str]:
        """The codes of the warnings that put the labels in doubt."""
        return self.doubts_in(self.data.focus)

    def doubts_in(self, slice_key: str | None) -> set[str]:
        """The same for any slice."""
        return {
            warning.code
            for key, warning in self.data.warnings
            if key in (None, slice_key)
            and warning.direction == self.direction
            and warning.code in TRUST_CODES
        }

    @cached_property
    def comparable(self) -> list[str]:
        return self.trends.filter("comparable")["slice"].to_list()

    @cached_property
    def marked(self) -> list[Row]:
        """The slices that are left out of comparisons."""
        return self.trends.filter(comparable=False).to_dicts() if self.is_timed else []

    @cached_property
    def now(self) -> Row:
        """The row of `trends` for the slice in focus."""
        return self.trends.filter(slice=self.data.focus).row(0, named=True)

    @cached_property
    def nodes(self) -> pl.DataFrame:
        """The node table by internal id, with this direction's `label` and `sure`."""
        return self.data.detail["nodes"].with_columns(
            label=suffixed("dominant_label", self.direction),
            sure=suffixed("confidence", self.direction),
        )

    @cached_property
    def population(self) -> pl.DataFrame:
        """Those of them that the shares speak of."""
        return in_population(self.nodes)

    @property
    def members(self) -> str:
        """What those are called."""
        return "authors" if self.data.settings.get("edges.population") == "authors" else "nodes"

    @property
    def edge_layers(self) -> str:
        """With layers, a sentence on those that the measures of structure use."""
        if not (names := self.data.graph_summary.get("between_accounts")):
            return ""
        of_accounts = "accounts" in self.data.detail.get("signals", {"kind": ["accounts"]})["kind"]
        which = "that join accounts to accounts" if of_accounts else "of items, for want of others"
        return f"The edges here are those of the layers {which}: {', '.join(names)}."

    @cached_property
    def of_signals(self) -> "View | None":
        """This view or, if its fit spans the slices, one in which the signals were tested."""
        if "signals" not in self.data.detail or self.data.detail["signals"].is_empty():
            return None
        directions = self.data.detail["signals"]["direction"].to_list()
        choices = (self.direction, "undirected", *directions)
        return replace(self, direction=next(way for way in choices if way in directions))

    @cached_property
    def markers(self) -> list[tuple[str, dict[str, list[Row]]]]:
        """For each camp, the largest first, its markers by signal."""
        found = self.table("markers").filter(pl.col("rank") <= _MARKERS_SHOWN)
        by_label = {
            camp["label"]: found.filter(label=camp["label"]).rows_by_key("signal", named=True)
            for camp in self.camps[:_MARKED_CAMPS]
        }
        return [(label, dict(rows)) for label, rows in by_label.items() if rows]

    @cached_property
    def camps(self) -> list[Row]:
        """Each label's size and most central nodes, largest label first."""
        rank = pl.col("pagerank")
        ranked = (
            self.population.select("label", "node_id", "pagerank")
            .filter(rank >= rank.top_k(_CENTRAL_PER_LABEL).min().over("label"))
            .sort("pagerank", descending=True, maintain_order=True)
        )
        leaders = ranked.group_by("label").agg(central=pl.col("node_id").head(_CENTRAL_PER_LABEL))
        shares = self.table("shares", slice=self.data.focus)
        joined = shares.join(leaders, "label", how="left", maintain_order="left")
        return joined.sort("nodes", descending=True, maintain_order=True).to_dicts()

    @cached_property
    def labels(self) -> list[str]:
        """Those of the slice in focus. Elsewhere, the other label may come or go."""
        return self.table("shares", slice=self.data.focus)["label"].to_list()

    @cached_property
    def outside(self) -> Row:
        """The row of `outside`, which is empty if validation has no result."""
        return self.table("outside").row(0, named=True) if self.has("outside") else {}

    @property
    def other(self) -> str | None:
        """The label for the nodes outside the camps, if this direction has it."""
        return self.outside.get("other_label")

    @cached_property
    def groups(self) -> list[Row]:
        """The largest groups without a seed, each with its `nodes` and its `central` ones."""
        if not self.has("unseeded_groups"):
            return []
        groups = self.table("unseeded_groups").group_by("group", "nodes", maintain_order=True)
        return groups.agg(central="node_id").to_dicts()

    @cached_property
    def separation(self) -> dict[str, Row]:
        """The figures of `polarization`, for `labelled` and for `seeds`."""
        rows = self.table("polarization", slice=self.data.focus).to_dicts()
        return {row["among"]: row for row in rows}

    @cached_property
    def samples(self) -> list[Row]:
        """The coded samples of this direction, each with its `estimates` by measure and label."""
        if not self.has("samples"):
            return []
        samples = self.table("samples").to_dicts()
        for sample in samples:
            rows = self.table("sample_estimates", sample=sample["sample"]).to_dicts()
            sample["estimates"] = {(row["measure"], row["label"]): row for row in rows}
            shares = (row["estimate"] for row in rows if row["measure"] == "share")
            sample["commonest"] = max(shares, default=None)
        return samples

    @property
    def sample(self) -> Row | None:
        """The largest coded sample of the slice in focus, once it is large enough to headline."""
        own = [sample for sample in self.samples if sample["slice"] == self.data.focus]
        largest = max(own, key=lambda sample: sample["coded"], default=None)
        enough = largest and largest["coded"] >= min(_HEADLINE_SAMPLE, largest["drawn"])
        return largest if enough else None

    @property
    def current_sample(self) -> Row | None:
        """That sample, if it judges the labels as they are now."""
        return self.sample if self.sample and self.sample["judged"] == "current" else None

    @property
    def coded_outside(self) -> Row | None:
        """Its estimate of the share that belongs to no camp, if a coder found any such account."""
        estimates = self.sample["estimates"] if self.sample else {}
        return estimates.get(("share", self.other)) or estimates.get(("share", NONE_OF_THESE))

    @cached_property
    def robustness(self) -> pl.DataFrame:
        """That table, with `telling` false for a variant that labels too few nodes to compare."""
        least = _TELLING_VARIANT * pl.col("labelled").first()
        return self.table("robustness").with_columns(telling=pl.col("labelled") >= least)

    @property
    def counts_edges(self) -> bool:
        """False for a projection, whose mixing goes by weight."""
        return self.separation["labelled"]["edges"] is not None

    @cached_property
    def net_flows(self) -> pl.DataFrame:
        """Per pair of labels, all moves `there` and `back`, by their `net` from the largest."""
        pair = ["from_label", "to_label"]
        moves = self.table("flows").filter(pl.col("from_label") != pl.col("to_label"))
        there = moves.group_by(pair).agg(there=pl.col("nodes").sum())
        back = there.select(from_label="to_label", to_label="from_label", back="there")
        return (
            there.join(back, pair, how="left")
            .with_columns(pl.col("back").fill_null(0))
            .with_columns(net=pl.col("there") - pl.col("back"))
            .filter(pl.col("net") > 0)
            .sort("net", *pair, descending=[True, False, False])
        )

    @cached_property
    def likely_movers(self) -> pl.DataFrame:
        """The movers whose change is more than noise would give."""
        movers = self.table("movers")
        if self.is_linked:  # the fit has chosen them already
            return movers.sort("probability", descending=True, maintain_order=True)
        return movers.filter(pl.col("probability") >= LIKELY)

    @cached_property
    def likely_differing(self) -> pl.DataFrame:
        """The nodes whose `out` and `in` labels differ by more than noise would give."""
        return self.table("in_out").filter(pl.col("probability") >= LIKELY)

    def movers(self, most: int, steps: int) -> list[Row]:
        """The first movers, each with its `path`: (slice, label) in up to `steps` slices."""
        paths = self.table("mover_paths")
        keys = node_keys(paths)
        first = self.likely_movers.join(paths, keys, how="semi", maintain_order="left").head(most)
        stride = -(-len(self.comparable) // steps) or 1
        shown = self.comparable[::-stride][::-1]
        rows = first.to_dicts()
        for row in rows:
            own = paths.filter(**{key: row[key] for key in keys})
            labels = dict(own.select("slice", "label").rows())
            row["path"] = [(key, labels.get(key)) for key in shown]
        return rows
