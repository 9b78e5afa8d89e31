"""`trends`: shares, flows and movers across a study's slices."""

from collections.abc import Iterable, Sequence
from functools import partial

import polars as pl

from glp_pipeline.analysis.movement import movement_columns, movement_tables
from glp_pipeline.analysis.trends import SLICE_TABLES, focus_slice, leading_direction, trend_tables
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.pipeline.stage import DIRECTION, Product, Stage
from glp_pipeline.pipeline.study_results import StudyResults
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.store.manifest import Manifest

_COLUMNS = {
    "slice": ("text", "Every slice of the study, with a result or not"),
    **DIRECTION,
    "nodes": ("int", "The nodes of its graph"),
    "labelled": ("int", "Those with a label"),
    "coverage": ("float", "Their share"),
    "seeds": ("int", "The seeds in its graph"),
    "comparable": ("bool", "False if the slice is marked, and so does not count as movement"),
    "reason": ("text", "Why it is marked"),
    "assortativity": ("float", "Over all labelled nodes, which overstates separation"),
    "ei_index": ("float", "Likewise; -1 if all edges stay within labels"),
    "seed_assortativity": ("float", "Among the seeds alone"),
    "seed_ei_index": ("float", "Among the seeds alone"),
    "scheme": ("text", "The test behind the next columns: `external` or `cross_validation`"),
    "tested": ("int", "The number of nodes tested"),
    "accuracy": ("float", "The share labelled rightly"),
    "accuracy_sd": ("float", "Its standard deviation over folds"),
    "baseline": ("float", "The accuracy of always guessing the commonest label"),
    "labelled_accuracy": ("float", "The share labelled rightly among the nodes that got a label"),
}


def trends(directions: Sequence[Direction], linked: bool) -> Stage:
    """The stage that compares the slices."""
    return Stage(
        "trends",
        "Each label's share per slice, the flows between labels, and the nodes that moved most.",
        _COLUMNS,
        partial(_follow, directions),
        version=4,
        reads=(
            "raw_edgelist.slices",
            "structure",
            "validation_metrics.metrics",
            "validation_metrics.fold_shares",
            *(f"{LINKED_ASSET}.{name}" for name in SLICE_TABLES if linked),
        ),
        sliced=False,
    )


def _follow(directions: Sequence[Direction], results: Results) -> Product:
    found = {key: results.at(key).find("structure") for key in results.slices()}
    measured = {key: manifest for key, manifest in found.items() if manifest}
    sizes = {
        key: manifest.files["nodes"].rows if manifest else None for key, manifest in found.items()
    }
    shown: list[ResultDirection] = (
        [LINKED, *directions] if results.find(LINKED_ASSET) else [*directions]
    )
    by_slice = all_slices(results, SLICE_TABLES)
    labels = by_slice["label_counts"]["label"].unique(maintain_order=True).to_list()
    tables = trend_tables(sizes, shown, by_slice)

    statuses = tables["trends"]
    comparable = {
        way: statuses.filter("comparable", direction=way)["slice"].to_list() for way in directions
    }
    compared = {key for keys in comparable.values() if len(keys) > 1 for key in keys}
    two_sided = results.settings.graph.project == "bipartite"
    keys = ["node_id", "side"] if two_sided else ["node_id"]
    columns = [*keys, *movement_columns(directions)]

    def read_nodes(manifest: Manifest) -> pl.DataFrame:
        file = manifest.files["nodes"]
        return results.store.read_table(file, without=set(file.columns or ()) - set(columns))

    wanted = {key: manifest for key, manifest in measured.items() if key in compared}
    nodes = dict(zip(wanted, run_tasks(read_nodes, wanted.values()), strict=True))
    tables |= movement_tables(nodes, comparable, labels, two_sided)
    figures = {}
    for way in directions:
        figures[f"marked_slices_{way}"] = len(sizes) - len(comparable[way])
        figures[f"movers_{way}"] = len(tables["movers"].filter(direction=way))
    leading = leading_direction(statuses)
    calendar = results.table("raw_edgelist", "slices")
    facts = {
        "labels": labels,
        "leading": leading,
        "leading_alone": leading_direction(statuses.filter(pl.col("direction") != LINKED)),
        "focus": focus_slice(statuses.filter(direction=leading), calendar),
    }
    return Product(tables, facts, figures)


def all_slices(results: Results, names: Iterable[str]) -> dict[str, pl.DataFrame]:
    """Some of the SLICE_TABLES over all slices and directions, with a column `slice`."""
    study, tables = StudyResults(results), {}
    for name in names:
        tables[name] = pl.DataFrame(schema={**SLICE_TABLES[name], "slice": pl.String})
        if name in study.tables:
            tables[name] = pl.concat(
                [tables[name], study.table(name).drop("study")], how="diagonal"
            )
    return tables
