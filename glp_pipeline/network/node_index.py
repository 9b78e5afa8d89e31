"""Which ids a graph holds, which were left out of it, and why."""

from dataclasses import dataclass, field, replace
from typing import cast, get_args

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, counted, listing
from glp_pipeline.inputs.ids.hints import as_accounts, fold_hint
from glp_pipeline.inputs.posts.extraction import ItemKind, is_part_of_site, normalize_ids
from glp_pipeline.network.outlets import as_outlets, urls_on_outlets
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
    items: ItemKind | None = None  # what the targets are, if they were extracted from text
    item_kinds: tuple[
        str, ...
    ] = ()  # with layers: what the ids of items begin with, before a colon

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
        return replace(self, present=present, absent=pl.concat([others, self.absent]), onto=onto)

    def respelled(self, ids: pl.Series) -> pl.Series:
        """Ids that name a node in another way, such as `#Valg` or a profile's address, as it."""
        ids = self._as_items(ids) if self.items else ids
        for kind in self.item_kinds:
            ids = self._as_items_of(kind, ids)
        if not ids.str.contains("/", literal=True).any():
            return ids
        return as_accounts(ids, self._everyone()["node_id"])

    def _as_items(self, ids: pl.Series) -> pl.Series:
        assert self.items
        items, known = normalize_ids(ids, self.items), self._everyone()
        as_written = ids.is_in(known["node_id"].implode())
        is_item = items.is_in(
            known.filter(pl.col("side").ne_missing("source"))["node_id"].implode()
        )
        return items.zip_with(is_item & ~as_written, ids)

    def _as_items_of(self, kind: str, ids: pl.Series) -> pl.Series:
        """An id that no node has as written may be an item's: `#vote`, or a domain."""
        extract = cast(ItemKind, f"{kind}s")
        items = f"{kind}:" + (normalize_ids(ids, extract) if extract in get_args(ItemKind) else ids)
        known = self._everyone()["node_id"]
        known = known.filter(known.is_in(pl.concat([items, ids]).implode()))  # hashes the few
        is_item = items.is_in(known.implode()) & ~ids.is_in(known.implode())
        if kind in ("hashtag", "word"):  # a bare name is more likely an account that is absent
            is_item &= ids.str.contains(r"^(?:[#\uff03]|/?r/)")
        return items.zip_with(is_item, ids)

    def outlet_urls(self, nodes: pl.DataFrame, *, absent: bool = False) -> pl.DataFrame:
        """The URLs that an outlet in `nodes` stands for, each with that `outlet` and its `row`.

        They are the graph's nodes with their `position`, or else those that are `absent`.
        """
        among = self.absent if absent else self._numbered()
        domains = as_outlets(nodes["node_id"])
        if self.items not in (None, "urls") or domains.is_null().all():
            return among.clear().with_columns(
                outlet=domains.clear(), row=pl.Series(dtype=pl.UInt32)
            )
        outlets = domains.to_frame("outlet").with_row_index("row")
        if self._is_two_sided():
            outlets = outlets.filter(self._sides_of(nodes).ne_missing("source"))
        # An account may be named after a domain, and a URL that was not extracted is only itself.
        named = self._matches(nodes, self._everyone())
        itself = named.filter(side="source") if self.items else named
        outlets = outlets.drop_nulls().join(itself, "row", how="anti")
        targets = among.filter(pl.col("side").ne_missing("source"))
        return urls_on_outlets(outlets, targets, extracted=bool(self.items))

    def covered(self, nodes: pl.DataFrame) -> np.ndarray:
        """A mask of the graph's nodes that `nodes` names, on either side or by their outlet."""
        nodes = nodes.with_columns(self.respelled(nodes["node_id"]))
        mask = np.zeros(len(self.present), dtype=bool)
        for found in (self._matches(nodes, self._numbered()), self.outlet_urls(nodes)):
            mask[found["position"].to_numpy()] = True
        return mask

    def locate(self, nodes: pl.DataFrame) -> np.ndarray:
        """The internal id for each row of `nodes`, or −1."""
        if "side" in self.present.columns:
            self._refuse_ambiguous(nodes)
        found = self._matches(nodes, self._numbered())
        positions = np.full(len(nodes), -1, dtype=np.int64)
        positions[found["row"].to_numpy()] = found["position"].to_numpy()
        return positions

    def reasons(self, nodes: pl.DataFrame) -> dict[str, list[str]]:
        """The ids of `nodes` that the input had and the graph lacks, by the reason."""
        if self.absent.is_empty():
            return {}
        lacking = self.locate(nodes) < 0
        lacking[self.outlet_urls(nodes)["row"].to_numpy()] = False
        nodes = nodes.filter(pl.Series(lacking))
        urls = self.outlet_urls(nodes, absent=True).sort("absent").unique("row", keep="first")
        outlets = urls.with_columns(node_id=nodes["node_id"].gather(urls["row"]))
        found = self._matches(nodes, self.absent)
        found = pl.concat([found, outlets.join(found, "row", how="anti")], how="diagonal")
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
        if self.items == "domains" and len(parts := unknown.filter(is_part_of_site(unknown))):
            sentences.append(
                f"Only a part of a site, which cannot label the whole domain: "
                f"{listing(parts.to_list(), 5)}. To label the pages there, set `extract` to urls."
            )
        known = self.present["node_id"]
        present = known.filter(known.is_in(unknown.implode()))  # hashes the few, not the many
        if len(misplaced := unknown.filter(unknown.is_in(present.implode()))):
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

    def _is_two_sided(self) -> bool:
        return bool(self.onto) or "side" in self.present.columns

    def _numbered(self) -> pl.DataFrame:
        """The graph's nodes with their `position` and `side`, which is null if there are none."""
        side = pl.col("side") if "side" in self.present.columns else pl.lit(self.onto, pl.String)
        return self.present.with_row_index("position").with_columns(side=side)

    def _everyone(self) -> pl.DataFrame:
        return pl.concat([self._numbered().drop("position"), self.absent.drop("absent")])

    def _matches(self, nodes: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
        """The rows of `known` that fit a row of `nodes`, with the number of that `row`."""
        asked = nodes.select("node_id").with_row_index("row")
        known = known.filter(pl.col("node_id").is_in(nodes["node_id"].implode()))
        if not self._is_two_sided():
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
        twice = self._matches(nodes, self._everyone()).filter(pl.col("row").is_duplicated())
        if ids := twice["node_id"].unique().sort().to_list():
            raise InputError(
                f"Both a source and a target have the id {listing(ids)}. Say which is meant: set "
                "`seed_side` to 'source' or 'target', or give the labels a column `side` that "
                "holds one of those."
            )
