"""The seed, external and node files, and the seeds of each slice."""

from functools import partial

import polars as pl

from glp_pipeline.evaluation.splits import NEVER_TESTED, split_seeds
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.propagation.seeds import label_names, match_seeds, seed_warnings
from glp_pipeline.settings.study import LabelFile, NodeFile, StudySettings
from glp_pipeline.studies.results import Results
from glp_pipeline.studies.sources import input_files
from glp_pipeline.studies.stage import NODE_ID, Product, Stage, keys_of

_LABELLED = {**NODE_ID, "label": ("text", "The known label")}


def raw_stages(settings: StudySettings) -> list[Stage]:
    """The stages that parse the seeds and, if the study has them, the other node files."""
    # Ids must be folded alike in all files, so the edges' setting is enough.
    folding = {"fold_ids": True} if settings.edges.fold_ids else {}
    labelled = {
        "seeds": (settings.seeds, "The accounts of known label that the propagation starts from."),
        "external": (settings.external, "Accounts of known label that are only used for testing."),
    }
    stages = []
    for name, (given, description) in labelled.items():
        if given:
            section = given.changed(**folding)
            keys = keys_of(name, section)
            if name == "seeds":
                keys["propagation.labels"] = list(settings.propagation.labels or ())
            compute = partial(_parse_labels, name, section)
            stages.append(
                Stage(
                    f"raw_{name}",
                    description,
                    _LABELLED,
                    compute,
                    settings=keys,
                    source=section,
                    sliced=False,
                )
            )
    if settings.nodes:
        description = "Properties of the nodes, as text."
        compute = partial(_parse_nodes, settings.nodes)
        keys = keys_of("nodes", settings.nodes)
        stages.append(
            Stage(
                "raw_nodes",
                description,
                NODE_ID,
                compute,
                settings=keys,
                source=settings.nodes,
                sliced=False,
            )
        )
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
        notes={"read": table.summary},
        warnings=list(table.warnings),
    )


def _parse_nodes(section: NodeFile, results: Results) -> Product:
    frame = read_nodes(input_files(results.study, section), section.node_column).sort("node_id")
    return Product({"node_properties": frame}, figures={"nodes": len(frame)})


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
