"""The yardstick: the classic method as an analyst would write it with Polars and SciPy.

    python -m benchmarks.baseline EDGES SEEDS OUT [ROUNDS]

Without ROUNDS it stops in the usual way, once no raw score moves by 1e-6. With 200 rounds it is a
reference for networks too large for a direct solve.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse


def iterate(matrix: sparse.csr_array, seeds: np.ndarray, rounds: int | None) -> np.ndarray:
    step = sparse.diags_array(0.85 / np.maximum(matrix.sum(axis=1), 1e-300)) @ matrix
    restart, scores = 0.15 * seeds, seeds
    for _ in range(rounds or 100):
        updated = step @ scores + restart
        done = rounds is None and np.abs(updated - scores).max() < 1e-6
        scores = updated
        if done:
            break
    scores[~scores.any(axis=1)] = 1
    return scores / scores.sum(axis=1)[:, None]


def main(edge_file: str, seed_file: str, out: str, rounds: str | None = None) -> None:
    text = dict.fromkeys(("source", "target"), pl.Categorical)
    rows = pl.read_csv(edge_file, schema_overrides=text)
    nodes = pl.concat([rows["source"], rows["target"]]).unique()
    nodes = nodes.gather(nodes.to_physical().arg_sort()).cast(pl.String).to_frame("node_id")
    ends = [rows[end].to_physical().cast(pl.Int32).to_numpy() for end in text]
    matrix = sparse.coo_array((rows["weight"].to_numpy() * 1.0, ends), (len(nodes),) * 2)

    known = nodes.join(pl.read_csv(seed_file), "node_id", "left", maintain_order="left")["label"]
    labels = known.drop_nulls().unique().sort()
    seeds = np.column_stack([known.eq_missing(label) for label in labels]).astype(float)
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, oriented in {"out": matrix, "in": matrix.T}.items():
        scores = iterate(oriented.tocsr(), seeds, int(rounds) if rounds else None)
        columns = {f"{label}_prob": scores[:, i] for i, label in enumerate(labels)}
        nodes.with_columns(**columns).write_parquet(Path(out, f"glp_{name}.parquet"))


if __name__ == "__main__":
    main(*sys.argv[1:])
