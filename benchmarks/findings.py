"""Whether the report's checks against chance hold on real networks.

    GLP_DATASETS=FOLDER python -m benchmarks.findings [polarization] [intervals]

`polarization` runs the study that `glp init` writes on each network, and on a copy whose column of
targets is shuffled. `intervals` draws the seeds anew many times, and counts how often a share's
interval covers the mean share over all draws.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import GLP, show
from glp_pipeline import GlpWarning, build_graph, guided_label_propagation
from glp_pipeline.analysis.polarization import degree_of, judge_excess
from glp_pipeline.evaluation.held_out import HeldOutPlan, label_sizes, nodes_to_count
from glp_pipeline.evaluation.share_intervals import fold_shares, with_intervals
from glp_pipeline.evaluation.splits import split_matched
from glp_pipeline.network.layers.graph import population_mask
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.propagation.api import prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.method import method_for
from glp_pipeline.settings.validation import ValidationSettings
from glp_pipeline.workspace.folder import Workspace

STUDIES = (
    ("polblogs", "--directed"),
    ("conover_retweet", "--directed"),
    ("conover_retweet", "--directed", "--slice", "week"),
    ("congress_twitter", "--directed"),
    ("cora", "--directed"),
    ("pubmed_planetoid",),
    ("senate_116_votes", "--project", "count"),
)
SEEDS_PER_LABEL, DRAWS = 20, 40


def read(name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A network's edges, and the known labels of its nodes."""
    folder = Path(os.environ["GLP_DATASETS"]) / name
    edges, known = (
        pl.read_csv(folder / f, infer_schema=False) for f in ("edges.csv", "labels.csv")
    )
    ids = pl.concat([edges["source"], edges["target"]])
    known = known.filter(pl.col("node_id").is_in(ids.implode()))
    return edges, known.filter(pl.len().over("label") >= 2 * SEEDS_PER_LABEL)


def draw_seeds(known: pl.DataFrame, draw: int) -> pl.DataFrame:
    shuffled = known.sample(fraction=1, shuffle=True, seed=draw)
    return shuffled.filter(pl.int_range(pl.len()).over("label") < SEEDS_PER_LABEL)


def polarization_of(edges: pl.DataFrame, seeds: pl.DataFrame, flags: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        edges.write_csv(root / "edges.csv")
        seeds.write_csv(root / "seeds.csv")
        files = ("--edges", "edges.csv", "--seeds", "seeds.csv", "--name", "study")
        subprocess.run(
            [GLP, "init", ".", *files, *flags], cwd=root, check=True, capture_output=True
        )
        engine = Engine(Workspace(root).study("study"))
        engine.ensure("polarization")
        row = engine.results().table("polarization").drop_nulls("shuffles").row(0, named=True)
    found = row["weighted_assortativity" if row["edges"] is None else "assortativity"]
    excess = row["excess_assortativity"]
    verdict = judge_excess(row)
    words = degree_of(excess) if verdict == "found" else verdict
    return f"r {found:.2f}, chance {row['chance_assortativity']:.2f}, excess {excess:.2f}: {words}"


def polarization() -> None:
    for name, *flags in STUDIES:
        edges, known = read(name)
        shuffled = edges.with_columns(pl.col("target").shuffle(seed=1))
        for kind, rows in (("real", edges), ("shuffled", shuffled)):
            figures = polarization_of(rows, draw_seeds(known, 0), flags)
            show(f"{' '.join([name, *flags])}, {kind}", figures)


def intervals() -> None:
    for name in ("polblogs", "cora", "pubmed_planetoid", "timme_replies"):
        edges, known = read(name)
        graph, tables = build_graph(edges, directed=False), []
        for draw in range(DRAWS):
            given = draw_seeds(known, draw)
            seeds, settings, _ = prepare(graph, given, {"method": "refined"})
            split = split_matched(graph, seeds, ValidationSettings())
            nodes = population_mask(graph)
            counted = nodes_to_count(nodes, seeds.nodes)
            plan = HeldOutPlan(Evidence.of(graph, "out"), seeds, split, counted=counted)
            sizes = label_sizes(plan.run(method_for(settings)), nodes, seeds)
            folds = fold_shares("undirected", sizes, split.fold, seeds.labels)
            labels = guided_label_propagation(graph, given, method="refined")["dominant_label"]
            shares = labels.drop_nulls().rename("label").value_counts(normalize=True, name="share")
            case = {"slice": pl.lit("all"), "direction": pl.lit("undirected"), "comparable": True}
            tables.append(with_intervals(shares.with_columns(**case), folds.with_columns(**case)))
        rows = pl.concat(tables)
        covered = pl.col("share").mean().over("label").is_between("share_low", "share_high")
        width = np.mean((rows["share_high"] - rows["share_low"]).to_numpy())
        show(name, f"covered {rows.select(covered.mean()).item():.0%}, width {100 * width:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", GlpWarning)
    for part in sys.argv[1:] or ("polarization", "intervals"):
        {"polarization": polarization, "intervals": intervals}[part]()
