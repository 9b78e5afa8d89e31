"""Reading several kinds of edge into one table, whose column `layer` tells them apart.

An item's id begins with its kind, as in `hashtag:vote`. In a layer of words, a row's target holds
all the words of one post. With `population: authors`, each post also links its author to itself.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.blocks.source import BlockSource, Span
from glp_pipeline.inputs.files.paths import expand_all
from glp_pipeline.inputs.ids.coding import code_ids
from glp_pipeline.inputs.node_content import NodeContent, read_features, read_texts
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.inputs.summary import NoRows, row_counts
from glp_pipeline.inputs.tables import EdgeTable, Spans, as_layers
from glp_pipeline.settings.reading import POSTS, TEXTS, EdgeReading, Layer, RowReading

# From an origin, its options, a time zone and the layer's name.
Read = Callable[[Any, EdgeReading, str | None, str], BlockSource]

# All that a layer with a file of its own takes over from the edges.
_SHARED = {"directed", "fold_ids", "missing", "exclude"}


class _ByPost(EdgeReading):
    by_post: ClassVar[bool] = True


class _Pass(NamedTuple):
    """One reading of one input."""

    name: str
    origin: Any
    reading: EdgeReading
    is_dated: bool
    item_kind: str | None = None


class LayeredSource:
    """The `EdgeSource` of all layers, each by `read`. Those without times are `undated`."""

    def __init__(
        self,
        read: Read,
        origin: Any,
        reading: EdgeReading,
        zone: str | None,
        projected: bool,
        folder: Path,
        content: NodeContent,
    ) -> None:
        texts, features = (
            expand_all(folder, paths) if paths else given
            for paths, given in zip((reading.texts, reading.features), content, strict=True)
        )
        if projected and (NodeContent(texts, features) or reading.population != "nodes"):
            raise InputError(
                "`texts`, `features` and `population` cannot be combined with `project`. Leave "
                "that out: a layer with `extract` or `items` joins the accounts that share "
                "something."
            )
        passes = list(_passes(origin, reading, projected, folder))
        if texts is not None:
            options = {"source": "node_id", "target": "text", "extract": "words"}
            words = _ByPost.of(options | {"fold_ids": reading.fold_ids})
            passes.append(_Pass(TEXTS, read_texts(texts), words, is_dated=False))
        self._layers: dict[str, tuple[BlockSource, _Pass]] = {}
        self._folder, outlines, undated, empty = folder, {}, {}, {}

        def opened(one: _Pass) -> BlockSource | NoRows:
            progress.report(f"Reading the layer {one.name}")
            try:
                return read(one.origin, one.reading, zone if one.is_dated else None, one.name)
            except NoRows as error:
                return error

        for one, source in zip(passes, run_tasks(opened, passes), strict=True):
            if isinstance(source, NoRows):
                empty[one.name] = source
                continue
            outlines[one.name] = source.outline
            source.outline.summary["exclude"] = one.reading.exclude
            if zone and not one.is_dated:
                undated[one.name] = _with_kinds(source.table(), one, folder)
            else:
                self._layers[one.name] = source, one
        if not self._layers:
            raise next(iter(empty.values()), InputError("No layer has times. Set `timestamp`."))
        sources = [source for source, _ in self._layers.values()]
        self.is_stored = all(source.is_stored for source in sources)
        times = [time for source in sources for time in source.times or ()]
        self.times = (min(times), max(times)) if times else None
        blank = {
            name: replace(outlines[name], ids=outlines[name].ids.clear()) for name in self._layers
        }
        joined = _joined(blank)
        self.outline = replace(
            joined,
            summary=_summary(joined, outlines, reading, self._layers),
            warnings=tuple(_warnings(outlines, empty)),
            undated=_joined(dict(sorted(undated.items()))) if undated else None,
            features=None if features is None else read_features(features, reading.fold_ids),
        )
        self._nodes = self._count_nodes() if self.is_stored else None

    def table(self, span: Span | None = None) -> EdgeTable:
        table = self._of(lambda source: source.table(span))
        if self._nodes is None:
            self._nodes = int((~table.ids.str.starts_with(WORDS)).sum())
        return table

    def skeleton(self) -> EdgeTable:
        return self._of(BlockSource.skeleton)

    def version(self, span: Span) -> str | None:
        own = {name: source.version(span) for name, (source, _) in self._layers.items()}
        if not any(own.values()):
            return None
        words = (_excluded_words(one, self._folder) for _, one in self._layers.values())
        found = {name: version for name, version in own.items() if version}
        return hashlib.sha256(str([found, *filter(None, words)]).encode()).hexdigest()[:24]

    def files(self, span: Span) -> set[Path]:
        return {file for source, _ in self._layers.values() for file in source.files(span)}

    def count_nodes(self) -> int:
        """Unless it is stored, this is known only after `table`."""
        assert self._nodes is not None
        return self._nodes

    def _count_nodes(self) -> int:
        ids = []
        for source, one in self._layers.values():
            if one.item_kind and not one.reading.by_post:
                ids += [source.ids_at("source"), _as_items(source.ids_at("target"), one.item_kind)]
            else:
                ids.append(source.outline.ids)
        named = pl.concat(ids)
        return named.filter(~named.str.starts_with(WORDS)).n_unique()

    def _of(self, rows: Callable[[BlockSource], EdgeTable]) -> EdgeTable:
        tables = {
            name: _with_kinds(rows(source), one, self._folder)
            for name, (source, one) in self._layers.items()
        }
        rest = {
            name: getattr(self.outline, name)
            for name in ("summary", "warnings", "undated", "features")
        }
        return replace(_joined(tables), **rest)


def layer_facts(reading: EdgeReading) -> dict[str, Any]:
    """What a graph's builder must know of the layers beyond their rows."""
    layers = reading.named_layers
    return {
        "item_kinds": {name: one.item_kind for name, one in layers.items() if one.item_kind},
        "population": reading.population,
    }


