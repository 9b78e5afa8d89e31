"""How edge, seed and node files are read."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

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


Separator = Annotated[str | None, AfterValidator(_separator)]
Encoding = Annotated[str | None, AfterValidator(_encoding)]


class IdReading(Settings):
    """What counts as a node's id. Edges and seeds must agree on it."""

    fold_ids: bool = Field(False, description="Ignore case and a leading @ in ids.")
    id_attribute: str | None = Field(
        None, description="The node attribute of a graph file that holds the ids, such as label."
    )


class EdgeReading(IdReading):
    """Which columns hold the edges, and how they are written. What is left out is detected."""

    directed: bool | None = Field(
        None, description="Whether edges have a direction. Default: as the file declares, else no."
    )
    source: str | None = Field(None, description="The column where an edge starts.")
    target: str | None = Field(None, description="The column where an edge ends.")
    weight: str | None = Field(None, description="The column of edge weights, or none.")
    timestamp: str | None = Field(None, description="The column of times.")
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


class LabelReading(IdReading):
    """Which columns hold the nodes and their labels, in a seed or validation file."""

    node_column: str | None = Field(None, description="The column of node ids in the seeds.")
    label_column: str | None = Field(
        None, description="The column, or a graph file's node attribute, that holds the labels."
    )
    fold_labels: bool = Field(False, description="Read labels in lower case, so Left is left.")
    seed_separator: Separator = Field(None, description="The separator: a character, tab or space.")
    seed_encoding: Encoding = Field(None, description="The text encoding, such as cp1251.")
    seed_header: bool | None = Field(None, description="Whether the first row names the columns.")
    seed_sheet: str | None = Field(None, description="The sheet of a workbook.")
