"""The seed, external and node files, and the seeds of each slice."""

from functools import partial

import polars as pl

from glp_pipeline.evaluation.splits import NEVER_TESTED, split_seeds
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.propagation.seeds import label_names, match_seeds, seed_warnings
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import LabelFile, StudySettings
from glp_pipeline.studies.results import Results
from glp_pipeline.studies.sources import input_files
from glp_pipeline.studies.stage import NODE_ID, Product, Stage

_FILES = {
    "seeds": "The accounts of known label that the propagation starts from.",
    "external": "Accounts of known label that are only used for testing.",
    "nodes": "Properties of the nodes, as text.",
}
_LABELLED = {**NODE_ID, "label": ("text", "The known label")}


def raw_stages(settings: StudySettings) -> list[Stage]:
    """The stages that parse the seeds and, if the study has them, the other node files."""
    stages = []
    for name, description in _FILES.items():
        section = getattr(settings, name)
        if section is None:
            continue
        if settings.edges.fold_ids:  # ids must be folded alike in all files
            section = section.changed(fold_ids=True)
        keys = keys_of(name, section)
        if name == "seeds":
            keys["propagation.labels"] = list(settings.propagation.labels or ())
        columns, parse = (NODE_ID, _parse_nodes) if name == "nodes" else (_LABELLED, _parse_labels)
        stage = Stage(
            f"raw_{name}",
            description,
            columns,
            partial(parse, name, section),
            settings=keys,
            source=section,
            sliced=False,
        )
        stages.append(stage)
    return stages


def seed_partitions(settings: StudySettings) -> Stage:
    """The stage that finds and splits a slice's seeds."""
    return Stage(
        "seed_partitions",
        "The seeds present in the slice, with a split and a fold that they keep in every slice.",
        {
            **_LABELLED,
            "split": ("text", "`train` or `test` in the hold-out"),
            "fold": ("int", "The fold that tests it; null for a label's only seed"),
        },
        _partition,
        settings=keys_of("validation", settings.validation),
        reads=("graph", "raw_seeds"),
    )


def _parse_labels(name: str, section: LabelFile, results: Results) -> Product:
    table = read_labels(input_files(results.study, section), section)
    labels = label_names(table, results.settings.propagation.labels if name == "seeds" else None)
    return Product(
        {name: table.frame},
        facts={"labels": list(labels)},
        figures={"nodes": len(table.frame), "labels": len(labels)},
        notes={"read": {**table.summary, "origin": ", ".join(section.path)}},
        warnings=list(table.warnings),
    )


def _parse_nodes(name: str, section: LabelFile, results: Results) -> Product:
    frame = read_nodes(input_files(results.study, section), section)
    return Product({"node_properties": frame}, figures={name: len(frame)})


def _partition(results: Results) -> Product:
    graph, given = results.graph(), results.table("raw_seeds")
    labels = results.manifest("raw_seeds").facts["labels"]
    # All seeds are split, present or not, so that each keeps its place from slice to slice.
    split = split_seeds(given["node_id"], given["label"].to_numpy(), results.settings.validation)
    partitions = given.with_columns(
        split=pl.when(pl.Series(split.is_test)).then(pl.lit("test")).otherwise(pl.lit("train")),
        fold=pl.Series(split.fold).replace(NEVER_TESTED, None),
        position=graph.locate(given),
    )
    partitions = partitions.filter(pl.col("position") >= 0).sort("position").drop("position")
    seeds, missing = match_seeds(graph, given, labels)
    counts = seeds.counts()
    present = counts[counts > 0]
    return Product(
        # Propagation reads only `slice_seeds`, so another split does not recompute it.
        {"seed_partitions": partitions, "slice_seeds": partitions.drop("split", "fold")},
        facts={"labels": labels},
        figures={
            "seeds": seeds.nodes.size,
            "seeds_missing": len(missing),
            "seed_coverage": seeds.nodes.size / len(given),
            "labels_without_seeds": counts.size - present.size,
            "seed_imbalance": float(present.max() / present.min()) if present.size else None,
        },
        notes={"seeds_per_label": dict(zip(seeds.labels, counts.tolist(), strict=True))},
        warnings=seed_warnings(graph, seeds, missing) if graph.number_of_nodes() else [],
    )
