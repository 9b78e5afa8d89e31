"""Seeds matched to a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, counted, listing
from glp_pipeline.inputs.labels import is_scale
from glp_pipeline.inputs.tables import LabelTable
from glp_pipeline.network.graph import Graph, node_index_of
from glp_pipeline.network.labelled_nodes import find_labelled
from glp_pipeline.network.node_index import OTHER_SIDE

FEW_SEEDS = 10
UNEVEN_RATIO = 5


@dataclass(frozen=True)
class Seeds:
    """The seeds that a graph holds, by ascending node."""

    nodes: np.ndarray  # internal ids
    codes: np.ndarray  # positions in `labels`
    labels: tuple[str, ...]  # sorted, so that their given order cannot change a result
    # With outlets as seeds: each URL's outlet, and any other seed's own id. See `units`.
    groups: np.ndarray | None = None

    def counts(self) -> np.ndarray:
        """Seeds per label; zero for a label that this graph has no seed of."""
        return np.bincount(self.codes, minlength=len(self.labels))

    def where(self, mask: np.ndarray) -> "Seeds":
        """A subset, with all the labels."""
        groups = None if self.groups is None else self.groups[mask]
        return replace(self, nodes=self.nodes[mask], codes=self.codes[mask], groups=groups)

    def units(self) -> tuple["Seeds", np.ndarray]:
        """One seed of each group, and the position of every seed's group among those.

        The URLs of an outlet share one judgement, so they are held out and resampled together:
        choose among the first result, and spread the choice with `chosen[positions]`.
        """
        if self.groups is None:
            return self, np.arange(self.nodes.size)
        # A group has the label of most of its seeds: a single URL may have been given another.
        seeds = pl.DataFrame({"group": self.groups, "code": self.codes}).with_row_index("seed")
        ranked = seeds.sort(pl.len().over("group", "code"), descending=True, maintain_order=True)
        leaders = ranked.with_columns(leader=pl.col("seed").first().over("group")).sort("seed")
        chosen, positions = np.unique(leaders["leader"].to_numpy(), return_inverse=True)
        return self.where(chosen), positions


def label_names(table: LabelTable, wanted: Sequence[str] | None) -> tuple[str, ...]:
    """The labels of a run, in column order."""
    given = sorted(table.frame["label"].unique())
    if wanted is None:
        return tuple(given)
    if len(set(wanted)) < len(wanted):
        raise InputError(f"`labels` names a label twice: {listing(wanted)}. Name each once.")
    if extra := [label for label in given if label not in wanted]:
        raise InputError(
            f"{table.origin} has labels that `labels` does not list: {listing(extra)}. "
            "Add them to `labels`, or remove those seeds."
        )
    return tuple(wanted)


def match_seeds(
    graph: Graph, frame: pl.DataFrame, labels: Sequence[str]
) -> tuple[Seeds, pl.DataFrame]:
    """Find labelled nodes in the graph. Also returns the rows that it does not hold."""
    ordered = tuple(sorted(labels))
    found = find_labelled(graph, frame)
    codes = found.table["label"].cast(pl.Enum(ordered)).to_physical().to_numpy().astype(np.int64)
    groups = None
    if "outlet" in found.table.columns:
        groups = found.table["outlet"].fill_null(found.table["node_id"]).to_numpy()
    return Seeds(found.nodes, codes, ordered, groups), frame.filter(pl.Series(found.missing))


def require_seeds(
    graph: Graph, table: LabelTable, wanted: Sequence[str] | None
) -> tuple[Seeds, list[Notice]]:
    """Match the seeds of a one-off run, which needs at least one. Also returns warnings."""
    seeds, missing = match_seeds(graph, table.frame, label_names(table, wanted))
    if not graph.number_of_nodes():
        advice = _why_missing(graph, missing) or "Loosen the filters."
        raise InputError(f"No seed is in the graph, which has no nodes left. {advice}")
    if not seeds.nodes.size:
        advice = (
            _why_missing(graph, missing)
            or _other_ids(graph, table)
            or "Use the same kind of id in both."
        )
        raise InputError(
            f"No seed is in the graph. The ids in {table.origin} look like "
            f"{listing(missing['node_id'].head(3).to_list())} and the graph's like "
            f"{listing(graph.ids.head(3).to_list())}. {advice}"
        )
    return seeds, [*table.warnings, *seed_warnings(graph, seeds, missing)]


def seed_warnings(graph: Graph, seeds: Seeds, missing: pl.DataFrame) -> list[Notice]:
    """What is missing, scarce or uneven among the seeds."""
    warnings = []
    if len(missing):
        text = (
            f"The graph lacks {counted(len(missing), 'seed')}: "
            f"{listing(missing['node_id'].to_list())}. {_why_missing(graph, missing)}"
        )
        warnings.append(Notice("missing_seeds", text.strip(), seeds=len(missing)))
    counts = dict(zip(seeds.labels, seeds.counts().tolist(), strict=True))
    if absent := [label for label, count in counts.items() if count == 0]:
        warnings.append(
            Notice(
                "label_without_seeds",
                f"No seed of {listing(absent)} is in the graph, so no node can get it.",
                labels=absent,
            )
        )
    judged = zip(seeds.labels, seeds.units()[0].counts(), strict=True)
    if scarce := [label for label, count in judged if 0 < count < FEW_SEEDS]:
        fix = (
            "group the numbers into categories" if is_scale(seeds.labels) else "add more if you can"
        )
        warnings.append(
            Notice(
                "few_seeds",
                f"Fewer than {FEW_SEEDS} seeds for {listing(scarce)}: "
                f"results lean on single accounts, so {fix}.",
                labels=scarce,
            )
        )
    present = sorted((count, label) for label, count in counts.items() if count)
    if present and present[-1][0] > UNEVEN_RATIO * present[0][0]:
        (least, small), (most, large) = present[0], present[-1]
        warnings.append(
            Notice(
                "unbalanced_seeds",
                f"The seeds are unbalanced beyond {UNEVEN_RATIO} to 1: "
                f"{large!r} has {most:,} and {small!r} has {least:,}.",
                largest=large,
                smallest=small,
            )
        )
    return warnings


def _other_ids(graph: Graph, table: LabelTable) -> str:
    from glp_pipeline.inputs.inspection.id_columns import InputFiles, other_id_hint

    files = InputFiles.from_summaries(graph.summary.get("read", {}), table.summary)
    return other_id_hint(table.frame["node_id"], graph.ids, graph.attributes, files)


def _why_missing(graph: Graph, missing: pl.DataFrame) -> str:
    explanation = graph.explain_absence(missing)
    if set(node_index_of(graph).reasons(graph.with_own_ids(missing))) - {OTHER_SIDE}:
        explanation += " To keep seeds through the filters, set `keep_seeds` (--keep-seeds)."
    return explanation
