"""Accuracy and calibration of both methods on labelled networks, beside their peers.

    GLP_DATASETS=FOLDER python -m benchmarks.accuracy [NETWORK ...] [--draws 5] [--random-seed 0]

Each network is a subfolder with edges.csv and labels.csv, read as undirected and unweighted. All
methods get the same seeds. Accuracy is over the labelled non-seeds, and a node without a label
counts at chance. With --planted, the generated network of that many nodes is scored instead.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import scipy.sparse as sp

from benchmarks.measure import show, time_call
from glp_pipeline import GlpWarning, Graph, build_graph, guided_label_propagation

SUITE = (
    *("polblogs", "cora", "pubmed_planetoid"),
    *("email_eu_core", "conference_citations", "congress_twitter"),
)
METHODS = ("classic", "refined")
SMALLEST_LABEL = 25

# From the labels' sizes to their numbers of seeds.
REGIMES: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "3 per label": lambda sizes, rng: np.full(sizes.size, 3),
    "20 per label": lambda sizes, rng: np.full(sizes.size, 20),
    "40 against 3": lambda sizes, rng: rng.permutation(np.r_[40, np.full(sizes.size - 1, 3)]),
    "proportional": lambda sizes, rng: 1 + 9 * sizes.size * sizes // sizes.sum(),
}


def read_network(folder: Path) -> tuple[Graph, pl.DataFrame]:
    """The graph and its known labels."""
    edges = pl.read_csv(folder / "edges.csv", infer_schema=False, columns=["source", "target"])
    graph = build_graph(edges, directed=False)
    known = pl.read_csv(folder / "labels.csv", infer_schema=False)
    return graph, known.filter(pl.col("node_id").is_in(graph.ids.implode()))


def draw_seeds(known: pl.DataFrame, regime: str, rng: np.random.Generator) -> pl.DataFrame:
    """Random seeds, at most half of each label."""
    groups = known.sort("label", "node_id").partition_by("label", maintain_order=True)
    sizes = np.array([len(group) for group in groups])
    counts = np.minimum(REGIMES[regime](sizes, rng), sizes // 2)
    return pl.concat(
        group[rng.choice(len(group), count, replace=False)]
        for group, count in zip(groups, counts, strict=True)
    )


def peer_labels(graph: Graph, seeds: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each peer's `dominant_label` by node."""
    from sknetwork.classification import DiffusionClassifier, PageRankClassifier

    matrix = sp.csr_matrix(graph.get_adjacency_matrix())
    names, codes = np.unique(seeds["label"].to_list(), return_inverse=True)
    nodes = [graph.get_internal_id(node) for node in seeds["node_id"]]
    given = dict(zip(nodes, codes.tolist(), strict=True))
    found = {
        "PageRank": PageRankClassifier().fit_predict(matrix, given),
        "diffusion": DiffusionClassifier().fit_predict(matrix, given),
    }
    one_hot = np.zeros((matrix.shape[0], names.size))
    one_hot[nodes, codes] = 1
    inverse = sp.diags(1 / matrix.sum(axis=1).A1)
    symmetric, walk = inverse.sqrt() @ matrix @ inverse.sqrt(), inverse @ matrix
    zhou, zhu = one_hot, one_hot
    for _ in range(50):
        zhou, zhu = one_hot + 0.85 * (symmetric @ zhou), walk @ zhu
        zhu[nodes] = one_hot[nodes]
    for name, scores in {"spreading": zhou, "harmonic": zhu}.items():
        found[name] = np.where(scores.max(axis=1) > 0, scores.argmax(axis=1), -1)
    lookup = pl.Series([None, *names.tolist()], dtype=pl.String)
    return {
        name: pl.DataFrame({"node_id": graph.ids, "dominant_label": lookup.gather(leaders + 1)})
        for name, leaders in found.items()
    }


def graded(table: pl.DataFrame, tested: pl.DataFrame) -> pl.DataFrame:
    """The tested nodes, each with a `credit` of 1, of 0, or of chance if it has no label."""
    right = (pl.col("dominant_label") == pl.col("label")).cast(pl.Float64)
    joined = tested.join(table, on="node_id", how="left")
    return joined.with_columns(credit=right.fill_null(1 / tested["label"].n_unique()))


def accuracy(grades: pl.DataFrame) -> float:
    return 100 * grades["credit"].to_numpy().mean()


