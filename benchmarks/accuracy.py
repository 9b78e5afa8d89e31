"""Accuracy and calibration of both methods on labelled networks, beside their peers.

    GLP_DATASETS=FOLDER python -m benchmarks.accuracy [NETWORK ...] [--draws 3] [--random-seed 0]

Each network is a subfolder with edges.csv and labels.csv, plain or gzipped, read as undirected,
unweighted and one layer. All methods get the same seeds. Accuracy is over the labelled non-seeds,
and a node without a label counts at chance. With --planted, the generated network of that many
nodes is scored instead.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show, time_call
from benchmarks.peers import Peers
from glp_pipeline import GlpWarning, Graph, build_graph, guided_label_propagation

# The constants of `refined` were chosen on the first group. See docs/accuracy.md.
TUNING = (
    *("polblogs", "cora", "pubmed_planetoid", "email_eu_core", "conference_citations"),
    *("politicsuk_retweets", "uk_mps_2022", "timme_follows", "timme_replies", "house_cosponsors"),
    *("congress_twitter", "fb_amherst_year", "blogcatalog", "flickr"),
    *("lastfm_asia", "walmart_baskets", "heco_aminer"),
)
HELD_OUT = (
    "heco_acm",
    "dkpol",
    "greene_politicsie",
    "timme_p20_50",
    "congress_tweets_2020_two_days",
)
METHODS = ("classic", "refined")
SMALLEST_LABEL = 25

BEST_CONNECTED, TENTH_WRONG = "5 best connected", "10, a tenth wrong"
# From the labels' sizes to their numbers of seeds.
REGIMES: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "3 per label": lambda sizes, rng: np.full(sizes.size, 3),
    "20 per label": lambda sizes, rng: np.full(sizes.size, 20),
    "40 against 3": lambda sizes, rng: rng.permutation(np.r_[40, np.full(sizes.size - 1, 3)]),
    "proportional": lambda sizes, rng: 1 + 9 * sizes.size * sizes // sizes.sum(),
    BEST_CONNECTED: lambda sizes, rng: np.full(sizes.size, 5),
    TENTH_WRONG: lambda sizes, rng: np.full(sizes.size, 10),
}


def read_network(folder: Path) -> tuple[Graph, pl.DataFrame]:
    """The graph and its known labels."""
    edges, known = (
        pl.read_csv(min(folder.glob(f"{name}.csv*")), infer_schema=False)
        for name in ("edges", "labels")
    )
    graph = build_graph(edges.select("source", "target"), directed=False)
    return graph, known.filter(pl.col("node_id").is_in(graph.ids.implode()))


def draw_seeds(known: pl.DataFrame, regime: str, rng: np.random.Generator) -> pl.DataFrame:
    """At most half of each label. BEST_CONNECTED needs a `degree` column, and is not random."""
    groups = known.sort("label", "node_id").partition_by("label", maintain_order=True)
    sizes = np.array([len(group) for group in groups])
    counts = np.minimum(REGIMES[regime](sizes, rng), sizes // 2)
    pairs = zip(groups, counts, strict=True)
    if regime == BEST_CONNECTED:
        ranked = ((g.sort("degree", descending=True, maintain_order=True), n) for g, n in pairs)
        return pl.concat(group.head(count) for group, count in ranked)
    seeds = pl.concat(group[rng.choice(len(group), count, replace=False)] for group, count in pairs)
    if regime != TENTH_WRONG:
        return seeds
    names, codes = np.unique(seeds["label"].to_list(), return_inverse=True)
    wrong = rng.choice(len(seeds), len(seeds) // 10, replace=False)
    codes[wrong] += rng.integers(1, names.size, wrong.size)
    return seeds.with_columns(label=pl.Series(names[codes % names.size]))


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


def share_error(grades: pl.DataFrame) -> float:
    """The total variation between the given and the true shares, among the nodes with a label."""
    labelled = grades.drop_nulls("dominant_label")
    given, true = labelled["dominant_label"].cast(str), labelled["label"]
    common = sum(min((given == label).sum(), (true == label).sum()) for label in true.unique())
    return 100 * (1 - common / len(labelled))


def score_draw(peers: Peers, known: pl.DataFrame, seeds: pl.DataFrame) -> dict[str, float]:
    tested = known.join(seeds, on="node_id", how="anti")
    seeds = seeds.select("node_id", "label")
    own = {
        method: guided_label_propagation(peers.graph, seeds, method=method) for method in METHODS
    }
    grades = {name: graded(t, tested) for name, t in (peers.labels(seeds) | own).items()}
    errors = {f"{method} ECE": calibration_error(grades[method]) for method in METHODS}
    errors |= {f"{method} share error": share_error(grades[method]) for method in METHODS}
    return {name: accuracy(grade) for name, grade in grades.items()} | errors


def score_suite(folders: list[Path], draws: int, random_seed: int) -> pl.DataFrame:
    """One row of means per regime and network."""
    rows = []
    for folder in folders:
        graph, known = read_network(folder)
        known = known.filter(pl.len().over("label") >= SMALLEST_LABEL)
        peers = Peers(graph)
        known = known.with_columns(degree=peers.degree[graph.locate(known)])
        for regime in REGIMES:
            rng = np.random.default_rng(random_seed)
            place = {"regime": regime, "network": folder.name}
            for _ in range(1 if regime == BEST_CONNECTED else draws):
                rows.append(place | score_draw(peers, known, draw_seeds(known, regime, rng)))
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
    best_peer = pl.max_horizontal(pl.exclude("regime", "network", *METHODS, "^.* (ECE|error)$"))

    def means(rows: pl.DataFrame, by: str) -> pl.DataFrame:
        table = rows.group_by(by, maintain_order=True).agg(pl.exclude("regime", "network").mean())
        return table.with_columns(lead=pl.col("refined") - best_peer)

    with pl.Config(
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=220,
        float_precision=1,
    ):
        print(means(figures, "network"), "\n")
        tuned = pl.col("network").is_in(TUNING)
        for title, chosen in {"Used for tuning": tuned, "Not used for tuning": ~tuned}.items():
            if len(rows := figures.filter(chosen)):
                print(title, means(rows, "regime"), "", sep="\n")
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
    parser.add_argument("networks", nargs="*", default=TUNING + HELD_OUT)
    parser.add_argument("--draws", type=int, default=3)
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
