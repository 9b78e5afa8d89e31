"""The seed audit: whether it finds flipped seeds, and whether its suggestions beat random ones.

    python -m benchmarks.audit [flips] [suggestions] [cost] [--data FOLDER]

`flips` and `suggestions` need a folder of labelled networks (default: GLP_DATASETS), each a folder
with edges.csv and labels.csv. Direction and weights are ignored there.
"""

import argparse
import os
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from benchmarks.measure import show
from benchmarks.network_generator import network
from glp_pipeline import build_graph
from glp_pipeline.evaluation.audit.auditor import Auditor, audit_seeds
from glp_pipeline.evaluation.audit.suggestions import suggest_nodes
from glp_pipeline.evaluation.splits import split_matched
from glp_pipeline.evaluation.validation import validate
from glp_pipeline.network.graph import Graph
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.score_table import propagate
from glp_pipeline.propagation.scores import NO_LABEL, decide
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.propagation import MethodName, PropagationSettings
from glp_pipeline.settings.validation import ValidationSettings

SUITE = "polblogs cora pubmed_planetoid email_eu_core conference_citations congress_twitter"
SMALLEST_LABEL = 25
EXTRA_SEEDS = 10


@dataclass(frozen=True)
class Labelled:
    """A network, and all its nodes of known label."""

    graph: Graph
    known: Seeds

    @classmethod
    def read(cls, folder: Path) -> "Labelled":
        edges = pl.read_csv(folder / "edges.csv", infer_schema=False).select("source", "target")
        graph = build_graph(edges, directed=False)
        truth = pl.read_csv(folder / "labels.csv", infer_schema=False)
        truth = truth.filter(pl.Series(graph.locate(truth) >= 0))
        truth = truth.filter(pl.len().over("label") >= SMALLEST_LABEL)
        return cls(graph, match_seeds(graph, truth, truth["label"].unique().to_list())[0])

    def draw(self, per_label: int, random: np.random.Generator) -> np.ndarray:
        """A mask over the known nodes, with at most half of any label."""
        drawn = np.zeros(self.known.nodes.size, dtype=bool)
        for code in range(len(self.known.labels)):
            members = np.flatnonzero(self.known.codes == code)
            drawn[random.choice(members, min(per_label, members.size // 2), replace=False)] = True
        return drawn


def flipped_found(blogs: Labelled, method: MethodName, trial: int) -> int:
    """Flip ten of a hundred seeds. How many of them are the audit's ten most doubtful?"""
    random = np.random.default_rng(trial)
    seeds = blogs.known.where(blogs.draw(50, random))
    flipped = random.permutation(seeds.nodes.size) < 10
    ids = blogs.graph.ids.gather(seeds.nodes)
    given = dict(zip(ids, (seeds.labels[code] for code in seeds.codes ^ flipped), strict=True))
    top = audit_seeds(blogs.graph, given, method=method, suggestions=0).seeds["node_id"][:10]
    return len(set(top) & set(ids.filter(flipped)))


def gains(labelled: Labelled, method: MethodName, per_label: int, trial: int) -> np.ndarray:
    """The points of accuracy that suggested seeds add, and that random ones do.

    Both are chosen among the nodes of known label, and judged on those that are in neither.
    """
    random, known = np.random.default_rng(trial), labelled.known
    adjacency, settings = labelled.graph.adjacency("undirected"), PropagationSettings(method=method)

    def run(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fit = method_for(settings).fit(Evidence(adjacency), known.where(chosen))
        return decide(fit.scores, fit.convergence, settings)

    first = labelled.draw(per_label, random)
    before, confidence = run(first)
    eligible = np.isin(np.arange(adjacency.size), known.nodes)
    suggested, _ = suggest_nodes(
        adjacency, known.where(first), confidence, settings, EXTRA_SEEDS, eligible
    )
    by_chance = random.choice(known.nodes[~first], EXTRA_SEEDS, replace=False)
    enlarged = [first | np.isin(known.nodes, extra) for extra in (suggested, by_chance)]
    tested = known.where(~np.any(enlarged, axis=0))

    def accuracy(leaders: np.ndarray) -> float:
        got = leaders[tested.nodes]
        return 100 * np.where(got == NO_LABEL, 1 / len(known.labels), got == tested.codes).mean()

    return np.array([accuracy(run(chosen)[0]) - accuracy(before) for chosen in enlarged])


def show_flips(data: Path, method: MethodName, trials: int) -> None:
    blogs = Labelled.read(data / "polblogs")
    found = np.array([flipped_found(blogs, method, trial) for trial in range(4 * trials)])
    show(
        f"{method}: flipped seeds in the top ten, {found.size} draws",
        f"mean {found.mean():.1f}, least {found.min()}, at least 7 in {np.mean(found >= 7):.0%}",
    )


def show_suggestions(data: Path, method: MethodName, per_label: int, trials: int) -> None:
    print(f"{method}, {per_label} seeds per label: points gained by suggested and by random seeds")
    means = []
    for name in SUITE.split():
        labelled = Labelled.read(data / name)
        means.append(
            np.mean([gains(labelled, method, per_label, t) for t in range(trials)], axis=0)
        )
        show(name, "{:+.1f}  {:+.1f}".format(*means[-1]))
    show("mean", "{:+.1f}  {:+.1f}".format(*np.mean(means, axis=0)))


def show_cost(folder: Path, method: MethodName) -> None:
    graph = build_graph(folder / "edges.csv", directed=True)
    seeds, settings, _ = prepare(graph, folder / "seeds.csv", {"method": method})
    split = split_matched(graph, seeds, ValidationSettings())
    scores = propagate(graph, seeds, "out", settings).table
    began = time.process_time()
    validate(graph, "out", seeds, split, settings)
    validated = time.process_time()
    Auditor(graph, seeds, split.fold, settings).audit("out", scores, AuditSettings(), 0)
    seconds = (time.process_time() - validated, validated - began)
    show(f"{method}: CPU time of audit and validation", "{:.1f} s, {:.1f} s".format(*seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the seed audit.")
    parser.add_argument("parts", nargs="*", default=["flips", "suggestions", "cost"])
    parser.add_argument("--data", type=Path, default=os.environ.get("GLP_DATASETS"))
    parser.add_argument("--methods", nargs="+", default=get_args(MethodName))
    parser.add_argument("--per-label", nargs="+", type=int, default=[3, 20])
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    arguments = parser.parse_args()
    if {"flips", "suggestions"} & set(arguments.parts) and not arguments.data:
        parser.error("name the folder of labelled networks with --data or GLP_DATASETS")
    warnings.simplefilter("ignore")
    for method in arguments.methods:
        if "flips" in arguments.parts:
            show_flips(arguments.data, method, arguments.trials)
        for per_label in arguments.per_label if "suggestions" in arguments.parts else ():
            show_suggestions(arguments.data, method, per_label, arguments.trials)
        if "cost" in arguments.parts:
            show_cost(network(arguments.nodes, 10 * arguments.nodes), method)


if __name__ == "__main__":
    main()
