"""Running an algorithm on a graph and putting its communities into the one shape of result."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.communities.agreement import compare_with_labels
from glp_pipeline.communities.cover import Cover, Detection
from glp_pipeline.communities.labelling import label_communities, merge_by_seeds
from glp_pipeline.communities.leiden import leiden
from glp_pipeline.communities.louvain.algorithm import louvain
from glp_pipeline.communities.louvain.merging import merge_to_number
from glp_pipeline.communities.lpa.algorithm import lpa
from glp_pipeline.communities.lpa.node_properties import starting_labels
from glp_pipeline.communities.lpanni.algorithm import lpanni
from glp_pipeline.communities.quality import Network
from glp_pipeline.communities.triangle_lpa import triangle_lpa
from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import Notice, counted, listing
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import account_mask, accounts_only, layers_of
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.communities import CommunitySettings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CLEAR_MODULARITY = 0.3  # the usual sign of community structure (Clauset, Newman and Moore 2004)


@dataclass(frozen=True, repr=False)
class Communities(Displayed):
    """What `detect_communities` returns.

    Attributes
    ----------
    table
        One row per membership: `node_id`, `community`, `membership`, and with seeds `label`.
    summary
        `modularity`, `communities`, `sizes`, `convergence`, how `direction` was treated, and any
        `comparison` with seeds or scores.
    warnings
        Texts, each with a `code` and `fields`.
    """

    table: pl.DataFrame
    summary: dict[str, Any] = field(repr=False)
    warnings: tuple[Notice, ...]

    def plot(self, chart: str = "communities") -> "Figure":
        """A Plotly figure: the sizes of the largest `communities`, by any label."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        found, quality = self.summary, self.summary["modularity"]
        line = f"Communities: {found['communities']:,} by {found['algorithm']}"
        line += "" if quality is None else f", modularity {quality:.2f}"
        sizes = pl.DataFrame({"nodes": found["sizes"]}).with_row_index("community")
        return Summary(line, {"Sizes": sizes, "table": self.table}, self.warnings)


def find_communities(
    graph: Graph,
    settings: CommunitySettings,
    seeds: Seeds | None = None,
    nodes: pl.DataFrame | None = None,
    nodes_origin: str = "the node table",
    scores: pl.DataFrame | None = None,
) -> Communities:
    """Run the chosen algorithm, and compare its communities with any `seeds` and GLP `scores`.

    The graph may be empty, and `seeds` may hold no node. Of a graph with layers, only those
    that join accounts to accounts count.
    """
    layers, is_account, graph = layers_of(graph), account_mask(graph), accounts_only(graph)
    if seeds is not None and layers:
        seeds = seeds.where(is_account[seeds.nodes])
        seeds = replace(seeds, nodes=np.cumsum(is_account)[seeds.nodes] - 1)
    network = Network.of(graph, settings.weighted, settings.resolution)
    warnings: list[Notice] = []
    match settings.algorithm:
        case "louvain":
            detection = _louvain(graph, network, settings, seeds)
        case "leiden":
            detection = leiden(network, settings.random_seed)
        case "lpa":
            start = starting_labels(graph, settings, nodes, nodes_origin)
            warnings += start.warnings
            detection = lpa(network.links, start, settings)
        case "lpanni":
            detection = lpanni(network.links, settings)
        case "triangle-lpa":
            detection = triangle_lpa(network.links, settings)

    progress.report("Describing the communities")
    cover = detection.cover.numbered_by_size()
    labels = None
    if seeds is not None:
        codes = detection.labels
        if codes is None:
            codes = label_communities(network, cover, seeds)[cover.communities]
        labels = pl.Series([*seeds.labels, None], dtype=pl.String).gather(codes)
        warnings += _label_warnings(codes, seeds)
    table = _table(graph, cover, labels, detection.columns)
    sizes = np.bincount(cover.communities)
    memberships = np.bincount(cover.nodes, minlength=network.size)
    # How the algorithm treated the edges' direction, if they have one.
    direction_use = "used" if settings.algorithm == "louvain" else "ignored"
    summary: dict[str, Any] = {
        "algorithm": settings.algorithm,
        "direction": direction_use if graph.directed else "none",
        "modularity": network.modularity(cover),
        "communities": sizes.size,
        "sizes": sizes.tolist(),
        "overlapping_nodes": int(np.count_nonzero(memberships > 1)),
        "unassigned_nodes": int(np.count_nonzero(memberships == 0)),
        **({"layers": layers.between_accounts} if layers else {}),
        **detection.statistics,
        "convergence": detection.convergence,
        "settings": settings.model_dump(mode="json"),
    }
    if seeds is not None:
        summary["comparison"] = {"seeds": _against_seeds(graph, table, seeds)}
    if settings.algorithm == "lpanni":
        warnings += _missed_structure(network, summary, settings.random_seed)
    warnings += _convergence_warnings(settings.algorithm, detection.convergence)
    if settings.merge_to and 0 < sizes.size < settings.merge_to:
        warnings.append(
            Notice(
                "too_few_communities",
                f"Louvain found fewer communities than `merge_to`: {sizes.size:,}. "
                "Raise `resolution` for more.",
                communities=sizes.size,
            )
        )
    if scores is not None:
        agreement = compare_with_labels(table, scores)
        summary.setdefault("comparison", {})["scores"] = agreement.summary()
        if not agreement.nodes:
            text = "The scores label no node of this graph. Use the same kind of id in both."
            warnings.append(Notice("scores_match_no_node", text))
    return Communities(table, summary, tuple(warnings))


