"""Giving every id of a study a pseudonym, in its tables and in its texts."""

import ast
import os
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.errors import InputError, counted, listing
from glp_pipeline.evaluation.sampling.design import CANNOT_TELL, NONE_OF_THESE
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.posts.exclusion import Exclusion
from glp_pipeline.pipeline.report_data import names_of
from glp_pipeline.pipeline.sharing.key import keyed_hashes, private_folder, workspace_key
from glp_pipeline.pipeline.sharing.parsed import ENDS, IS_TEXT, ParsedInputs
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.reporting.export.table_files import write_table
from glp_pipeline.settings.reading import EdgeReading

SEEDS, ITEMS = "seeds", "items"  # what can stay readable, apart from the ids in a file
SMALLEST_GROUP = 5
WORD = "word:"
_ID_COLUMNS = ("node_id", *ENDS, "outlet")
# The columns that hold only the program's own words. Any other text is a label, or gets hashed.
_OWN_WORDS = {
    *("slice", "from_slice", "direction", "side", "layer", "signal", "kind", "use", "method"),
    *("scheme", "among", "split", "measure", "verdict", "reason", "note", "variant", "algorithm"),
    *("judged", "sample", "topic", "question"),
}
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")
_MAY_BE_A_NAME = re.compile(r"@[\w.-]*\w|(?![\d.-]+\b)\w[\w.-]{3,}\w")


