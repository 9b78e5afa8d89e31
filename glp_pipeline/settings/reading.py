"""How edge, seed and node files are read."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from glp_pipeline.settings.base import Settings

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}


def _separator(given: str | None) -> str | None:
    if given is None:
        return None
    character = {**SEPARATORS, "\\t": "\t"}.get(given.lower(), given)
    if len(character) != 1 or not character.isascii() or character in '"\r\n':
        raise ValueError(f"it should be one character or one of {', '.join(SEPARATORS)}")
    return character


def _encoding(given: str | None) -> str | None:
    if given is None:
        return None
    try:
        "a".encode(given)  # unlike a look-up, this refuses codecs that are not for text
    except (LookupError, ValueError):
        raise ValueError("it should be an encoding such as utf-8, cp1252 or cp1251") from None
    return codecs.lookup(given).name


def _texts(given: Any) -> tuple[Any, ...]:
    """One value or several, as a tuple. YAML's `null` and Python's booleans become their words."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = given if several else [given]
    if isinstance(values, set | frozenset):
        values = sorted(values, key=str)
    return tuple(map(_text, values))


def _text(value: Any) -> Any:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _conditions(given: Any) -> dict[str, tuple[Any, ...]]:
    """A mapping from column to values, or texts such as `type=RT,QT`."""
    if isinstance(given, Mapping):
        conditions = {str(column): _texts(values) for column, values in given.items()}
        if not all(conditions.values()):
            raise ValueError("each column needs at least one value")
        return conditions
    conditions = {}
    for condition in _texts(given):
        column, equals, values = str(condition).partition("=")
        if not (column.strip() and equals) or column.endswith(("!", "<", ">")):
            raise ValueError("it should be COLUMN=VALUE, or COLUMN=VALUE,VALUE for several")
        # A comma before a space belongs to the value, as in "Smith, Ann".
        parts = tuple(re.split(r",(?! )", values.removeprefix("=").strip()))
        conditions[column.strip()] = conditions.get(column.strip(), ()) + parts
    return conditions


def _columns(given: Any) -> Any:
    """One column as text, and several as a tuple."""
    names = () if given is None else tuple(dict.fromkeys(_texts(given)))
    return names if len(names) > 1 else next(iter(names), None)


def _joining_sign(given: str | None) -> str | None:
    return given and {**SEPARATORS, "\\t": "\t", "\\n": "\n"}.get(given.lower(), given)


def _with_layer_for_each_extract(values: dict[str, Any]) -> dict[str, Any]:
    """Several kinds of item are several layers."""
    if not isinstance(kinds := values.get("extract"), list | tuple):
        return values
    rest = {key: value for key, value in values.items() if key != "extract"}
    if len(set(kinds)) < 2:
        return rest | {"extract": next(iter(kinds), None)}
    return rest | {
        "layers": {kind: {"extract": kind} for kind in kinds} | (rest.get("layers") or {})
    }


Extract = Literal["urls", "domains", "hashtags", "mentions", "retweets", "words"]
Population = Literal["nodes", "authors"]
EXTRACTED_ACCOUNTS = ("mentions", "retweets")
# Names of signals that the product adds itself, which no layer may take.
POSTS, TEXTS, FEATURES = "(posts)", "texts", "features"
Separator = Annotated[str | None, AfterValidator(_separator)]
Encoding = Annotated[str | None, AfterValidator(_encoding)]


class IdReading(Settings):
    """What counts as a node's id. Edges and seeds must agree on it."""

    fold_ids: bool = Field(False, description="Ignore case and a leading @ in ids.")
    id_attribute: str | None = Field(
        None, description="The node attribute of a graph file that holds the ids, such as label."
    )
    missing: tuple[str, ...] = Field((), description="Values that mean a blank, such as NA.")

    @field_validator(
        "missing", "exclude", "path", "texts", "features", mode="before", check_fields=False
    )
    @classmethod
    def _one_or_several(cls, given: Any) -> tuple[Any, ...]:
        return () if given is None else _texts(given)


class RowReading(IdReading):
    """Which columns hold one kind of edge, and how they are written."""

    source: str | None = Field(None, description="The column where an edge starts.")
    target: tuple[str, ...] | str | None = Field(
        None, description="The column where an edge ends. Several columns give one network."
    )
    weight: str | None = Field(None, description="The column of edge weights, or none.")
    timestamp: str | None = Field(None, description="The column of times.")
    post_id: str | None = Field(
        None, description="The column that identifies posts, so that copies count once; or none."
    )
    split: str | None = Field(
        None, min_length=1, description="Split the target on this separator, such as | or space."
    )
    extract: Extract | None = Field(
        None,
        description="Take these from the target's text, and link the source to each. Several "
        "kinds give a layer each.",
        json_schema_extra={"repeated": True},
    )
    where: tuple[str, ...] | dict[str, tuple[str, ...] | str] | str | None = Field(
        None, description="Keep the rows in which a column has one of some values: type=RT,QT."
    )
    exclude: tuple[str, ...] = Field(
        (), description="Accounts or items to leave out, or a file that lists them."
    )
    blank_weight: Literal["one", "skip"] = Field(
        "one", description="Whether a row with a blank weight counts as 1 or is skipped."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark in weights."
    )
    day_first: bool | None = Field(None, description="Whether 01/02/2024 is the 1st of February.")
    time_format: str | None = Field(
        None, description="A pattern such as %d%m%Y, or seconds, milliseconds or excel."
    )
    separator: Separator = Field(None, description="The separator: a character, tab or space.")
    encoding: Encoding = Field(None, description="The text encoding, such as cp1251.")
    header: bool | None = Field(None, description="Whether the first row names the columns.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    skip_broken_lines: bool = Field(
        False, description="Skip and count lines that cannot be parsed or have an impossible time."
    )

    _one_target_as_text = field_validator("target", mode="before")(_columns)
    _separator_by_name = field_validator("split")(_joining_sign)

    @field_validator("where", mode="before")
    @classmethod
    def _where_as_mapping(cls, given: Any) -> Any:
        return _conditions(given) if given else None

    @property
    def targets(self) -> tuple[str, ...]:
        """The target columns that were named."""
        return () if self.target is None else _texts(self.target)

    @property
    def post_column(self) -> str | None:
        """The column by which copies of a post are dropped, if one was named."""
        return None if (self.post_id or "").lower() == "none" else self.post_id

    @property
    def conditions(self) -> dict[str, tuple[str, ...]]:
        """The values that `where` allows, by column."""
        return _conditions(self.where) if self.where else {}


