"""The blind sheet on which people code a sample."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.sampling.design import DESIGN_SUFFIX, Sample
from glp_pipeline.files import make_folder, write_text
from glp_pipeline.inputs.ids.cleaning import cell_text
from glp_pipeline.reporting.export.table_files import write_table


def write_sample(
    sample: Sample,
    path: str | PathLike[str],
    *,
    coders: Sequence[str] = (),
    names: Mapping[str, str] | None = None,
) -> Path:
    """Write a coding sheet that shows no prediction, and beside it the sample's design.

    No file is ever replaced, since it may hold someone's work.

    Parameters
    ----------
    sample : Sample
        From `draw_sample`.
    path : path
        The sheet, ending in `.xlsx`, which offers the labels as a drop-down, or in `.csv`.
    coders : list of str, optional
        Gives each of these a row for every account. Coders may also fill in a copy each.
    names : dict or pandas.Series, optional
        Display names by node id, to show beside the ids.

    Returns
    -------
    pathlib.Path
        The design, a `.strata.json` file. `evaluate_sample` needs it, and coders must not see it.

    References
    ----------
    Krippendorff (2004). Content analysis, chapter 7.

    Examples
    --------
    >>> from glp_pipeline import build_graph, draw_sample, guided_label_propagation
    >>> stars = [(hub, f"{hub}{i}") for hub, size in (("a", 60), ("b", 40)) for i in range(size)]
    >>> scores = guided_label_propagation(build_graph(stars), {"a": "A", "b": "B"})
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     write_sample(draw_sample(scores), f"{folder}/sheet.xlsx").name
    'sheet.strata.json'
    """
    sheet = Path(path)
    design = sheet.with_name(sheet.stem + DESIGN_SUFFIX)
    if sheet.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{sheet} should end in .xlsx or .csv.")
    for file in (sheet, design):
        if file.exists():
            raise InputError(
                f"{file} exists already and was left as it is. For a new sample, first move "
                f"{design.name} and its sheets elsewhere."
            )
    make_folder(sheet.parent)
    rows = _blank_rows(sample, [coders] if isinstance(coders, str) else coders, names).lazy()
    if sheet.suffix.lower() == ".xlsx":
        write_table(rows, sheet, "xlsx", choices={"label": sample.choices()})
    else:
        write_table(rows, sheet, "csv")
    write_text(design, sample.to_json())
    return design


def _blank_rows(
    sample: Sample, coders: Sequence[str], names: Mapping[str, str] | None
) -> pl.DataFrame:
    rows = sample.accounts.select("item", "node_id")
    if names is not None and len(names):
        given = {cell_text(node): cell_text(name) for node, name in names.items()}
        shown = [given.get(node) for node in rows["node_id"]]
        rows = rows.with_columns(name=pl.Series(shown, dtype=pl.String))
    if len(coders):
        rows = pl.concat(rows.with_columns(coder=pl.lit(name)) for name in dict.fromkeys(coders))
    return rows.with_columns(label=pl.lit(None, pl.String), notes=pl.lit(None, pl.String))