def _passes(origin: Any, reading: EdgeReading, projected: bool, folder: Path) -> Iterator[_Pass]:
    shared = reading.model_dump(include={*RowReading.model_fields, *_SHARED}, exclude_unset=True)
    of_posts = None
    for name, layer in reading.named_layers.items():
        options = _options(layer, shared)
        if not layer.path:
            of_posts = of_posts or options | {"where": reading.where} | _authors(reading, layer)
        kind = _ByPost if layer.extract == "words" and not projected else EdgeReading
        own = kind.of(options | ({"layer": reading.layer} if reading.layer else {}))
        files = expand_all(folder, layer.path) if layer.path else origin
        yield _Pass(name, files, own, not layer.path or bool(layer.timestamp), layer.item_kind)
    if reading.population == "authors":
        plain = {"extract": None, "split": None, "weight": "none", "exclude": reading.exclude}
        yield _Pass(POSTS, origin, _ByPost.of((of_posts or shared) | plain), is_dated=True)


def _options(layer: Layer, shared: Mapping[str, Any]) -> dict[str, Any]:
    """A layer's options. Its `exclude` and `where` add to those of the edges."""
    inherited = {key: shared[key] for key in shared if not layer.path or key in _SHARED}
    own = layer.model_dump(exclude={"path", "items", "fold_ids"}, exclude_unset=True)
    for key, value in inherited.items():
        if key in ("exclude", "where") and value and own.get(key):
            own[key] = value | own[key] if key == "where" else (*value, *own[key])
    return inherited | own


def _authors(reading: EdgeReading, layer: Layer) -> dict[str, Any]:
    """The authors' column as the source. In a layer such as "reposted by", it is the target."""
    if not reading.source:
        return {}
    is_inward = reading.source in layer.targets
    return {"source": reading.source} | ({"target": layer.source} if is_inward else {})


def _with_kinds(table: EdgeTable, one: _Pass, folder: Path) -> EdgeTable:
    """Give the items their kind, and take excluded words out. The ids are then out of order."""
    if one.reading.by_post:
        if words := _excluded_words(one, folder):
            bare = table.ids.str.strip_prefix(WORDS).str.replace_all(
                rf"\b({'|'.join(words)})\b", ""
            )
            ids = (WORDS + bare).zip_with(table.ids.str.starts_with(WORDS), table.ids)
            return replace(table, ids=ids)
        return table
    if not one.item_kind:
        return table
    used, target = np.unique(table.target, return_inverse=True)
    items = _as_items(table.ids.gather(used), one.item_kind)
    accounts, source = np.unique(table.source, return_inverse=True)
    ids = pl.concat([table.ids.gather(accounts), items])
    return replace(table, ids=ids, source=source, target=target + accounts.size)


def _as_items(ids: pl.Series, kind: str) -> pl.Series:
    """A stored table's ids have their kind already."""
    return f"{kind}:" + ids.str.strip_prefix(f"{kind}:")


