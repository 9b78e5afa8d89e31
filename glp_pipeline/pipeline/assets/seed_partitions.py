"""`seed_partitions`: the seeds that a slice holds, and how they are split for testing."""

import numpy as np
import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.evaluation.splits import NEVER_TESTED, split_all_seeds
from glp_pipeline.inputs.inspection.id_columns import InputFiles, other_id_hint
from glp_pipeline.network.labelled_nodes import find_labelled
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import LABELLED, Product, Stage
from glp_pipeline.propagation.seeds import match_seeds, seed_warnings
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.input_files import input_files


def seed_partitions(settings: StudySettings) -> Stage:
    """The stage that finds and splits a slice's seeds."""
    return Stage(
        "seed_partitions",
        "The seeds present in the slice, with a split and a fold that they keep in every slice.",
        {
            **LABELLED,
            "split": ("text", "`train` or `test` in the hold-out"),
            "fold": ("int", "The fold that tests it; null for a label's only seed"),
        },
        _partition,
        settings=keys_of("validation", settings.splitting),
        reads=("graph", "raw_seeds"),
    )


def _partition(results: Results) -> Product:
    graph, given = results.graph(), results.table("raw_seeds")
    labels = results.manifest("raw_seeds").facts["labels"]
    split = split_all_seeds(graph, given, results.settings.validation)
    partitions = find_labelled(graph, given).table.with_columns(
        split=pl.Series(np.where(split.is_test, "test", "train"), dtype=pl.String),
        fold=pl.Series(split.fold).replace(NEVER_TESTED, None),
    )
    seeds, missing = match_seeds(graph, given, labels)
    warnings = seed_warnings(graph, seeds, missing) if graph.number_of_nodes() else []
    # A slice of time may simply lack the seeds, which is no reason to read the files again.
    if warnings and not seeds.nodes.size and results.slice == WHOLE:
        warnings += _other_ids(results, missing)
    counts = seeds.counts()
    present = counts[counts > 0]
    return Product(
        # Propagation reads only `slice_seeds`, so another split does not recompute it.
        {"seed_partitions": partitions, "slice_seeds": partitions.drop("split", "fold")},
        facts={"labels": labels},
        figures={
            "seeds": seeds.nodes.size,
            "seeds_missing": len(missing),
            "seed_coverage": (len(given) - len(missing)) / len(given),
            "labels_without_seeds": counts.size - present.size,
            "seed_imbalance": float(present.max() / present.min()) if present.size else None,
        },
        notes={"seeds_per_label": dict(zip(seeds.labels, counts.tolist(), strict=True))},
        warnings=warnings,
    )


def _other_ids(results: Results, missing: pl.DataFrame) -> list[Notice]:
    """A warning that names the column or attribute which the seeds would match, if one does."""
    graph, edges, seeds = results.graph(), results.settings.edges, results.settings.seeds
    if graph.explain_absence(missing):
        return []
    study = results.study
    files = InputFiles(input_files(study, edges), edges, input_files(study, seeds), seeds)
    hint = other_id_hint(missing["node_id"], graph.ids, None, files)
    return [Notice("seeds_match_other_ids", hint)] if hint else []
