"""`raw_seeds`: the seed files, parsed once."""

from collections.abc import Sequence
from functools import partial

from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.posts.links import RULES_VERSION
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import LABELLED, Product, Stage
from glp_pipeline.propagation.seeds import label_names
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import LabelFile, StudySettings
from glp_pipeline.workspace.input_files import input_files


def raw_seeds(settings: StudySettings) -> Stage:
    """The stage that parses the seeds."""
    section, wanted = settings.with_edge_ids(settings.seeds), settings.propagation.labels
    return Stage(
        "raw_seeds",
        "The accounts of known label that the propagation starts from.",
        LABELLED,
        partial(parse_labels, "seeds", section, wanted),
        version=2,
        settings={**keys_of("seeds", section), "propagation.labels": list(wanted or ())},
        source=section,
        sliced=False,
    )


def parse_labels(
    name: str, section: LabelFile, wanted: Sequence[str] | None, results: Results
) -> Product:
    """A file of known labels as the table `name`. `wanted` lists the labels allowed, in order."""
    table = read_labels(input_files(results.study, section), section)
    labels = label_names(table, wanted)
    # Whatever matches these ids to a graph must do so again when the rules for links change.
    has_links = table.frame["node_id"].str.contains(r"[./#]").any()
    notes: dict[str, object] = {"read": {**table.summary, "origin": ", ".join(section.path)}}
    # For the check `labels_kept`. Nothing else remembers a label once its seeds are gone.
    if wanted is None and (earlier := results.find("raw_seeds")):
        known = {*earlier.facts.get("labels", ()), *earlier.notes.get("lost_labels", ())}
        notes |= {"lost_labels": lost} if (lost := sorted(known - {*labels})) else {}
    return Product(
        {name: table.frame},
        facts={"labels": list(labels), **({"link_rules": RULES_VERSION} if has_links else {})},
        figures={"nodes": len(table.frame), "labels": len(labels)},
        notes=notes,
        warnings=list(table.warnings),
    )