class Pseudonyms:
    """The same id gets the same pseudonym in every study of a workspace.

    An item keeps its kind, and a URL stays under its outlet, so that a rerun finds its seeds.
    """

    def __init__(self, study: StudyResults, readable: Sequence[str] = ()) -> None:
        self.parsed, self._shows_items = ParsedInputs(study), ITEMS in readable
        self._workspace = stored_results_of(study).study.workspace
        progress.report("Making the pseudonyms")
        self.readable = self._readable_ids(readable)
        self._key = workspace_key(self._workspace)
        self._known = self._all_pseudonyms()

    def of(self, ids: pl.Series) -> pl.Series:
        """Each id's pseudonym, or the id itself if it stays readable."""
        distinct = ids.drop_nulls().unique()
        known = self._known.filter(pl.col("node_id").is_in(distinct.implode()))
        others = distinct.filter(~distinct.is_in(known["node_id"].implode()))
        old = pl.concat([known["node_id"], others])
        return ids.replace(old, pl.concat([known["pseudonym"], self._hashed(others)]))

    def of_words(self, words: pl.Series) -> pl.Series:
        """The same for words, whose pseudonyms are words too."""
        return words if self._shows_items else self.of(WORD + words).str.strip_prefix(WORD)

    def table(self, name: str, rows: pl.DataFrame, own: Collection[str] = ()) -> pl.DataFrame:
        """A table of results with pseudonyms. The columns in `own` are known to name nobody."""
        if name == "breakdowns":
            rows, own = self._large_groups(rows), ("attribute", "value")
        elif name == "markers":
            rows, own = self._markers(rows), ("item",)
        elif name == "sample_accounts":
            own = ("item",)
        elif name == "edge_rows":  # to the second, a time is as good as a post's id
            rows = rows.filter(~IS_TEXT).drop("timestamp", strict=False)
        return pl.DataFrame(
            column if column.name in own else self._column(column) for column in rows
        )

    def in_new_order(self, name: str, rows: pl.DataFrame) -> pl.DataFrame:
        """A result of `table`, sorted anew. In the old order, its ids would follow the alphabet."""
        if not (keys := [key for key in ("node_id", *ENDS) if key in rows.columns]):
            return rows
        is_ranked = "rank" in rows.columns or name == "in_out"
        alike: list[str] = [key for key in ("slice", "direction", "group") if key in rows.columns]
        if is_ranked:  # only its ties are in the order of their ids
            if not (figures := [column.name for column in rows if column.dtype.is_float()]):
                return rows
            alike += figures
        runs = [pl.struct(alike).rle_id()] if alike else []
        ordered = rows.sort(*runs, *keys, maintain_order=True)
        return ordered.with_columns(rows["rank"]) if "rank" in rows.columns else ordered

    @cached_property
    def names(self) -> dict[str, str]:
        """The display names of the nodes that stay readable."""
        names = names_of(stored_results_of(self.parsed.study)) if len(self.readable) else {}
        return {node: names[node] for node in self.readable if node in names}

    def properties(self) -> pl.DataFrame | None:
        """By real id, the columns that `findings.breakdown` names, without their rare values."""
        table, named = self.parsed.properties, self.parsed.settings.findings.breakdown
        if table is None or not (named and self.parsed.settings.nodes):
            return None

        def common(column: pl.Series) -> pl.Series:
            counts = column.alias("value").value_counts()
            rare = counts.filter(pl.col("count") < SMALLEST_GROUP)["value"]
            return self._values(column.set(column.is_in(rare.implode()).fill_null(False), None))

        return pl.DataFrame(
            [table["node_id"], *(common(table[name]) for name in dict.fromkeys(named))]
        )

    def quotes(self, message: str) -> str:
        """One of the program's messages. Of what it quotes, only the labels stay."""

        def replaced(match: re.Match[str]) -> str:
            try:
                value = str(ast.literal_eval(match.group()))
            except (SyntaxError, ValueError):
                return "…"
            if value in self._labels:
                return match.group()
            return repr(self._by_id[value]) if value in self._by_id else "…"

        return _QUOTED.sub(replaced, message)

    def prose(self, text: str) -> str:
        """The user's own text, with pseudonyms for its handles and for the ids of accounts."""
        words = pl.Series("node_id", _MAY_BE_A_NAME.findall(text), pl.String)
        bare = words.str.strip_prefix("@")
        ids = bare.zip_with(bare.is_in(self.parsed.ids.implode()), fold(bare))
        is_account = ids.is_in(self.parsed.ids.implode()) & ~ids.is_in(self.parsed.items.implode())
        named = (is_account | (bare != words)) & ~bare.is_in(list(self._labels))
        named &= ~ids.is_in(self.readable.implode())
        found = dict(zip(words.filter(named), self.of(ids.filter(named)), strict=True))
        return _MAY_BE_A_NAME.sub(lambda match: found.get(match.group(), match.group()), text)

    def finish(self) -> list[str]:
        """Write the owner's list of who is who. Returns what they should know."""
        folder, study = private_folder(self._workspace), self.parsed.study.name
        write_table(self._known.sort("pseudonym", "node_id").lazy(), folder / f"{study}.csv", "csv")
        shown = int(self.parsed.ids.is_in(self.readable.implode()).sum())
        lines = [
            f"{counted(len(self.parsed.ids) - shown, 'id')} got a pseudonym, and {shown:,} stayed "
            "readable. A network's shape can still identify people.",
            f"Keep {folder} to yourself: it has the key, and who is who.",
        ]
        kept, given = self.properties(), self.parsed.properties
        if dropped := [
            c for c in ([] if given is None else given.columns[1:]) if kept is None or c not in kept
        ]:
            lines.append(
                f"Left out the node columns {listing(dropped)}. To keep one that names large "
                "groups, list it in `findings.breakdown`."
            )
        return lines

    def _readable_ids(self, readable: Sequence[str]) -> pl.Series:
        parsed = self.parsed
        parts = [parsed.items if self._shows_items else parsed.ids.clear()]
        for entry in readable:
            if entry == SEEDS:
                parts += parsed.labelled[SEEDS].select("node_id", "written").get_columns()
            elif entry != ITEMS:
                parts.append(self._listed_in(Path(entry)))
        return pl.concat([part.alias("node_id") for part in parts]).unique().sort()

    def _listed_in(self, file: Path) -> pl.Series:
        try:
            listed = Exclusion(EdgeReading(exclude=(str(file),)), Path()).entries
        except InputError as error:
            raise InputError(str(error).replace("`exclude`", "--readable")) from None
        given, ids = pl.Series("node_id", listed, pl.String).str.strip_chars(), self.parsed.ids
        spellings = [given, given.str.strip_prefix("@")]
        spellings += [fold(given)] if self.parsed.settings.edges.fold_ids else []
        found = ids.filter(ids.is_in(self.parsed.index.respelled(pl.concat(spellings)).implode()))
        if found.is_empty():
            raise InputError(
                f"{file} names no node of {self.parsed.study.name}, whose ids look like "
                f"{listing(ids.head(3).to_list())}. List one id on each line."
            )
        return found

    def _all_pseudonyms(self) -> pl.DataFrame:
        tables = list(self.parsed.labelled.values())
        ids = pl.concat([self.parsed.ids, *(table["node_id"] for table in tables)]).unique()
        known = pl.DataFrame({"node_id": ids, "pseudonym": self._hashed(ids)})
        if len(self.parsed.outlets):
            known = known.update(self._links(), "node_id")
        written = pl.concat(table.select("node_id", "written") for table in tables).join(
            known, "node_id"
        )
        spellings = written.select(node_id="written", pseudonym="pseudonym")
        is_readable = pl.col("node_id").is_in(self.readable.implode())
        return (
            pl.concat([known, spellings])
            .unique("node_id", keep="first")
            .with_columns(pseudonym=pl.when(is_readable).then("node_id").otherwise("pseudonym"))
        )

    def _hashed(self, ids: pl.Series) -> pl.Series:
        kinds = {f"{kind}:" for kind in self.parsed.item_kinds.values()} | {WORD}
        kind = ids.str.extract(f"^({'|'.join(map(pl.escape_regex, kinds))})").fill_null("")
        return kind + "p_" + keyed_hashes(self._key, ids)

    def _links(self) -> pl.DataFrame:
        """Pseudonyms in the shape of links, for a study in which outlets stand for their URLs."""
        urls, index = self.parsed.outlets, self.parsed.index
        is_readable = pl.any_horizontal(pl.col("node_id", "given").is_in(self.readable.implode()))
        hidden = "p-" + keyed_hashes(self._key, urls["outlet"]) + ".example"
        urls = urls.with_columns(
            site=pl.when(is_readable.any().over("outlet")).then("outlet").otherwise(hidden)
        )
        page = pl.format(
            "{}{}/{}",
            pl.lit("" if index.items else "https://"),
            "site",
            self._hashed(urls["node_id"]),
        )
        parts = [
            urls.select(node_id="outlet", pseudonym="site"),
            urls.select("node_id", pseudonym=page),
            urls.select(node_id="given", pseudonym="site"),
        ]
        if index.items:  # the bundle extracts them again, so all targets must be links
            targets = index.present.filter(side="target")["node_id"]
            parts.append(
                pl.DataFrame(
                    {"node_id": targets, "pseudonym": "links.example/" + self._hashed(targets)}
                )
            )
        return pl.concat(parts).unique("node_id", keep="first", maintain_order=True)

    def _column(self, column: pl.Series) -> pl.Series:
        if column.name in _OWN_WORDS or not (
            column.dtype == pl.String or column.dtype in (pl.Enum, pl.Categorical)
        ):
            return column
        texts = column.cast(pl.String)
        if column.name in _ID_COLUMNS:
            return self.of(texts)
        unknown = texts.drop_nulls().unique()
        unknown = unknown.filter(~unknown.is_in(list(self._labels)))
        return texts.replace(unknown, self.of(unknown)) if len(unknown) else column

    def _values(self, values: pl.Series) -> pl.Series:
        """A property's values, of which some may be accounts. Short ones are only codes."""
        distinct = values.drop_nulls().unique().to_list()
        return (
            values.replace(distinct, [self.prose(value) for value in distinct])
            if distinct
            else values
        )

    def _large_groups(self, rows: pl.DataFrame) -> pl.DataFrame:
        named = list(self.parsed.settings.findings.breakdown or ())
        rows = rows.filter(pl.col("attribute").is_in(named), pl.col("group_size") >= SMALLEST_GROUP)
        return rows.with_columns(self._values(rows["value"]))

    def _markers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Their `item` lacks its kind, which the `signal` tells."""
        kinds = {layer: f"{kind}:" for layer, kind in self.parsed.item_kinds.items()}
        kinds |= {"texts": WORD} if self.parsed.settings.edges.texts else {}
        kind = rows["signal"].replace_strict(kinds, default="", return_dtype=pl.String)
        ids = kind + rows["item"].str.strip_prefix("#").zip_with(kind == "hashtag:", rows["item"])
        hidden = self.of(ids)
        stays = (hidden == ids) | ((kind == WORD) & self._shows_items)
        return rows.with_columns(item=rows["item"].zip_with(stays, hidden.str.strip_prefix(WORD)))

    @cached_property
    def _by_id(self) -> dict[str, str]:
        return dict(self._known.rows())

    @cached_property
    def _labels(self) -> set[str]:
        given = {
            label for table in self.parsed.labelled.values() for label in table["label"].unique()
        }
        propagation = self.parsed.settings.propagation
        return {
            *given,
            *(propagation.labels or ()),
            propagation.other_name,
            NONE_OF_THESE,
            CANNOT_TELL,
        }


def check_readable(readable: Sequence[str]) -> None:
    """Refuse an entry that is neither a keyword nor a file."""
    for entry in readable:
        if entry not in (SEEDS, ITEMS) and not os.path.isfile(entry):  # noqa: PTH113  # never raises
            raise InputError(
                f"--readable takes {SEEDS}, {ITEMS} or a file, but {entry} is no file."
            )


def with_sorted_ends(edges: pl.DataFrame) -> pl.DataFrame:
    """Undirected edges under pseudonyms. As they were, the first end often sorts first."""
    return edges.with_columns(source=pl.min_horizontal(ENDS), target=pl.max_horizontal(ENDS))


def new_order(pseudonyms: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A graph's internal ids in the order of their pseudonyms, and each one's place in that."""
    keys = [key for key in ("side", "node_id") if key in pseudonyms.columns]
    order = pseudonyms.select(pl.arg_sort_by(keys)).to_series().to_numpy()
    return order, np.argsort(order).astype(np.int32)
