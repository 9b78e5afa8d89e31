"""How often the intervals of a coded sample cover the truth, with known labels as the coders.

    GLP_DATASETS=FOLDER python -m benchmarks.coded_samples [NETWORK ...]

The predictions are `refined`'s, from ten random seeds per label. The plain random sample is as
large as the stratified one, and has Wilson's interval with the same finite population correction.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from glp_pipeline import GlpWarning, build_graph, draw_sample, guided_label_propagation
from glp_pipeline.evaluation.sampling.estimates import evaluate
from glp_pipeline.evaluation.sampling.intervals import StratumCounts, estimate_ratio

NETWORKS = ("polblogs", "cora", "pubmed_planetoid", "timme_follows", "blogcatalog")
DRAWS, SIZE, SEEDS_PER_LABEL = 500, 200, 10


def predictions(folder: Path) -> pl.DataFrame:
    """The result table for the nodes of known label, with that as `truth`."""
    graph = build_graph(folder / "edges.csv", directed=False)
    known = pl.read_csv(folder / "labels.csv", infer_schema=False)
    known = known.filter(pl.col("node_id").is_in(graph.ids.implode()))
    shuffled = known.sample(fraction=1, shuffle=True, seed=0)
    seeds = shuffled.filter(pl.int_range(pl.len()).over("label") < SEEDS_PER_LABEL)
    table = guided_label_propagation(graph, seeds, method="refined")
    return table.join(known.rename({"label": "truth"}), "node_id", maintain_order="left")


def true_values(table: pl.DataFrame) -> pl.DataFrame:
    others = table.filter(~pl.col("is_seed"))
    others = others.with_columns(right=pl.col("dominant_label").eq_missing(pl.col("truth")))
    rows = [("accuracy", None, others["right"].mean())]
    for label in table["truth"].unique():
        rows += [
            ("share", label, (table["truth"] == label).mean()),
            ("precision", label, others.filter(dominant_label=label)["right"].mean()),
            ("recall", label, others.filter(truth=label)["right"].mean()),
        ]
    return pl.DataFrame(rows, ["measure", "label", "truth"], orient="row")


def plain_width(table: pl.DataFrame, size: int, draw: int) -> float:
    """The mean width of the shares' intervals from a plain random sample of the non-seeds."""
    others = table.filter(~pl.col("is_seed"))["truth"]
    drawn, widths = others.sample(size, seed=draw), []
    for label in others.unique():
        counts = (len(others), size, size, (drawn == label).sum(), False, True)
        found = estimate_ratio(StratumCounts(*(np.array([count]) for count in counts)))
        widths.append(found.high - found.low)
    return float(np.mean(widths)) * len(others) / len(table)


def simulate(table: pl.DataFrame) -> pl.DataFrame:
    """Every draw's estimates, with the truth beside them."""
    found = []
    for draw in range(DRAWS):
        sample = draw_sample(table, SIZE, random_seed=draw)
        codes = sample.accounts.join(table, "node_id").select("item", coder=1, label="truth")
        plain = plain_width(table, len(codes), draw)
        found.append(evaluate(sample, codes, None).table.with_columns(plain=plain))
    return pl.concat(found).join(true_values(table), ["measure", "label"], nulls_equal=True)


def main() -> None:
    warnings.simplefilter("ignore", GlpWarning)
    covered = pl.col("truth").is_between(pl.col("low") - 1e-9, pl.col("high") + 1e-9)
    for name in sys.argv[1:] or NETWORKS:
        rows = simulate(predictions(Path(os.environ["GLP_DATASETS"]) / name))
        print(name)
        for (measure,), part in rows.sort("measure").group_by("measure", maintain_order=True):
            by_label = part.group_by("label").agg(covered.mean())["truth"]
            spread = f"labels from {by_label.min():.1%} to {by_label.max():.1%}"
            show(f"{measure}: covered", f"{part.select(covered.mean()).item():.1%} ({spread})")
        shares = rows.filter(measure="share")
        ratio = (shares["high"] - shares["low"]).mean() / shares["plain"].mean()
        show("share: width against a plain random sample's", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
