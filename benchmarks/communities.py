"""Speed, memory and accuracy of the community algorithms, beside their peers.

    python -m benchmarks.communities speed [--edges 1000000 10000000] [--only louvain PLM]
    python -m benchmarks.communities accuracy [--cdlib-python PYTHON]

`accuracy` reads the real networks in GLP_DATASETS. It compares with cdlib if that is installed
here, or in the environment of `--cdlib-python`.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.measure import WORK, measure, show, time_call
from benchmarks.network_generator import network
from glp_pipeline import GlpWarning, Graph, build_graph, detect_communities, modularity

PEERS = ("PLM", "PLP")
CONTENDERS = ("louvain", "PLM", "lpa", "PLP", "lpanni", "triangle-lpa", "leiden")
RANDOM_SEEDS = range(10)

_CDLIB = """
import json, sys, time
import networkx
from cdlib import algorithms
graph = networkx.parse_edgelist(open(sys.argv[1]).read().split()[1:], delimiter=",", nodetype=int)
began = time.perf_counter()
found = algorithms.lpanni(graph)
print(json.dumps([time.perf_counter() - began, [list(map(str, c)) for c in found.communities]]))
"""


def speed(sizes: list[int], contenders: list[str]) -> None:
    """Each in a process of its own. Seconds are for the algorithm; memory includes the graph."""
    for rows in sizes:
        edges, record = network(rows // 10, rows) / "edges.csv", WORK / "communities.json"
        print(f"{rows:,} rows, undirected and weighted")
        for name in contenders:
            cost = measure([sys.executable, "-m", __spec__.name, "one", name, edges, record])
            seconds, quality, count = json.loads(record.read_text())
            figures = f"{seconds:.2f} s, Q {quality:.4f}, {count:,} communities"
            show(name, f"{figures}; whole process {cost}")


def one(name: str, edges: Path, record: Path) -> None:
    """Time one contender on a graph that is already in its own format."""
    graph = build_graph(edges)
    if name in PEERS:
        import networkit

        theirs = graph.to_networkit()
        began = time.perf_counter()
        partition = getattr(networkit.community, name)(theirs).run().getPartition()
        seconds = time.perf_counter() - began
        quality = networkit.community.Modularity().getQuality(partition, theirs)
        count = len(set(partition.getVector()))
    else:
        small = pl.DataFrame({"source": list("abcc"), "target": list("bcad")})
        detect_communities(build_graph(small), name)  # loads the kernels
        began = time.perf_counter()
        summary = detect_communities(graph, name).summary
        seconds = time.perf_counter() - began
        quality, count = summary["modularity"], summary["communities"]
    record.write_text(json.dumps([seconds, quality, count]))


def citations(folder: Path) -> None:
    """Directed Louvain, and its merging down to five conferences."""
    from sklearn.model_selection import StratifiedKFold

    print(folder.name)
    graph = build_graph(folder / "edges.csv", directed=True)
    found = [detect_communities(graph, random_seed=s).summary["modularity"] for s in RANDOM_SEEDS]
    show("louvain: directed Q over 10 random seeds", _spread(found))
    show("louvain: time", f"{time_call(lambda: detect_communities(graph), 5):.3f} s")
    _scikit_network(graph)
    known = pl.read_csv(folder / "labels.csv", infer_schema=False)
    accuracies = []
    for seed in RANDOM_SEEDS:
        right, folds = 0, StratifiedKFold(5, shuffle=True, random_state=seed)
        for train, test in folds.split(known, known["label"]):
            merged = detect_communities(graph, seeds=known[train], random_seed=seed).table
            right += len(known[test].join(merged, ["node_id", "label"]))
        accuracies.append(right / len(known))
    show("merged by seeds: 5-fold accuracy over 10 random seeds", _spread(accuracies))


def _scikit_network(graph: Graph) -> None:
    if not find_spec("sknetwork"):
        show("scikit-network", "skipped: it is not installed")
        return
    from scipy.sparse import csr_matrix
    from sknetwork.clustering import Louvain

    matrix = csr_matrix(graph.get_adjacency_matrix())
    quality = modularity(graph, dict(zip(graph.ids, Louvain().fit_predict(matrix), strict=True)))
    seconds = time_call(lambda: Louvain().fit_predict(matrix), 5)
    show("scikit-network's Louvain", f"{seconds:.3f} s, Q {quality:.4f}")


def overlaps(folder: Path, cdlib_python: str) -> None:
    """LPANNI on a network with planted overlapping communities."""
    print(folder.name)
    graph = build_graph(folder / "edges.csv")
    planted = _members(pl.read_csv(folder / "labels.csv", infer_schema=False), "label")
    found = _members(detect_communities(graph, "lpanni").table, "community")
    seconds = time_call(lambda: detect_communities(graph, "lpanni"), 5)
    show("lpanni", f"{seconds:.3f} s, {_overlapping_nmi(graph, found, planted)}")
    command = [cdlib_python, "-c", _CDLIB, str(folder / "edges.csv")]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        show("cdlib's LPANNI", f"skipped: {done.stderr.splitlines()[-1]}")
        return
    seconds, found = json.loads(done.stdout.splitlines()[-1])
    show("cdlib's LPANNI", f"{seconds:.3f} s, {_overlapping_nmi(graph, found, planted)}")


def _members(table: pl.DataFrame, column: str) -> Any:
    return table.group_by(column).agg("node_id")["node_id"].to_list()


def _overlapping_nmi(graph: Graph, *covers: list[list[str]]) -> str:
    """The measure of McDaid, Greene and Hurley 2011, as NetworKit computes it."""
    import networkit

    theirs = [networkit.Cover(graph.number_of_nodes()) for _ in covers]
    for cover, communities in zip(theirs, covers, strict=True):
        cover.setUpperBound(len(communities))
        for number, members in enumerate(communities):
            for node in members:
                cover.addToSubset(number, graph.get_internal_id(node))
    distance = networkit.community.OverlappingNMIDistance()
    return f"overlapping NMI {1 - distance.getDissimilarity(graph.to_networkit(), *theirs):.4f}"


def _spread(values: list[float]) -> str:
    return f"mean {np.mean(values):.4f}, from {min(values):.4f} to {max(values):.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tasks = parser.add_subparsers(dest="task", required=True)
    task = tasks.add_parser("speed")
    task.add_argument("--edges", type=int, nargs="+", default=[1_000_000, 10_000_000])
    task.add_argument("--only", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    tasks.add_parser("accuracy").add_argument("--cdlib-python", default=sys.executable)
    task = tasks.add_parser("one", help="what `speed` runs for each contender")
    task.add_argument("name", choices=CONTENDERS)
    task.add_argument("edges", type=Path)
    task.add_argument("record", type=Path)
    given = parser.parse_args()

    warnings.simplefilter("ignore", GlpWarning)
    if given.task == "speed":
        speed(given.edges, given.only)
    elif given.task == "one":
        one(given.name, given.edges, given.record)
    elif datasets := os.environ.get("GLP_DATASETS"):
        citations(Path(datasets) / "conference_citations")
        for folder in sorted(Path(datasets).glob("lfr_*")):
            overlaps(folder, given.cdlib_python)
    else:
        parser.error("set GLP_DATASETS to the folder of real networks")


if __name__ == "__main__":
    main()
