"""`raw_external`: the external test set, parsed once."""

from functools import partial

from glp_pipeline.pipeline.assets.raw_seeds import parse_labels
from glp_pipeline.pipeline.stage import LABELLED, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import LabelFile


def raw_external(section: LabelFile) -> Stage:
    """The stage that parses the external set."""
    return Stage(
        "raw_external",
        "Accounts of known label that are only used for testing.",
        LABELLED,
        partial(parse_labels, "external", section, None),
        version=3,
        settings=keys_of("external", section),
        source=section,
        sliced=False,
    )
