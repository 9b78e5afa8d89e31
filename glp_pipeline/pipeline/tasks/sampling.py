"""Drawing a sample from a study, and making its sheet an input of that study."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from glp_pipeline.analysis.breakdowns import display_names
from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.sampling.design import Sample, draw
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import select_slices
from glp_pipeline.reporting.export.coding_sheet import write_sample
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.sampling import SampleSettings
from glp_pipeline.store.locks import using_store
from glp_pipeline.workspace.folder import Study
from glp_pipeline.workspace.study_file import add_key

_FOLDER = "samples"


class Drawn(NamedTuple):
    """A new sample and its files."""

    sample: Sample
    sheet: Path
    design: Path
    is_input: bool  # whether the study reads their folder


def sample_study(
    study: Study,
    settings: SampleSettings,
    slice_key: str | None,
    direction: ResultDirection | None,
    suffix: str,
    coders: Sequence[str],
) -> Drawn:
    """Draw from the stored labels, by default those of the report's slice and direction."""
    with using_store(study.workspace):
        results = Engine(study).results()
        facts = results.manifest("trends").facts
        direction, slice_key = direction or facts["leading"], slice_key or facts.get("focus")
        if slice_key is None:
            raise InputError(f"{study.name} has no slice to draw from yet. Run `glp run` first.")
        here = results.at(select_slices(results.slices(), [slice_key])[0])
        if not here.has_scores(direction):
            raise InputError(
                f"{study.name} has no {direction} scores for the slice {here.slice}. Run `glp run` "
                f"first, or choose a --direction among {', '.join(results.directions())}."
            )
        sample = draw(here.scores(direction), settings, study.settings.propagation.other_name)
        sample, names = replace(sample, slice=here.slice, direction=direction), {}
        if results.find("raw_nodes"):
            named = display_names(results.table("raw_nodes"), study.settings.findings)
            names = dict(named.join(sample.accounts, "node_id", how="semi").rows())

    root, coded = study.workspace.root, study.settings.coded
    folders = [path for path in (coded.path if coded else ()) if (root / path).is_dir()]
    folder = folders[0] if folders else f"{_FOLDER}/{study.name}"
    sheet = root / folder / f"{here.slice}.{suffix}"
    design = write_sample(sample, sheet, coders=coders, names=names)
    is_input = bool(folders) or add_key(root / study.file, "coded", folder)
    return Drawn(sample, sheet, design, is_input)
