"""The networks that a table could give. Each is tried on the sample before it is offered."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.column_roles import edge_columns
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.inspection import column_meanings as meanings
from glp_pipeline.inputs.inspection.columns import Profile
from glp_pipeline.inputs.inspection.sample import TableSample
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.reading import EdgeReading

_MOST_COLUMNS_TRIED = 6
_MOST_CORRECTIONS = 4


@dataclass(frozen=True)
class PossibleNetwork:
    """A way to read the table, and what that gives on the sample."""

    title: str
    reading: EdgeReading
    links_items: bool  # whether its targets are things that accounts share, and not accounts
    edges: EdgeTable

    def ids(self, end: str) -> pl.Series:
        """The distinct ids at the `source` or the `target`."""
        return self.edges.ids.gather(np.unique(getattr(self.edges, end)))

    def shared_rows(self) -> int:
        """The pairs of an account and an item that some other account has too."""
        pairs = pl.DataFrame({"source": self.edges.source, "target": self.edges.target}).unique()
        return int(pairs["target"].is_duplicated().sum())


class NetworkFinder:
    """Looks for networks in one sample."""

    def __init__(self, sample: TableSample, columns: Sequence[Profile], form: EdgeReading) -> None:
        self._sample, self._form = sample, form
        self._columns = meanings.post_columns(columns)
        self.errors: list[InputError] = []  # of the readings that were tried in vain

    def networks(self, seed_ids: pl.Series | None) -> list[PossibleNetwork]:
        """The edge list as it stands or what the posts' authors point to, then what they share."""
        if ends := self._ends():
            author, found = ends[0], list(self._as_edge_list(ends[1]))
        elif authors := meanings.author_columns(self._columns):
            if seed_ids is not None:  # accounts should go by the kind of id that the seeds have
                authors.sort(key=lambda column: not column.as_ids.is_in(seed_ids.implode()).any())
            author, found = authors[0], list(self._between_accounts(authors))
        else:
            return []
        has_mentions = any(network.title == "mentions" for network in found)
        found += self._from_contents(author, with_mentions=not has_mentions)
        return found or list(self._to_other_columns(author))

    def read(self, reading: EdgeReading, zone: str | None = None) -> EdgeTable:
        """The edges that these options give on the sample."""
        return read_edges(self._fresh_table(), reading, zone=zone)

    def _fresh_table(self) -> RawTable:
        return replace(self._sample.table, warnings=[], skipped=Counter(), rows=self._sample.rows)

    def _ends(self) -> tuple[Profile, Profile] | None:
        """The source and the target, if the reader finds them by itself."""
        try:
            roles = edge_columns(self._fresh_table(), self._form, timed=False)
        except InputError:
            return None
        by_position = {column.position: column for column in self._columns}
        source, target = by_position.get(roles["source"]), by_position.get(roles["target"])
        return (source, target) if source and target else None

    def _as_edge_list(self, target: Profile) -> Iterator[PossibleNetwork]:
        declares_sides = any(w.code == "bipartite_file" for w in self._sample.table.warnings)
        if whole := self._tried("edges", links_items=declares_sides or target.kind == "links"):
            yield whole
            yield from self._by_kind(whole, target)
            are_apart = not whole.ids("source").is_in(whole.ids("target").implode()).any()
            is_table = self._sample.table.nodes is None
            if is_table and are_apart and whole.shared_rows() and not whole.links_items:
                yield replace(whole, title="shared targets", links_items=True)

    def _between_accounts(self, authors: Sequence[Profile]) -> Iterator[PossibleNetwork]:
        for title, pairs in meanings.related_accounts(self._columns, authors).items():
            for source, target in pairs:
                options = _ends_of(source, target) | {"directed": True}
                if _differ_in_spelling(source, target):
                    options["fold_ids"] = True
                if network := self._tried(title, links_items=False, **options):
                    yield network
                    if "." in target.name:  # the entries of a list may be of several kinds
                        yield from self._by_kind(network, target)
                    break

    def _by_kind(self, whole: PossibleNetwork, target: Profile) -> Iterator[PossibleNetwork]:
        """One network for each value of a column such as `type`."""
        kinds = meanings.kinds_of(target, self._columns)
        if kinds is None or "=" in kinds.option:
            return
        for kind in kinds.distinct:
            if kind.isprintable() and "," not in kind:  # what --where can say
                options = whole.reading.model_dump(exclude_unset=True)
                options["where"] = {kinds.option: kind}
                if part := self._tried(f"{whole.title}: {kind}", whole.links_items, **options):
                    yield part

    def _from_contents(self, author: Profile, with_mentions: bool) -> Iterator[PossibleNetwork]:
        """For each kind of item, the column in which accounts have the most in common."""

        def extracted(kind: str, columns: Sequence[Profile]) -> Iterator[PossibleNetwork | None]:
            for column in columns[:_MOST_COLUMNS_TRIED]:
                options = _ends_of(author, column) | {"extract": kind}
                if kind == "mentions":
                    options["directed"] = True
                yield self._tried(kind, links_items=kind != "mentions", **options)

        texts, links = (meanings.post_contents(self._columns, kind) for kind in ("text", "links"))
        tags = meanings.hashtag_columns(self._columns)
        plain_tags = [column for column in tags if not column.distinct.str.contains("#").any()]
        listed = [
            self._tried("hashtags", links_items=True, **_ends_of(author, tag)) for tag in plain_tags
        ]
        found = [
            _best(extracted("mentions", texts)) if with_mentions else None,
            _best([*listed, *extracted("hashtags", [*tags, *texts])]),
            _best([*extracted("domains", links), *extracted("domains", texts)]),
            _best([*extracted("urls", links), *extracted("urls", texts)]),
            *(
                self._tried(place.name, links_items=True, **_ends_of(author, place))
                for place in meanings.place_columns(self._columns)
                if place != author and len(place.distinct) > 1
            ),
        ]
        return filter(None, found)

    def _to_other_columns(self, author: Profile) -> Iterator[PossibleNetwork]:
        """In a table whose names tell nothing, any other column of ids may be the target."""
        others = [c for c in self._columns if c != author and c.kind in ("names", "number")]
        others = [column for column in others if len(column.distinct) > 1]
        others.sort(key=lambda column: column.kind != author.kind)
        for column in others[:_MOST_COLUMNS_TRIED]:
            are_accounts = column.as_ids.is_in(author.as_ids.implode()).any()
            if network := self._tried(
                column.name, links_items=not are_accounts, **_ends_of(author, column)
            ):
                yield network

    def _tried(self, title: str, links_items: bool, **options: Any) -> PossibleNetwork | None:
        """The network, with the options that the reader's warnings call for; None if it fails."""
        reading = self._form.changed(**options)
        for _ in range(_MOST_CORRECTIONS):
            try:
                edges = self.read(reading)
            except InputError as error:
                self.errors.append(error)
                return None
            network, corrected = PossibleNetwork(title, reading, links_items, edges), reading
            for warning in edges.warnings:
                corrected = corrected.changed(**_correction(warning, corrected))
            if corrected == reading:
                break
            reading = corrected
        return network if edges.source.size else None


def _correction(warning: Notice, reading: EdgeReading) -> dict[str, Any]:
    match warning.code:
        case "joined_cells" if not reading.split:
            return {"split": warning.fields["separator"]}
        case "placeholder_id":
            return {"missing": (*reading.missing, warning.fields["id"])}
        case "shared_hosts":
            return {"exclude": (*reading.exclude, *warning.fields["hosts"])}
    return {}


def _ends_of(source: Profile, target: Profile) -> dict[str, Any]:
    return {"source": source.option, "target": target.option}


def _differ_in_spelling(source: Profile, target: Profile) -> bool:
    """Whether one column writes `@Ana` where the other writes `ana`."""
    signs = {column.distinct.str.starts_with("@").any() for column in (source, target)}
    both = pl.concat([source.distinct, target.distinct]).unique()
    return len(signs) > 1 or fold(both).is_duplicated().any()


def _best(networks: Iterable[PossibleNetwork | None]) -> PossibleNetwork | None:
    return max(filter(None, networks), key=PossibleNetwork.shared_rows, default=None)
