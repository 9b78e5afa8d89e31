"""Which ids a graph holds, which were left out of it, and why."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, counted, listing
from glp_pipeline.inputs.ids.hints import fold_hint
from glp_pipeline.settings.network import Side

# Why an id is absent, when it is not a filter's doing.
OTHER_SIDE = "other_side"

_SIDES = {"source": "source", "account": "source", "target": "target", "item": "target"}
_ABSENT = {"node_id": pl.String, "side": pl.String, "absent": pl.String}


def opposite(side: Side) -> Side:
    """The other side of bipartite rows."""
    return "target" if side == "source" else "source"


@dataclass(frozen=True)
class NodeIndex:
    """The ids of a graph's nodes, and those of the input that are not among them."""

    present: pl.DataFrame  # `node_id` by internal id, and `side` if both sides are nodes
    absent: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_ABSENT))
    onto: Side | None = None  # the side that a projection holds
    seed_side: Side | None = None

    def keeping(self, kept: np.ndarray, reason: str) -> "NodeIndex":
        """The index once the nodes outside a mask have been removed."""
        if kept.all():
            return self
        gone = self.present.filter(pl.Series(~kept))
        side = pl.col("side") if "side" in gone.columns else pl.lit(self.onto, pl.String)
        gone = gone.select("node_id", side=side, absent=pl.lit(reason))
        present = self.present.filter(pl.Series(kept))
        return replace(self, present=present, absent=pl.concat([self.absent, gone]))

    def projected(self, onto: Side) -> "NodeIndex":
        """One side of a two-sided index. The other side heads the absent ids, in its order."""
        scored = pl.col("side") == onto
        others = self.present.filter(~scored).with_columns(absent=pl.lit(OTHER_SIDE))
        present = self.present.filter(scored).drop("side")
        return NodeIndex(present, pl.concat([others, self.absent]), onto)

    def locate(self, nodes: pl.DataFrame) -> np.ndarray:
        """The internal id for each row of `nodes`, or −1."""
        present = self.present.with_row_index("position")
        if self.onto:
            present = present.with_columns(side=pl.lit(self.onto))
        if "side" in self.present.columns:
            self._refuse_ambiguous(nodes)
        found = self._matches(nodes, present)
        positions = np.full(len(nodes), -1, dtype=np.int64)
        positions[found["row"].to_numpy()] = found["position"].to_numpy()
        return positions

    def reasons(self, nodes: pl.DataFrame) -> dict[str, list[str]]:
        """The ids of `nodes` that the input had and the graph lacks, by the reason."""
        found = self._matches(nodes.filter(pl.Series(self.locate(nodes) < 0)), self.absent)
        if self.onto:
            wrong = pl.col("side") != self.onto
            reason = pl.when(wrong).then(pl.lit(OTHER_SIDE)).otherwise("absent")
            # An id that both sides had means the scored side.
            found = found.with_columns(absent=reason).sort(wrong).unique("row", keep="first")
        groups = found.sort("row").group_by("absent", maintain_order=True).agg("node_id")
        return dict(groups.iter_rows())

    def explain_absence(self, nodes: pl.DataFrame) -> str:
        """Sentences on why the graph lacks these nodes; empty if nothing is known."""
        reasons = self.reasons(nodes)
        sentences = [self._explain(reason, ids) for reason, ids in reasons.items()]
        explained = [node for ids in reasons.values() for node in ids]
        unknown = nodes["node_id"].filter(~nodes["node_id"].is_in(explained))
        known = self.present["node_id"]
        if len(misplaced := unknown.filter(unknown.is_in(known.implode()))):
            sentences.append(
                f"The graph has {listing(misplaced.to_list())} only on the other side: "
                "check `seed_side` and the seeds' `side` column."
            )
        elif len(unknown):
            sentences.append(fold_hint(unknown, known))
        return " ".join(filter(None, sentences))

    def _explain(self, reason: str, ids: list[str]) -> str:
        if reason != OTHER_SIDE or self.onto is None:
            return f"The filter `{reason}` removed {len(ids):,} of them: {listing(ids, 5)}."
        other = opposite(self.onto)
        return (
            f"On the wrong side: {counted(len(ids), 'id')} ({listing(ids, 3)}) among the "
            f"{other}s, while the projection holds the {self.onto}s. Score both sides with "
            f"`--project bipartite`, or the {other}s with `--project-onto {other}` "
            "(`project` and `project_onto` in Python and in a study)."
        )

    def _matches(self, nodes: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
        """The rows of `known` that fit a row of `nodes`, with the number of that `row`."""
        asked = nodes.select("node_id").with_row_index("row")
        known = known.filter(pl.col("node_id").is_in(nodes["node_id"].implode()))
        if not self.onto and "side" not in self.present.columns:
            return asked.join(known, "node_id")
        found = asked.with_columns(wanted=self._sides_of(nodes)).join(known, "node_id")
        return found.filter(pl.col("wanted").is_null() | (pl.col("wanted") == pl.col("side")))

    def _sides_of(self, nodes: pl.DataFrame) -> pl.Series:
        if "side" not in nodes.columns:
            return pl.repeat(self.seed_side, len(nodes), dtype=pl.String, eager=True)
        given = nodes["side"].cast(pl.String).str.strip_chars().str.to_lowercase().replace("", None)
        if strange := sorted(set(given.drop_nulls()) - set(_SIDES)):
            raise InputError(
                f"The column `side` holds {listing(strange)}. Write 'source' for an account and "
                "'target' for an item, or rename the column if it means something else."
            )
        sides = given.replace(_SIDES)
        return sides.fill_null(self.seed_side) if self.seed_side else sides

    def _refuse_ambiguous(self, nodes: pl.DataFrame) -> None:
        # Removed nodes count too: a filter must not move a seed to the other side.
        everyone = pl.concat([self.present, self.absent.drop("absent")])
        twice = self._matches(nodes, everyone).filter(pl.col("row").is_duplicated())
        if ids := twice["node_id"].unique().sort().to_list():
            raise InputError(
                f"Both a source and a target have the id {listing(ids)}. Say which is meant: set "
                "`seed_side` to 'source' or 'target', or give the labels a column `side` that "
                "holds one of those."
            )


class ShapingLog:
    """A node index while the graph is being shaped, and what each step has removed."""

    def __init__(self, node_index: NodeIndex) -> None:
        self.node_index = node_index
        self.steps: list[dict[str, Any]] = []

    def record(
        self, step: str, value: Any, kept: np.ndarray | None, edges: int | None, **facts: Any
    ) -> None:
        """Note a step that left the nodes of the mask `kept` and removed this many edges."""
        nodes = 0 if kept is None else kept.size - int(np.count_nonzero(kept))
        if kept is not None:
            self.node_index = self.node_index.keeping(kept, step)
        removed = {"nodes_removed": nodes, "edges_removed": edges}
        self.steps.append({"step": step, "value": value, **removed, **facts})