def _louvain(
    graph: Graph, network: Network, settings: CommunitySettings, seeds: Seeds | None
) -> Detection:
    """Louvain, merged down if the settings or the seeds ask for that."""
    random = np.random.default_rng(settings.random_seed)
    found, passes = louvain(network, random)
    cover = Cover.of_partition(found)
    convergence = {"converged": True, "iterations": passes}
    if settings.merge_to:
        merged, labels = merge_to_number(network, found, settings.merge_to), None
    elif settings.merge_by_seeds and seeds is not None and seeds.nodes.size:
        labels = merge_by_seeds(network, found, seeds, random)
        # What no seed can reach keeps the communities that it has.
        merged = np.where(labels < len(seeds.labels), labels, len(seeds.labels) + found)
    else:
        return Detection(cover, convergence)
    before = {"modularity": network.modularity(cover), "communities": np.unique(found).size}
    if seeds is not None:
        agreement = _against_seeds(graph, _table(graph, cover, None, None), seeds)
        before |= {name: agreement[name] for name in ("nmi", "ari")}
    statistics = {"before_merging": before}
    return Detection(Cover.of_partition(merged), convergence, statistics, labels=labels)


def _table(
    graph: Graph, cover: Cover, labels: pl.Series | None, columns: pl.DataFrame | None
) -> pl.DataFrame:
    """A row per membership, and a blank one for each node that has none."""
    rows = pl.DataFrame(
        {"node": cover.nodes, "community": cover.communities, "membership": cover.shares}
    ).cast({"node": pl.Int64})
    if labels is not None:
        rows = rows.with_columns(label=labels)
    outside = np.flatnonzero(np.bincount(cover.nodes, minlength=graph.number_of_nodes()) == 0)
    if outside.size:
        rows = pl.concat([rows, pl.DataFrame({"node": outside})], how="diagonal")
        rows = rows.sort("node", maintain_order=True)
    table = graph.node_frame()[rows["node"]].hstack(rows.drop("node"))
    return table if columns is None else table.hstack(columns[rows["node"]])


def _against_seeds(graph: Graph, table: pl.DataFrame, seeds: Seeds) -> dict[str, Any]:
    labels = pl.Series(seeds.labels, dtype=pl.String).gather(seeds.codes)
    known = graph.node_frame()[seeds.nodes].with_columns(label=labels)
    return compare_with_labels(table, known).summary()


def _label_warnings(codes: np.ndarray, seeds: Seeds) -> Iterator[Notice]:
    used = np.bincount(codes, minlength=len(seeds.labels) + 1)[:-1]
    lost = [seeds.labels[code] for code in np.flatnonzero((used == 0) & (seeds.counts() > 0))]
    if lost:
        yield Notice(
            "label_without_community",
            f"No community has the label {listing(lost)}: "
            "its seeds are outvoted wherever they lie.",
            labels=lost,
        )


def _missed_structure(network: Network, summary: dict[str, Any], seed: int) -> Iterator[Notice]:
    """A warning if LPANNI has left clear groups in fragments, or has run them together."""
    found = summary["modularity"]
    if found is None or found >= _CLEAR_MODULARITY:
        return
    progress.report("Comparing with louvain")
    partition = louvain(network, np.random.default_rng(seed))[0]
    possible = network.modularity(Cover.of_partition(partition))
    if possible is not None and possible >= max(_CLEAR_MODULARITY, 2 * found):
        yield Notice(
            "communities_missed",
            f"lpanni found {summary['communities']:,} communities with a modularity of "
            f"{found:.2f}, where louvain reaches {possible:.2f}. Its labels can get stuck in small "
            "pieces of a large network with few triangles, and more `rounds` do not help. Use "
            "louvain or leiden here.",
            algorithm="lpanni",
            modularity=found,
            louvain_modularity=possible,
        )


def _convergence_warnings(algorithm: str, record: dict[str, Any]) -> Iterator[Notice]:
    if record["converged"] is not False:
        return
    if record.get("oscillating"):
        yield Notice(
            "communities_oscillate",
            f"The labels of {algorithm} alternate between two states, so the result depends on "
            "whether `rounds` is odd or even.",
            algorithm=algorithm,
        )
    else:
        who = counted(record["unsettled"], "node") if "unsettled" in record else "Labels"
        yield Notice(
            "communities_unsettled",
            f"{who} still changed in round {record['iterations']:,}, the last of {algorithm}. "
            "More `rounds` may settle them, though a few nodes can alternate for ever.",
            algorithm=algorithm,
            rounds=int(record["iterations"]),
        )
