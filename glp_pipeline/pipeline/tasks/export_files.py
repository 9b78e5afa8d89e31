"""Writing a study's stored results as files."""

from pathlib import Path

import numpy as np

from glp_pipeline import progress
from glp_pipeline.analysis.centrality import pagerank
from glp_pipeline.errors import InputError, listing
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import (
    account_mask,
    accounts_only,
    between_accounts,
    layers_of,
)
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.plan import select_slices
from glp_pipeline.pipeline.study_results import read_study, stored_results_of
from glp_pipeline.pipeline.tasks.export_tables import Export
from glp_pipeline.reporting.export.graph_files import write_graph
from glp_pipeline.reporting.export.table_files import write_table
from glp_pipeline.settings.export import ExportFormat
from glp_pipeline.workspace.folder import Study


def stored_results(study: Study, selection: list[str]) -> tuple[Export, list[str]]:
    """The results as they stand, and a warning if they lag behind the inputs."""
    results = read_study(study)
    chosen = Export(results, select_slices(results.slices, selection))
    if not chosen.with_graphs():
        raise InputError(f"{study.name} has no results for these slices yet. Run `glp run` first.")
    stored = stored_results_of(results)
    wanted = (m for m in stored.manifests.values() if m.slice in (None, *chosen.slices))
    if not all(map(stored.store.is_whole, wanted)):
        raise InputError(f"A stored file of {study.name} is damaged. `glp run` rebuilds it.")
    note = f"Some results of {study.name} are missing or out of date. `glp run` updates them."
    return chosen, [note] if results.stale else []


def write_export(
    chosen: Export,
    names: list[str],
    folder: Path,
    style: ExportFormat,
    verbatim: bool,
    top: int | None = None,
) -> tuple[list[str], list[str]]:
    """The names of the files written, and notes on them. A graph keeps its `top` nodes."""

    written, notes = [], []
    if style == "gexf" or style == "graphml":
        for key in chosen.with_graphs():
            written.append(f"graph{'' if key == WHOLE else f'_{key}'}.{style}")
            graph = chosen.study.graph(key)
            plain, kept = between_accounts(graph), np.flatnonzero(account_mask(graph))
            kept = kept[_most_central(accounts_only(graph), top)] if top else kept
            only = kept if kept.size < graph.number_of_nodes() else None
            write_graph(
                plain,
                chosen.nodes(key),
                folder / written[-1],
                style,
                only,
                by_id=bool(chosen.pseudonyms),
            )
            if layers := layers_of(graph):
                notes.append(
                    f"The edges are those of the layers {listing(layers.between_accounts)}."
                )
        return written, list(dict.fromkeys(notes))
    for name in names:
        for stem, rows in chosen.files(name):
            written.append(f"{stem}.{style}")
            progress.report(f"Writing {written[-1]}")
            notes += write_table(rows, folder / written[-1], style, verbatim)
    return written, notes


def _most_central(graph: Graph, count: int) -> np.ndarray:
    """The internal ids with the highest PageRank, ascending. The first ids win a tie."""
    ranks = pagerank(graph.adjacency("out"))
    return np.sort(np.argsort(-ranks, kind="stable")[:count])
