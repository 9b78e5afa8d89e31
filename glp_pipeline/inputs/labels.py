"""Reading seeds and other nodes of known label."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, Notice, counted, listing
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.ids import cleaning
from glp_pipeline.inputs.nodes import NodeRows, read_node_rows
from glp_pipeline.inputs.summary import row_counts
from glp_pipeline.inputs.tables import LabelTable
from glp_pipeline.inputs.values.missing import PLACEHOLDERS
from glp_pipeline.settings.reading import LabelReading

# Up to this many numbers may well be meant as classes, as on a scale from 1 to 7.
_MOST_GRADES = 7
_CATEGORIES = "Labels are categories: group the numbers into a few, such as left, centre and right."


def read_labels(origin: Any, reading: LabelReading | None = None) -> LabelTable:
    """Read a mapping in either direction, a frame, a file, or an attribute of a graph's nodes.

    A `side` column is passed on in lower case. One node with two labels is an error.
    """
    reading = reading or LabelReading()
    if isinstance(origin, LabelTable):
        if not reading.fold_ids or origin.summary.get("fold_ids"):
            return origin
        folded = read_labels(origin.frame, LabelReading(fold_ids=True)).frame
        return replace(origin, frame=folded, summary={**origin.summary, "fold_ids": True})
    rows = read_node_rows(origin, reading, labelled=True)
    rows.skip_blank("label", "blank label")
    if rows.frame.is_empty():
        raise rows.inventory.nothing_in("labelled nodes", rows.skipped)
    lowered = ["side"] if "side" in rows.frame.columns else []
    if reading.fold_labels:
        lowered.append("label")
    rows.frame = rows.frame.with_columns(pl.col(name).str.to_lowercase() for name in lowered)
    if rows.frame["label"].str.contains(cleaning.WHOLE_FLOAT).all():
        rows.frame = rows.frame.with_columns(cleaning.without_point_zero(rows.frame["label"]))
    _check_labels(rows)
    frame = rows.distinct("two labels")
    counts = row_counts(len(frame), rows.skipped, len(rows.frame) - len(frame))
    summary = {**rows.inventory.summary(), "fold_ids": reading.fold_ids, **counts}
    return LabelTable(frame, rows.inventory.name, summary, tuple(rows.inventory.warnings))


def is_scale(labels: Sequence[str]) -> bool:
    """Whether the labels are numbers that measure something, and do not count off classes."""
    numbers = (
        pl.Series(labels, dtype=pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
    )
    known = numbers.filter(numbers.is_finite()).to_numpy()
    if len(known) <= max(_MOST_GRADES, len(labels) - 3):  # a few may be words for unknown
        return False
    return bool((known % 1).any() or known.min() < -1 or known.max() >= 2 * len(known))


def _check_labels(rows: NodeRows) -> None:
    column = rows.frame["label"]
    labels = column.unique(maintain_order=True)

    def place(label: str) -> str:
        return rows.place((column == label).arg_true()[0])

    scale = is_scale(labels.to_list())
    if len(labels) > limits.LABELS:
        raise InputError(
            f"{rows.inventory.name} has {len(labels):,} different labels, such as "
            f"{listing(labels.head(3).to_list())}; the limit is {limits.LABELS:,}. "
            + (_CATEGORIES if scale else "Check that `label_column` names the right column.")
        )
    if scale:
        text = (
            f"{rows.inventory.name} has {len(labels):,} different numbers as labels, such as "
            f"{listing(labels.head(3).to_list())}. Each is read as a class of its own, and their "
            f"order is ignored. {_CATEGORIES}"
        )
        rows.inventory.warnings.append(Notice("numeric_labels", text, labels=len(labels)))
    spellings: dict[str, str] = {}
    outlines: dict[str, str] = {}
    for label in labels:
        if len(label) > limits.LABEL_CHARACTERS:
            raise InputError(
                f"{place(label)}: the label {label[:40]!r}... is longer than the limit of "
                f"{limits.LABEL_CHARACTERS} characters. Shorten it, or check `label_column`."
            )
        if label.lower() in PLACEHOLDERS:
            rows.inventory.warnings.append(
                Notice(
                    "placeholder_label",
                    f"{place(label)}: {label!r} is read as a label, of "
                    f"{counted(int((column == label).sum()), 'node')}. If it means that the "
                    "label is not known, name it with `missing`.",
                    label=label,
                )
            )
        if (near := outlines.setdefault(_outline(label), label)).lower() != label.lower():
            rows.inventory.warnings.append(
                Notice(
                    "similar_labels",
                    f"{place(label)}: {label!r} and {near!r} ({place(near)}) are read as two "
                    "labels. If they are one, spell them alike.",
                    labels=[label, near],
                )
            )
        if (other := spellings.setdefault(label.lower(), label)) != label:
            raise InputError(
                f"{place(label)}: the label {label!r} differs only in case from {other!r} "
                f"({place(other)}). Spell them alike, or set `fold_labels` to read them as one."
            )


def _outline(label: str) -> str:
    """A label without what typing by hand varies: width, final punctuation, gaps between words."""
    plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".,;:")
    return re.sub(r"(?<=[^\W\d])[-_ ]+", "", plain)