class Layer(RowReading):
    """One kind of edge. What it leaves out is as for the edges, unless it has a file of its own."""

    path: tuple[str, ...] = Field((), description="A file of its own, such as a list of follows.")
    items: str | None = Field(
        None,
        pattern=r"^[^:]+$",
        description="What its targets are, such as subreddit, if they are not accounts.",
    )

    @model_serializer(mode="wrap")
    def _only_what_is_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A default written out would override what the edges say."""
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}

    @property
    def item_kind(self) -> str | None:
        """What goes before the colon in its targets' ids, as in `hashtag:vote`."""
        if self.extract in (None, *EXTRACTED_ACCOUNTS):
            return self.items
        return str(self.extract).removesuffix("s")


class EdgeReading(RowReading):
    """Which columns hold the edges, and how they are written. What is left out is detected."""

    # Whether a post gives one row, from its author to its words or else to the author again.
    by_post: ClassVar[bool] = False

    directed: bool | None = Field(
        None, description="Whether edges have a direction. Default: as the file declares, else no."
    )
    layer: str | None = Field(None, description="The column that names each row's kind of edge.")
    layers: dict[str, Layer] | None = Field(
        None,
        description="Several kinds of edge by name, each with its own `target` and so on.",
        json_schema_extra={"flag": False},
    )
    texts: tuple[str, ...] = Field(
        (), description="A table of `node_id` and `text`, such as the accounts' profiles."
    )
    features: tuple[str, ...] = Field(
        (), description="A table of `node_id` and numbers, such as a language model's vectors."
    )
    population: Population = Field(
        "nodes", description="Whom shares and tests speak of: all nodes, or those that posted."
    )

    @model_validator(mode="before")
    @classmethod
    def _layers_and_folding(cls, values: Any) -> Any:
        """Mentions come without case and @, so all accounts must be spelled that way too."""
        if not isinstance(values, dict):
            return values
        values = _with_layer_for_each_extract(values)
        layers = values.get("layers")
        parts = [values, *(layers.values() if isinstance(layers, dict) else ())]
        folds = any(
            part.get("extract") in EXTRACTED_ACCOUNTS or part.get("fold_ids") is True
            for part in (dict(one) for one in parts if isinstance(one, dict | Layer))
        )
        return {**values, "fold_ids": True} if folds else values

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        if self.layers and self.layer:
            raise ValueError(
                "`layer` and `layers` are two ways to name the layers. Keep one. Within `layers`, "
                "`where` picks rows by a column."
            )
        if self.layers and self.extract:
            raise ValueError("With `layers`, put `extract` into the layer that it is for.")
        taken = {POSTS, *self.active(TEXTS, FEATURES)}
        if clash := sorted(taken & set(self.layers or ())):
            raise ValueError(f"The name {clash[0]!r} is taken. Give that layer another.")
        return self

    def is_layered(self, projected: bool) -> bool:
        """Whether the rows are of several kinds. Words are items only in a projection."""
        has_words = self.extract == "words" and not projected
        has_more = self.active("layer", "layers", "texts", "features", "population")
        return bool(has_words or has_more)

    @property
    def named_layers(self) -> dict[str, Layer]:
        """The `layers`, or else the only one."""
        return self.layers or {self.extract or "edges": Layer(extract=self.extract)}

    @property
    def other_paths(self) -> list[str]:
        """The inputs beside the edges' own."""
        layers = (self.layers or {}).values()
        return [*(path for layer in layers for path in layer.path), *self.texts, *self.features]


class LabelReading(IdReading):
    """Which columns hold the nodes and their labels, in a seed or validation file."""

    node_column: tuple[str, ...] | str | None = Field(
        None, description="The column of node ids in the seeds, or several such columns."
    )
    label_column: str | None = Field(
        None, description="The column, or a graph file's node attribute, that holds the labels."
    )
    fold_labels: bool = Field(False, description="Read labels in lower case, so Left is left.")
    seed_separator: Separator = Field(None, description="The separator: a character, tab or space.")
    seed_encoding: Encoding = Field(None, description="The text encoding, such as cp1251.")
    seed_header: bool | None = Field(None, description="Whether the first row names the columns.")
    seed_sheet: str | None = Field(None, description="The sheet of a workbook.")
    seed_split: str | None = Field(
        None, min_length=1, description="Split cells that hold several ids on this separator."
    )

    _one_column_as_text = field_validator("node_column", mode="before")(_columns)
    _separator_by_name = field_validator("seed_split")(_joining_sign)

    @property
    def node_columns(self) -> tuple[str, ...]:
        """The columns of ids that were named."""
        return () if self.node_column is None else _texts(self.node_column)
