"""Reading filled coding sheets."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.evaluation.sampling.design import (
    DESIGN_SUFFIX,
    NONE_OF_THESE,
    Sample,
    read_design,
)
from glp_pipeline.inputs.files.paths import expand, is_path
from glp_pipeline.inputs.nodes import NodeRows, read_node_rows
from glp_pipeline.inputs.request import plain
from glp_pipeline.settings.base import suggest
from glp_pipeline.settings.reading import LabelReading

CODES = {"item": pl.String(), "coder": pl.String(), "label": pl.String()}
_ALIKE = 0.75  # a word this similar to a label is taken for a slip of the pen


def designs_among(files: Sequence[Path]) -> list[Sample]:
    """The samples whose designs are among these files."""
    return [read_design(file) for file in files if file.name.endswith(DESIGN_SUFFIX)]


def read_codes(origin: Any, samples: Sequence[Sample]) -> pl.DataFrame:
    """One row for each item and coder that has an answer. Designs among the files are skipped.

    A sheet that names no coder counts as one coder's, named after its file.
    """
    sheets = [origin]
    if isinstance(origin, Mapping):
        sheets = [pl.DataFrame({"node_id": map(str, origin), "label": origin.values()})]
    elif is_path(origin):
        sheets = [file for file in expand(origin) if not file.name.endswith(DESIGN_SUFFIX)]
    answers: dict[tuple[str, str], tuple[str, str]] = {}
    for sheet in sheets:
        for item, coder, label, place in _answers(sheet, samples):
            earlier, earlier_place = answers.setdefault((item, coder), (label, place))
            if earlier != label:
                raise InputError(
                    f"{place}: {coder!r} codes {item} as {label!r}, but as {earlier!r} in "
                    f"{earlier_place}. Keep one, or tell the coders apart in a column `coder`."
                )
    rows = [(*key, label) for key, (label, _) in answers.items()]
    return pl.DataFrame(sorted(rows), CODES, orient="row")


def _answers(sheet: Any, samples: Sequence[Sample]) -> Iterator[tuple[str, str, str, str]]:
    """The item, coder, label and place of each filled row."""
    rows, key = _open(sheet)
    columns = {plain(name): rows.frame[name] for name in rows.frame.columns}
    if "label" not in columns:
        raise InputError(
            f"{rows.inventory.name} has no column 'label'. Keep the sheet's header as it was, and "
            "keep other files out of the folder of samples."
        )
    known = {
        name: (item, sample)
        for sample in samples
        for name, item in zip(sample.accounts[key], sample.accounts["item"], strict=True)
    }
    if key == "node_id" and len(samples) > 1:
        raise InputError(
            f"{rows.inventory.name} has no column 'item', which tells the samples apart. "
            "Copy it from the sheet that `glp sample` wrote."
        )
    unnamed = sheet.name if isinstance(sheet, Path) else "coder"
    for row in columns["label"].is_not_null().arg_true():
        name, place = rows.frame["node_id"][row], rows.place(row)
        if name not in known:
            raise InputError(
                f"{place}: {name!r} is not in the sample, whose rows look like "
                f"{listing(list(known)[:2])}. Remove the row, or restore the {DESIGN_SUFFIX} file "
                "that was written with its sheet."
            )
        item, sample = known[name]
        coder = columns["coder"][row] if "coder" in columns else None
        yield item, coder or unnamed, _choice(columns["label"][row], sample, place), place


def _open(sheet: Any) -> tuple[NodeRows, str]:
    """A sheet's rows, and the column that they go by. `item` outlasts a spreadsheet's rounding."""
    try:
        return read_node_rows(sheet, LabelReading(node_column="item"), labelled=False), "item"
    except InputError:
        return read_node_rows(sheet, LabelReading(), labelled=False), "node_id"


def _choice(written: str, sample: Sample, place: str) -> str:
    """With a label for outsiders, a coder may name a camp that has no seeds."""
    choices = sample.choices()
    if written in choices:
        return written
    folded = {choice.casefold(): choice for choice in reversed(choices)}
    if written.casefold() in folded:
        return folded[written.casefold()]
    is_slip = get_close_matches(written.casefold(), folded, cutoff=_ALIKE) or any(
        choice.startswith(written.casefold()) for choice in folded
    )
    if is_slip or sample.other_label not in sample.seeds:
        raise InputError(f"{place}: {written!r} is not a label. {suggest(written, choices)}")
    return NONE_OF_THESE
