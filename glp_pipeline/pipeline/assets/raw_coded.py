"""`raw_coded`: the coding sheets and the designs of their samples, parsed once."""

from functools import partial

from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.sampling.design import DESIGN_SUFFIX
from glp_pipeline.evaluation.sampling.sheets import designs_among, read_codes
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import Product, Stage
from glp_pipeline.settings.study import InputFile
from glp_pipeline.workspace.input_files import input_files

_COLUMNS = {
    "item": ("text", "What stands for the account on the sheet"),
    "coder": ("text", "As named on the sheet, or else the sheet's file"),
    "label": ("text", "Their answer"),
}


def raw_coded(section: InputFile) -> Stage:
    """The stage that parses the sheets."""
    return Stage(
        "raw_coded",
        "The labels that coders gave to the accounts that `glp sample` drew.",
        _COLUMNS,
        partial(_parse, section),
        version=2,
        source=section,
        sliced=False,
    )


def _parse(section: InputFile, results: Results) -> Product:
    files = input_files(results.study, section)
    if not (samples := designs_among(files)):
        raise InputError(
            f"{results.study.file}: `coded` names no {DESIGN_SUFFIX} file. Name the folder that "
            "holds both the sheets and the design that `glp sample` wrote."
        )
    codes = read_codes(files, samples)
    return Product(
        {"sample_codes": codes},
        facts={"samples": [sample.to_json() for sample in samples]},
        figures={"samples": len(samples), "answers": len(codes)},
    )