def _excluded_words(one: _Pass, folder: Path) -> list[str]:
    if not (one.reading.by_post and one.item_kind):
        return []
    entries = (entry.lower() for entry in Exclusion(one.reading, folder).entries)
    return [word for word in entries if re.fullmatch(r"\w+", word)]


def _joined(tables: Mapping[str, EdgeTable]) -> EdgeTable:
    """One table of all rows. A table without a `layer` of its own is the layer of its name."""
    parts = list(tables.values())
    ids, codes = code_ids([part.ids for part in parts])

    def ends(end: str) -> np.ndarray:
        return np.concatenate([code[getattr(t, end)] for code, t in zip(codes, parts, strict=True)])

    own = [pl.Series([name]) if part.layer is None else part.layer for name, part in tables.items()]
    kinds = as_layers(pl.concat([one.unique().cast(pl.String).rename("") for one in own])).dtype
    names = [
        one.cast(kinds).new_from_index(0, part.source.size)
        if part.layer is None
        else one.cast(kinds)
        for one, part in zip(own, parts, strict=True)
    ]
    times = [part.timestamp for part in parts if part.timestamp is not None]
    return EdgeTable(
        ids,
        ends("source"),
        ends("target"),
        np.concatenate([part.weight for part in parts]),
        any(part.directed for part in parts),
        pl.concat(times) if times else None,
        next((part.attributes for part in parts if part.attributes is not None), None),
        spans=_joined_spans(parts),
        layer=pl.concat([one.rename("layer") for one in names]),
    )


def _joined_spans(parts: list[EdgeTable]) -> Spans | None:
    if all(part.spans is None for part in parts):
        return None
    untils, edges = [], []
    for number, part in enumerate(parts):
        assert part.timestamp is not None
        instants = Spans(part.timestamp.dt.epoch("us").to_numpy(), np.arange(part.source.size))
        until, edge = part.spans or instants
        untils.append(until)
        edges.append(edge * len(parts) + number)
    return Spans(np.concatenate(untils), np.concatenate(edges))


def _summary(
    joined: EdgeTable, tables: Mapping[str, EdgeTable], reading: EdgeReading, dated: Iterable[str]
) -> dict[str, Any]:
    first = next(iter(tables.values())).summary
    rows = {name: table.summary["rows_kept"] for name, table in tables.items()}
    total = sum(rows[name] for name in dated)
    if reading.layer:
        named = (Counter(tables[name].summary.get("layers", {name: rows[name]})) for name in dated)
        rows = dict(sorted(sum(named, Counter[str]()).items()))
    # Most posts lack most kinds of item, which is no loss.
    skipped = Counter[str]()
    for table in tables.values():
        lost = table.summary["skipped"].items()
        skipped |= Counter({why: count for why, count in lost if not why.startswith("no ")})
    summary = {key: first[key] for key in first if key not in ("extract", "exclude", "rows_added")}
    if reading.layers:
        columns = first["columns"].items()
        summary["columns"] = {role: name for role, name in columns if "target" not in role}
    counts = row_counts(total, skipped)
    return summary | counts | layer_facts(reading) | {"directed": joined.directed, "layers": rows}


def _warnings(tables: Mapping[str, EdgeTable], empty: Mapping[str, NoRows]) -> Iterator[Notice]:
    """Each once, though several layers read the same file."""
    found = [warning for table in tables.values() for warning in table.warnings]
    seen = set()
    for warning in found:
        key = warning.code if warning.code in ("repeated_posts", "stray_times") else str(warning)
        if warning.code != "exclude_unmatched" and key not in seen:
            seen.add(key)
            yield warning
    if unmatched := _unmatched_everywhere(tables):
        text = f"`exclude` matches no id with {listing(unmatched)}. Check the spelling."
        yield Notice("exclude_unmatched", text, entries=unmatched)
    for name, error in empty.items():
        yield Notice("empty_layer", f"The layer {name!r} is empty. {error}", layer=name)


def _unmatched_everywhere(tables: Mapping[str, EdgeTable]) -> list[str]:
    """The entries of `exclude` that matched nothing in any layer that has them, words aside."""
    missed, matched = list[str](), set[str]()
    for table in tables.values():
        own = [w.fields["entries"] for w in table.warnings if w.code == "exclude_unmatched"]
        entries = own[0] if own else []
        matched |= set(table.summary.get("exclude", ())) - set(entries)
        missed += [] if table.summary.get("extract") == "words" else entries
    return [entry for entry in dict.fromkeys(missed) if entry not in matched]
