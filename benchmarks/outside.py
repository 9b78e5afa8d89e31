"""How well `outside: auto` finds the accounts that belong to no seeded camp.

    GLP_DATASETS=FOLDER python -m benchmarks.outside

Each network is run with seeds for two of its labels, and with seeds for all, with and without the
setting. A label gets ten random seeds, and the figures are means over four draws.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.metrics import f1_score

from benchmarks.measure import show
from glp_pipeline import GlpWarning, Graph, build_graph, guided_label_propagation

TUNED_ON = ("uk_mps_2022", "email_eu_core", "cora", "blogcatalog", "lastfm_asia")
UNSEEN = ("flickr", "conference_citations", "heco_aminer", "heco_acm", "walmart_baskets")
SEEDS_PER_LABEL, LEAST_MEMBERS, DRAWS = 10, 25, 4


def read(name: str) -> tuple[Graph, pl.DataFrame]:
    folder = Path(os.environ["GLP_DATASETS"]) / name
    edges, known = (
        pl.read_csv(min(folder.glob(f"{table}.csv*")), infer_schema=False)
        for table in ("edges", "labels")
    )
    graph = build_graph(edges.select("source", "target"), directed=False)
    return graph, known.select("node_id", "label").filter(pl.col("node_id").is_in(list(graph.ids)))


def figures(graph: Graph, known: pl.DataFrame, outside: str, draw: int) -> tuple[float, ...]:
    """The F1 of two seeded camps, the larger error of their shares, and the accuracy with all."""
    shuffled = known.sample(fraction=1, shuffle=True, seed=draw)
    place = pl.int_range(pl.len()).over("label")
    seeds = shuffled.filter(place < (pl.len().over("label") // 2).clip(1, SEEDS_PER_LABEL))
    large = known.filter(pl.len().over("label") >= LEAST_MEMBERS)["label"].unique().sort()
    camps = large.sample(2, seed=draw).to_list()

    def labels(given: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        table = guided_label_propagation(graph, given, method="refined", outside=outside)
        rows = table.filter(~pl.col("is_seed")).join(known, "node_id")
        return rows["label"].to_numpy(), rows["dominant_label"].fill_null("").to_numpy()

    truth, found = labels(seeds.filter(pl.col("label").is_in(camps)))
    error = max(abs(np.mean(found == camp) - np.mean(truth == camp)) for camp in camps)
    f1 = f1_score(truth, found, labels=camps, average="macro")
    return f1, error, float(np.mean(np.equal(*labels(seeds))))


if __name__ == "__main__":
    warnings.simplefilter("ignore", GlpWarning)
    for group, names in (("tuned on", TUNED_ON), ("unseen", UNSEEN)):
        means = []
        for name in names:
            network = read(name)
            runs = [[figures(*network, way, n) for n in range(DRAWS)] for way in ("never", "auto")]
            means.append(100 * np.mean(runs, axis=1).T)
            show(name, f"F1, share error, accuracy; never and auto: {means[-1].round(1).tolist()}")
        show(f"mean, {group}", str(np.mean(means, axis=0).round(1).tolist()))
