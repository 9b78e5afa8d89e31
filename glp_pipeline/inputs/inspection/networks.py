"""The networks that a table could give. Each is tried on the sample before it is offered."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.column_roles import edge_columns, named_column
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.ids.hints import as_accounts
from glp_pipeline.inputs.inspection import column_meanings as meanings
from glp_pipeline.inputs.inspection import guess_checks as checks
from glp_pipeline.inputs.inspection.columns import Profile
from glp_pipeline.inputs.inspection.sample import TableSample
from glp_pipeline.inputs.tables import EdgeTable
from glp_pipeline.settings.reading import EdgeReading

_MOST_COLUMNS_TRIED = 6
_MOST_CORRECTIONS = 4
# In a field, fewer targets than this may well all be outsiders. Mentions in text are less certain.
_LEAST_TARGETS_TO_MEET = 10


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
        self.doubts: list[Notice] = []  # about the guesses
        self.author: Profile | None = None  # the source of most networks, once it is found
        self.is_edge_list = False
        self.order: list[str] = []  # the titles of the networks, as they were found

    def networks(self, seed_ids: pl.Series | None) -> list[PossibleNetwork]:
        """The edge list as it stands or what the posts' authors point to, then what they share."""
        if ends := self._ends():
            authors, found, self.is_edge_list = [ends[0]], list(self._as_edge_list(ends[1])), True
        elif authors := self._authors(seed_ids):
            found = list(self._between_accounts(authors))
        else:
            return []
        self.author = authors[0]
        if not any(network.title == "mentions" for network in found):
            found += self._mentions_in_text(authors)
        found += self._from_contents(self.author)
        has_text = any(column.kind == "text" for column in self._columns)
        is_of_posts = has_text and bool(meanings.author_columns(self._columns))
        found = found or list(self._to_other_columns(self.author, is_of_posts))
        self.order = [network.title for network in found]
        return found

    def read(self, reading: EdgeReading, zone: str | None = None) -> EdgeTable:
        """The edges that these options give on the sample."""
        return read_edges(self._sample.fresh_parts(), reading, zone=zone)

    def _authors(self, seed_ids: pl.Series | None) -> list[Profile]:
        """The one that `source` names, or else first those with the seeds' kind of id."""
        named = meanings.author_columns(self._columns)
        if self._form.source:
            at = named_column(self._sample.table, "source", self._form.source)
            given = [column for column in self._columns if column.position == at]
            return given + [column for column in named if column not in given]
        if seed_ids is None:
            return named or self._unnamed_author()

        def seeds_in(column: Profile) -> int:
            ids = fold(as_accounts(seed_ids, column.distinct))
            return int(column.as_ids.is_in(ids.implode()).sum())

        authors = named or self._unnamed_author()
        if (best := max(authors, key=seeds_in, default=None)) is None:
            return []

        def has_other_kind(column: Profile) -> bool:
            shared = column.as_ids.is_in(best.as_ids.implode()).sum()
            return 2 * seeds_in(column) <= seeds_in(best) and 4 * shared <= len(column.as_ids)

        return sorted(authors, key=has_other_kind)

    def _unnamed_author(self) -> list[Profile]:
        column = meanings.unnamed_author(self._columns)
        if column and self._sample.table.named:
            text = (
                f"No column is named like one of authors, so {column.name!r} was taken for it. "
                "Check that it holds accounts."
            )
            self.doubts.append(Notice("guessed_author", text, column=column.name))
        return [column] if column else []

    def _ends(self) -> tuple[Profile, Profile] | None:
        """The source and the target, if the reader finds them by itself."""
        try:
            roles = edge_columns(self._sample.fresh_parts()[0], self._form, timed=False)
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
                if checks.is_copy(self._sample, source, target):
                    continue
                options = _ends_of(source, target) | {"directed": True}
                if _differ_in_spelling(source, target):
                    options["fold_ids"] = True
                if network := self._tried(title, links_items=False, **options):
                    self._check_ends_meet(network)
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

    def _mentions_in_text(self, authors: Sequence[Profile]) -> list[PossibleNetwork]:
        """The text has handles, so the source is the column of authors that has most of them."""
        texts = meanings.post_contents(self._columns, "text")
        best = _best(self._extracted("mentions", authors[0], texts))
        if best is None:
            return []
        mentioned = best.ids("target").implode()
        named = [author for author in authors if author.id_form == "names"] or authors
        source = max(named, key=lambda author: author.as_ids.is_in(mentioned).sum())
        if source.id_form != "names" and not source.as_ids.is_in(mentioned).any():
            text = (
                f"No network of mentions is offered: they are handles, but {source.name!r} holds "
                f"{source.id_form}, so an account would be two nodes. Export the posts with each "
                "author's handle."
            )
            self.doubts.append(Notice("different_ids", text, column=source.name))
            return []
        options = best.reading.model_dump(exclude_unset=True) | {"source": source.option}
        if source is not authors[0] and not (best := self._tried("mentions", False, **options)):
            return []
        self._check_ends_meet(best)
        return [best]

    def _check_ends_meet(self, network: PossibleNetwork) -> None:
        targets = network.ids("target")
        is_telling = network.reading.extract or len(targets) >= _LEAST_TARGETS_TO_MEET
        if is_telling and not targets.is_in(network.ids("source").implode()).any():
            text = (
                f"No target of the {network.title} is also a source. Check that "
                f"{network.reading.source!r} and {network.reading.target!r} name accounts in the "
                "same way, and not one by handle and one by display name."
            )
            self.doubts.append(Notice("ends_never_meet", text, network=network.title))

    def _extracted(
        self, kind: str, author: Profile, columns: Sequence[Profile]
    ) -> Iterator[PossibleNetwork | None]:
        for column in columns[:_MOST_COLUMNS_TRIED]:
            options = _ends_of(author, column) | {"extract": kind}
            if kind == "mentions":
                options["directed"] = True
            yield self._tried(kind, links_items=kind != "mentions", **options)

    def _from_contents(self, author: Profile) -> Iterator[PossibleNetwork]:
        """For each kind of item, the column in which accounts have the most in common."""

        def from_field_or_text(
            kind: str, fields: Iterable[PossibleNetwork | None]
        ) -> PossibleNetwork | None:
            field, text = _best(fields), _best(self._extracted(kind, author, texts))
            # A field is exact, but one such as a link's preview may be there for only a few posts.
            is_sparse = field and text and 2 * field.shared_rows() < text.shared_rows()
            return text if is_sparse else field or text

        texts, links = (meanings.post_contents(self._columns, kind) for kind in ("text", "links"))
        links = [
            column for column in links if checks.are_shared_links(self._sample, author, column)
        ]
        tags = meanings.hashtag_columns(self._columns)
        plain_tags = [column for column in tags if not column.distinct.str.contains("#").any()]
        listed = [
            self._tried("hashtags", links_items=True, **_ends_of(author, tag)) for tag in plain_tags
        ]
        found = [
            from_field_or_text("hashtags", [*listed, *self._extracted("hashtags", author, tags)]),
            *(
                from_field_or_text(k, self._extracted(k, author, links))
                for k in ("domains", "urls")
            ),
            *(
                self._tried(place.name, links_items=True, **_ends_of(author, place))
                for place in meanings.place_columns(self._columns)
                if place != author and len(place.distinct) > 1
            ),
        ]
        return filter(None, found)

    def _to_other_columns(self, author: Profile, is_of_posts: bool) -> Iterator[PossibleNetwork]:
        """In a table whose names tell nothing, any other column of ids may be the target."""
        others = [c for c in self._columns if c != author and c.kind in ("names", "number")]
        if is_of_posts:  # most of whose columns describe the post or its author
            others = [column for column in others if meanings.may_be_item(column)]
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
        case "repeated_posts":
            return {"post_id": warning.fields["column"]}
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
