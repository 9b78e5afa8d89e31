"""One node's way through the linked slices of a study, and the edges behind a change."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.evaluation.outside_check import OUTSIDE_CODE
from glp_pipeline.evaluation.trust import TRUST_CODES
from glp_pipeline.inputs.tables import node_keys
from glp_pipeline.network.lookup import matching_nodes, require_node
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.results import LINKED_ASSET
from glp_pipeline.pipeline.study_results import StudyResults
from glp_pipeline.pipeline.tasks.seeded_graph import current_workspace
from glp_pipeline.settings.linked import LINKED
from glp_pipeline.settings.network import Side
from glp_pipeline.store.locks import using_store
from glp_pipeline.workspace.folder import Study

MOST_STEPS = 24  # each takes reading a graph


@dataclass(frozen=True)
class Step:
    """A node in one slice."""

    slice: str
    label: str | None
    confidence: float
    neighbours: pl.DataFrame  # `node_id`, `label` and `weight`, by both directions; heaviest first

    def neighbour_labels(self) -> dict[str, int]:
        """How many neighbours have each label, the commonest first."""
        return dict(Counter(self.neighbours["label"].drop_nulls()).most_common())


@dataclass(frozen=True)
class NodePath:
    """A node's linked labels over time."""

    study: str
    node_id: str
    seed_label: str | None
    slices: list[str]  # all that hold it
    steps: list[Step]  # those around its change, or else the latest
    change: dict[str, Any] | None  # its row of `movers`
    is_doubtful: bool  # whether the report would refuse to name movers


def node_paths(node: str, side: Side | None, name: str | None) -> list[NodePath]:
    """A node's path in the named study, or in all, as far as they link slices and hold it."""
    studies = current_workspace().studies([name] if name else [])[0]
    paths = []
    for study in studies:
        with suppress(InputError):  # `studies_holding` says what is wrong with it
            paths.append(_node_path(study, node, side) if study.settings.linking else None)
    return [path for path in paths if path]


def _node_path(study: Study, node: str, side: Side | None) -> NodePath | None:
    """Bring the linked fit up to date and follow a node. None if no slice holds it."""
    with using_store(study.workspace):
        engine = Engine(study)
        engine.read_inputs()
        engine.ensure(LINKED_ASSET)
        results = StudyResults(engine.results(["graph", LINKED_ASSET]))
        is_doubtful = (
            results.warnings()
            .filter(direction=LINKED)["code"]
            .is_in([*TRUST_CODES, OUTSIDE_CODE])
            .any()
        )
        slices = _slices_holding(results, node, side)
        if not slices:
            return None
        own = results.scores(LINKED, slices[-1])[
            require_node(results.graph(slices[-1]), node, side)
        ]
        movers = results.table("movers").drop("study").join(own, node_keys(own), how="semi")
        change = movers.row(0, named=True) if len(movers) else None
        middle = slices.index(change["slice"]) if change else len(slices)
        shown = slices[: max(middle + MOST_STEPS // 2, MOST_STEPS)][-MOST_STEPS:]
        steps = [_step(results, key, node, side) for key in shown]
    return NodePath(
        study.name, own["node_id"][0], own["seed_label"][0], slices, steps, change, is_doubtful
    )


def _slices_holding(results: StudyResults, node: str, side: Side | None) -> list[str]:
    """Only the latest graph with the node is built. It tells how the other slices spell the id."""
    if "scores" not in results.tables:
        return []
    scores = results.scan("scores")
    for key in scores.select("slice").unique(maintain_order=True).collect().to_series().reverse():
        graph = results.graph(key)
        if matching_nodes(graph, node, side).size:
            own = graph.node_frame()[require_node(graph, node, side)].row(0, named=True)
            return scores.filter(**own).select("slice").collect().to_series().to_list()
    return []


def _step(results: StudyResults, key: str, node: str, side: Side | None) -> Step:
    graph, scores = results.graph(key), results.scores(LINKED, key)
    position = require_node(graph, node, side)
    others, weights = graph.adjacency("undirected").row(position)
    neighbours = (
        scores[others]
        .select(*node_keys(scores), label="dominant_label", weight=weights)
        .filter(pl.Series(others != position))
        .sort("weight", descending=True, maintain_order=True)
    )
    label, confidence = scores.select("dominant_label", "confidence").row(position)
    return Step(key, label, confidence, neighbours)
