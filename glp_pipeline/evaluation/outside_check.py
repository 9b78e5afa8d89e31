"""Whether the seeds leave much of the network out, and the groups that lack a seed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.network.matrix.label_weights import weight_within
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.outside.coverage import Coverage, judged_outsiders, measure_coverage
from glp_pipeline.propagation.outside.groups import natural_groups
from glp_pipeline.propagation.outside.probing import Probe
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.verdict import Verdict

OUTSIDE_CODE = "accounts_outside"
_MOST_GROUPS, _CENTRAL_PER_GROUP = 10, 5
_SUMMARY = {
    "verdict": pl.String(),
    "other_label": pl.String(),
    "seeds_tested": pl.Int64(),
    **dict.fromkeys(("share", "seeds_outside", "peers_outside", "standard_error"), pl.Float64()),
}


@dataclass(frozen=True)
class OutsideCheck:
    """The test's result, and what the settings made of it."""

    coverage: Coverage
    other_label: str | None  # None unless the results have it
    groups: pl.DataFrame  # the central nodes of each, the largest group first

    def summary(self) -> dict[str, Any]:
        """The figures as plain values."""
        verdict = str(self.coverage.verdict)
        return self.coverage._asdict() | {"verdict": verdict, "other_label": self.other_label}

    def tables(self, direction: ResultDirection) -> dict[str, pl.DataFrame]:
        """`outside` and `unseeded_groups`."""
        tables = {
            "outside": pl.DataFrame([self.summary()], _SUMMARY),
            "unseeded_groups": self.groups,
        }
        return {name: with_constants(rows, direction=direction) for name, rows in tables.items()}

    def warnings(self) -> list[Notice]:
        """A warning if there are outsiders and no label for them."""
        if self.other_label or self.coverage.verdict != Verdict.FOUND:
            return []
        text = (
            f"The shares are unsafe: about {self.coverage.share:.0%} of the nodes with a path to a "
            "seed seem to belong to none of the camps, and get a camp's label all the same. Set "
            "`outside` to auto, or add seeds for the groups that `glp audit` lists."
        )
        return [Notice(OUTSIDE_CODE, text, share=self.coverage.share)]


def check_graph(graph: Graph, seeds: Seeds, settings: PropagationSettings) -> OutsideCheck:
    """Test a graph, whatever its directions."""
    return check_outside(Evidence.of(graph, "undirected"), graph.node_frame(), seeds, settings)


def check_outside(
    evidence: Evidence,
    names: pl.DataFrame,
    seeds: Seeds,
    settings: PropagationSettings,
    listed: np.ndarray | bool = True,
) -> OutsideCheck:
    """Test a network. `names` has its nodes' ids, and only those `listed` are shown."""
    probe = Probe.of(evidence, seeds, settings.added_label)
    adjacency, listed = probe.adjacency, listed & probe.population
    coverage = measure_coverage(probe)
    is_added = settings.adds_label(is_found=coverage.verdict == Verdict.FOUND)
    is_suspected = coverage.verdict != Verdict.ABSENT and coverage.share is not None
    group = np.full(adjacency.size, NO_LABEL)
    if probe.has_camp and (is_added or is_suspected):
        group = np.where(listed, natural_groups(probe, judged_outsiders(probe)), NO_LABEL)
    other = settings.other_name if is_added else None
    return OutsideCheck(coverage, other, _central_nodes(adjacency, names, group, seeds))


def _central_nodes(
    adjacency: Adjacency, names: pl.DataFrame, group: np.ndarray, seeds: Seeds
) -> pl.DataFrame:
    """The nodes with the most weight to their own group. They would make its best seeds."""
    group[seeds.nodes] = NO_LABEL
    members, weight = np.flatnonzero(group != NO_LABEL), weight_within(adjacency, group)
    if "side" in names.columns:  # name accounts if the seeds are accounts, and items if items
        weight *= names["side"].is_in(names["side"].gather(seeds.nodes).implode()).to_numpy()
    rows = pl.DataFrame({"group": group[members], "node": members, "weight": weight[members]})
    largest = (
        rows.sort("weight", descending=True, maintain_order=True)
        .group_by("group", maintain_order=True)
        .agg(pl.col("node").head(_CENTRAL_PER_GROUP), nodes=pl.len().cast(pl.Int64))
        .sort("nodes", descending=True, maintain_order=True)
        .head(_MOST_GROUPS)
    )
    number = pl.int_range(1, pl.len() + 1)
    central = largest.with_columns(group=number).explode("node", empty_as_null=False)
    figures = central.select("group", "nodes", rank=number.over("group"))
    return figures.hstack(names[central["node"]])