def calibration_error(grades: pl.DataFrame) -> float:
    """The gap between confidence and accuracy in ten bins of confidence, weighted by their size."""
    bins = grades.group_by((pl.col("confidence") * 10).floor().clip(upper_bound=9))
    gaps = bins.agg(gap=(pl.col("confidence") - pl.col("credit")).sum().abs())
    return 100 * gaps["gap"].sum() / len(grades)


def score_draw(graph: Graph, known: pl.DataFrame, seeds: pl.DataFrame) -> dict[str, float]:
    tested = known.join(seeds, on="node_id", how="anti")
    own = {method: guided_label_propagation(graph, seeds, method=method) for method in METHODS}
    grades = {name: graded(t, tested) for name, t in (peer_labels(graph, seeds) | own).items()}
    errors = {f"{method} ECE": calibration_error(grades[method]) for method in METHODS}
    return {name: accuracy(grade) for name, grade in grades.items()} | errors


def score_suite(folders: list[Path], draws: int, random_seed: int) -> pl.DataFrame:
    """One row of means per regime and network."""
    rows = []
    for folder in folders:
        graph, known = read_network(folder)
        known = known.filter(pl.len().over("label") >= SMALLEST_LABEL)
        for regime in REGIMES:
            rng = np.random.default_rng(random_seed)
            place = {"regime": regime, "network": folder.name}
            for _ in range(draws):
                rows.append(place | score_draw(graph, known, draw_seeds(known, regime, rng)))
        print(f"Scored {folder.name}", flush=True)
    return pl.DataFrame(rows).group_by("regime", "network", maintain_order=True).mean()


def planetoid_accuracy(folder: Path, method: str) -> float:
    """Accuracy on the standard test nodes, from the training nodes alone."""
    graph, _ = read_network(folder)
    known, split = (
        pl.read_csv(folder / f"{n}.csv", infer_schema=False) for n in ("labels", "split")
    )
    parts = known.join(split, on="node_id")
    seeds, tested = (parts.filter(split=part).drop("split") for part in ("train", "test"))
    return accuracy(graded(guided_label_propagation(graph, seeds, method=method), tested))


def report_suite(figures: pl.DataFrame) -> None:
    means = figures.drop("network").group_by("regime", maintain_order=True).mean()
    peers = pl.exclude("regime", *METHODS, "^.* ECE$")
    with pl.Config(
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=160,
        float_precision=1,
    ):
        print(figures, "\n")
        print(means.with_columns(lead=pl.col("refined") - pl.max_horizontal(peers)), "\n")
    least = (figures["refined"] - figures["classic"]).to_numpy().min()
    show("refined's least lead over classic", f"{least:+.1f}")


def report_planted(folder: Path) -> None:
    """Accuracy and solving time on a generated network, in each direction."""
    graph = build_graph(folder / "edges.csv", directed=True)
    seeds, known = (pl.read_csv(folder / f"{name}.csv") for name in ("seeds", "labels"))
    tested = known.join(seeds, on="node_id", how="anti")
    for direction in ("out", "in", "undirected"):
        for method in METHODS:

            def solve(direction: str = direction, method: str = method) -> pl.DataFrame:
                return guided_label_propagation(graph, seeds, direction=direction, method=method)

            grades = graded(solve(), tested)
            figures = f"accuracy {accuracy(grades):.1f}, ECE {calibration_error(grades):.1f}"
            show(f"{direction}, {method}", f"{figures}, {time_call(solve, 1):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=SUITE)
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--random-seed", type=int, default=0)
    parser.add_argument("--planted", type=int, metavar="NODES")
    options = parser.parse_args()
    warnings.simplefilter("ignore", GlpWarning)
    if options.planted:
        from benchmarks.network_generator import network

        report_planted(network(options.planted, 10 * options.planted))
        return
    if not os.environ.get("GLP_DATASETS"):
        parser.error("set GLP_DATASETS to the folder that holds the labelled networks")
    root = Path(os.environ["GLP_DATASETS"])
    folders = [root / name for name in options.networks]
    report_suite(score_suite(folders, options.draws, options.random_seed))
    for split in sorted(root.glob("*_planetoid/split.csv")):
        figures = (f"{method} {planetoid_accuracy(split.parent, method):.1f}" for method in METHODS)
        show(split.parent.name, ", ".join(figures))


if __name__ == "__main__":
    main()
