"""Tables as Parquet, CSV or xlsx, such that a spreadsheet never takes text for a formula."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from glp_pipeline import progress
from glp_pipeline.errors import InputError, counted
from glp_pipeline.files import replacing
from glp_pipeline.settings.export import TableFormat

Choices = Mapping[str, Sequence[str]]  # by column: the values that a workbook offers as a drop-down

# `@name` and `-12` stay as they are: a bare word or number cannot call anything.
_FORMULA = r"(?s)^(\s*=|[\t\r]|\s*[-+@].*[^\w.])"
_LONG_NUMBER = r"^(\d{16,}|0\d+)$"
SHEET_ROWS = 1_048_575  # below the header
_SHEET_COLUMNS, _CELL_CHARACTERS = 16_384, 32_767
_BATCH = 50_000
# Parquet is written in batches of rows, whose memory must not grow with the number of labels.
_CELLS_PER_BATCH = 2**21
_NARROW_TABLE = 16


def write_table(
    table: pl.LazyFrame,
    path: Path,
    style: TableFormat,
    verbatim: bool = False,
    choices: Choices | None = None,
) -> list[str]:
    """Write one file, and return what its reader should know. `verbatim` leaves CSV unguarded."""
    with replacing(path, durable=False) as temporary:
        if style == "parquet":
            table.sink_parquet(temporary)
            return []
        texts = pl.selectors.enum() | pl.selectors.categorical()
        flat = table.with_columns(texts.cast(pl.String)).with_columns(
            pl.nth(at).cast(pl.List(pl.String)).list.join(" ")
            for at, kind in enumerate(table.collect_schema().dtypes())
            if isinstance(kind, pl.List)
        )
        if style == "csv":
            return _write_csv(flat, temporary, verbatim)
        _write_xlsx(flat.collect(), temporary, path, choices or {})
        return []


def write_frame(table: pl.DataFrame, path: Path, style: TableFormat) -> list[str]:
    """The same for a table in memory, with Parquet written for speed rather than size."""
    if style != "parquet":
        return write_table(table.lazy(), path, style)
    rows = _CELLS_PER_BATCH // max(table.width, _NARROW_TABLE)
    with replacing(path, durable=False) as temporary:
        # Probabilities hardly compress, so the quickest codec costs little space.
        table.write_parquet(temporary, compression="lz4", row_group_size=rows)
    return []


def _write_csv(table: pl.LazyFrame, path: Path, verbatim: bool) -> list[str]:
    schema = table.collect_schema()
    texts = [name for name, kind in schema.items() if kind == pl.String]
    if verbatim or not texts:
        table.sink_csv(path)
        return []
    formulas, numbers = (
        table.select(
            pl.sum_horizontal(pl.selectors.string().str.contains(pattern).sum()).alias(pattern[:5])
            for pattern in (_FORMULA, _LONG_NUMBER)
        )
        .collect()
        .row(0)
    )
    headers = {name: f"'{name}" for name in schema if re.match(_FORMULA, name)}
    if formulas:
        table = table.with_columns(pl.selectors.string().str.replace(_FORMULA, "'$1"))
    table.rename(headers).sink_csv(path)
    notes = []
    if formulas or headers:
        notes.append(
            "Text that a spreadsheet would run as a formula got a leading apostrophe. "
            "xlsx, Parquet and `glp export --verbatim` keep it as it is."
        )
    if numbers:
        notes.append(
            "Some ids are long numbers or start with 0. The CSV has them exactly, but a "
            "spreadsheet would change them on opening it: write xlsx for that."
        )
    return notes


def _write_xlsx(table: pl.DataFrame, temporary: Path, path: Path, choices: Choices) -> None:
    """Cell by cell, so that the type decides and never the look of the text."""
    import xlsxwriter

    longest = table.select(pl.selectors.string().str.len_chars().max().fill_null(0))
    if table.width > _SHEET_COLUMNS or any(n[0] > _CELL_CHARACTERS for n in longest.get_columns()):
        raise InputError(
            f"{path.name} does not fit a spreadsheet, which holds {_SHEET_COLUMNS:,} columns and "
            f"{_CELL_CHARACTERS:,} characters in a cell. Write csv or parquet."
        )
    options = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
    with (
        temporary.open("wb") as file,
        xlsxwriter.Workbook(file, {**options, "use_zip64": True}) as book,
    ):
        book.set_properties({"created": datetime(2000, 1, 1)})  # same table, same bytes
        for number, first in enumerate(range(0, max(len(table), 1), SHEET_ROWS), start=1):
            sheet = book.add_worksheet(_sheet_name(path) + (f" {number}" if first else ""))
            _fill_sheet(book, sheet, table.slice(first, SHEET_ROWS), path.name)
        if choices:
            _offer_choices(book, table, choices)


def _sheet_name(path: Path) -> str:
    """The file's name, without what Excel forbids in a sheet's and what the hidden sheet has."""
    name = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "", path.stem)[:26].strip("' _")
    return name if name.lower() not in ("", "history") else "Sheet"


def _offer_choices(book: Any, table: pl.DataFrame, choices: Choices) -> None:
    """The values go on a hidden sheet, since a list written in place holds only 255 characters."""
    from xlsxwriter.utility import xl_range_abs

    sheet, lists = book.worksheets()[0], book.add_worksheet("_choices")
    lists.hide()
    for at, (name, values) in enumerate(choices.items()):
        for row, value in enumerate(values):
            _write_text(lists, row, at, value, book.add_format({"num_format": "@"}))
        source = f"=_choices!{xl_range_abs(0, at, len(values) - 1, at)}"
        column = table.get_column_index(name)
        sheet.data_validation(1, column, len(table), column, {"validate": "list", "source": source})


def _write_text(sheet: Any, row: int, column: int, text: str, look: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass it on as XML
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
    else:
        sheet.write_string(row, column, text, look)


def _fill_sheet(book: Any, sheet: Any, table: pl.DataFrame, name: str) -> None:
    as_text = book.add_format({"num_format": "@"})
    as_time = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def writer(kind: pl.DataType) -> Any:
        if kind.is_temporal():
            return lambda *cell: sheet.write_datetime(*cell, as_time)
        if kind == pl.Boolean:
            return sheet.write_boolean
        if kind.is_numeric():
            return sheet.write_number
        return lambda row, column, text: _write_text(sheet, row, column, text, as_text)

    bold = book.add_format({"bold": True, "num_format": "@"})
    for column, (header, kind) in enumerate(table.schema.items()):
        wide = kind == pl.String or kind.is_temporal()
        sheet.set_column(column, column, max(len(header) + 4, 21 if wide else 11))
        _write_text(sheet, 0, column, header, bold)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.width - 1)
    writers = [writer(kind) for kind in table.dtypes]
    for row, values in enumerate(table.iter_rows(), start=1):
        for column, value in enumerate(values):
            if value is not None:
                writers[column](row, column, value)
        if row % _BATCH == 0:
            progress.report(f"Writing {name}: {counted(row, 'row')}")
