"""How right a fit of several signals is, beside the layers pooled and the best signal alone.

    GLP_DATASETS=FOLDER python -m benchmarks.signal_accuracy

A label of ten members or more gets ten random seeds, and the figures are means over five
draws. An account without a label counts as a guess. The last two figures add a shuffled and a
copied layer.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from glp_pipeline import GlpWarning, Graph, build_graph, guided_label_propagation

NETWORKS = (
    *("congress_tweets_2020", "congress_tweets_2020_two_days", "greene_football"),
    *("greene_politicsie", "timme_purep", "timme_p20_50", "dkpol", "heco_acm", "heco_aminer"),
    *("cora_text", "citeseer_text"),
)
SEEDS_PER_LABEL, DRAWS = 10, 5


def read(name: str, table: str) -> pl.DataFrame | None:
    files = sorted((Path(os.environ["GLP_DATASETS"]) / name).glob(f"{table}.csv*"))
    return pl.read_csv(files[0], infer_schema=False) if files else None


def accuracy(graph: Graph, known: pl.DataFrame) -> float:
    chance, right = 1 / known["label"].n_unique(), []
    for draw in range(DRAWS):
        shuffled = known.sample(fraction=1, shuffle=True, seed=draw)
        place = pl.int_range(pl.len()).over("label")
        is_seed = place < (pl.len().over("label") // 2).clip(1, SEEDS_PER_LABEL)
        table = guided_label_propagation(graph, shuffled.filter(is_seed), method="refined")
        rows = shuffled.filter(~is_seed).join(table, "node_id", how="left")
        is_right = (rows["label"] == rows["dominant_label"]).cast(float).fill_null(chance)
        right.append(is_right.to_numpy().mean())
    return 100 * float(np.mean(right))


def figures(name: str) -> list[float]:
    edges, known, texts = (read(name, table) for table in ("edges", "labels", "texts"))
    assert edges is not None
    assert known is not None
    known = known.select("node_id", "label").filter(pl.len().over("label") >= SEEDS_PER_LABEL)
    edges = edges if "layer" in edges.columns else edges.with_columns(layer=pl.lit("edges"))
    edges = edges.select(pl.selectors.matches("^(source|target|weight|layer)$"))
    edges = edges.filter(pl.col("source") != pl.col("target"))  # they would hurt only the rivals
    layers = sorted(edges.partition_by("layer"), key=len)

    def plain(rows: pl.DataFrame) -> float:
        return accuracy(build_graph(rows.drop("layer"), directed=False), known)

    def together(*more: pl.DataFrame) -> float:
        rows = pl.concat([edges, *(one.with_columns(layer=pl.lit("~added")) for one in more)])
        return accuracy(build_graph(rows, directed=False, layer="layer", texts=texts), known)

    noise = layers[-1].with_columns(pl.col("target").shuffle(seed=0))
    whole = together()
    changes = [together(added) - whole for added in (noise, layers[-1])]
    return [plain(edges), max(map(plain, layers)), whole, *changes]


if __name__ == "__main__":
    warnings.simplefilter("ignore", GlpWarning)
    show("", "pooled, best layer, all signals; change by noise, by a copy")
    rows = []
    for network in NETWORKS:
        rows.append(figures(network))
        show(network, str(np.round(rows[-1], 1).tolist()))
    show("mean", str(np.mean(rows, axis=0).round(1).tolist()))
