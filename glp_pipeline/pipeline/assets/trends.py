"""`trends`: shares, flows and movers across a study's slices."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from threading import Lock

import polars as pl

from glp_pipeline.analysis.movement import Labelled, movement_columns, movement_tables
from glp_pipeline.analysis.trends import SLICE_TABLES, focus_slice, leading_direction, trend_tables
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.layers.graph import IN_POPULATION, in_population
from glp_pipeline.network.node_register import NodeRegister
from glp_pipeline.pipeline.memo_rows import joined_parts
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.pipeline.stage import DIRECTION, Product, Stage
from glp_pipeline.settings.linked import LINKED, ResultDirection
from glp_pipeline.settings.propagation import Direction
from glp_pipeline.store.manifest import Manifest, StoredFile, digest

_COLUMNS = {
    "slice": ("text", "Every slice of the study, with a result or not"),
    **DIRECTION,
    "nodes": ("int", "The nodes of its graph, or of its `population`"),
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
        version=5,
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
    sizes = {key: _population(manifest) if manifest else None for key, manifest in found.items()}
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
    tables |= _movement(results, comparable, labels)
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


def _population(structure: Manifest) -> int:
    return int(structure.figures.get("population", structure.files["nodes"].rows) or 0)


def all_slices(results: Results, names: Iterable[str]) -> dict[str, pl.DataFrame]:
    """Some of the SLICE_TABLES over all slices and directions, with a column `slice`."""
    order = {key: place for place, key in enumerate([*results.slices(), None])}
    manifests = sorted(results.manifests.values(), key=lambda m: (order[m.slice], m.asset))
    tables = {}
    for name in names:
        files = (manifest.files[name] for manifest in manifests if name in manifest.files)
        parts = {f.sha256: partial(results.store.read_table, f, ("study",)) for f in files}
        blank = pl.DataFrame(schema={**SLICE_TABLES[name], "slice": pl.String})
        tables[name] = joined_parts(results.memo(name), blank, parts)
    return tables


def _movement(
    results: Results, comparable: Mapping[Direction, Sequence[str]], labels: Sequence[str]
) -> dict[str, pl.DataFrame]:
    """Each slice's table of nodes is read only once. Its labels are kept in a compact form."""
    memo, register = results.memo("labels"), NodeRegister()
    keys = ["node_id", "side"] if results.settings.graph.project == "bipartite" else ["node_id"]
    sources = {
        (way, key): results.at(key).manifest("structure").files["nodes"]
        for way, slices in comparable.items()
        for key in (slices if len(slices) > 1 else ())
    }
    versions = {case: digest([case[0], file.sha256, labels]) for case, file in sources.items()}
    earlier = memo.notes.get("slices", {})
    stored = {version: earlier[version] for version in versions.values() if version in earlier}
    blank = pl.DataFrame(schema=dict.fromkeys(keys, pl.String))
    register.add(memo.read_tables(memo.notes["nodes"])["nodes"] if stored else blank)
    numbering = Lock()

    def condense(case: tuple[Direction, str]) -> StoredFile:
        file, wanted = sources[case], {*keys, *movement_columns(case[0]), IN_POPULATION}
        table = results.store.read_table(file, without=set(file.columns or ()) - wanted)
        table = in_population(table)
        with numbering:  # no result depends on the numbers
            numbers = register.add(table.select(keys))
        return memo.write_arrays(Labelled.of(table, numbers, case[0], labels)._asdict())

    def load(case: tuple[Direction, str]) -> Labelled:
        return Labelled(**memo.read_arrays(stored[versions[case]]))

    new = [case for case, version in versions.items() if version not in stored]
    stored |= zip(map(versions.__getitem__, new), run_tasks(condense, new), strict=True)
    if stored != earlier:
        memo.save({"slices": stored, "nodes": memo.write_tables({"nodes": register.frame})})
    series = {
        way: {key: partial(load, (way, key)) for key in slices if (way, key) in sources}
        for way, slices in comparable.items()
    }
    return movement_tables(register.frame if len(register.frame) else blank, series, labels)
