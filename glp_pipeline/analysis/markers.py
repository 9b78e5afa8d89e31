"""What marks each camp: the words, items and accounts that it uses far more than the others do.

They are ranked by the z-score of the log odds ratio, with a prior from all camps together (Monroe,
Colaresi and Quinn 2008), so an item that two accounts used cannot win. An account counts once for
an item, however often it used it.
"""

import numpy as np
import polars as pl

from glp_pipeline.network.layers.graph import LayeredGraph, population_mask, without_kinds
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.matrix.edge_arrays import without_loops
from glp_pipeline.propagation.scores import NO_LABEL

MARKERS_PER_LABEL = 20
_PRIOR_SHARE = 0.1  # the prior weighs as much as this part of the data
_LEAST_Z, _FEWEST_ACCOUNTS = 2.0, 3
_SCHEMA = {
    **dict.fromkeys(("signal", "label"), pl.String()),
    "rank": pl.Int64(),
    "item": pl.String(),
    "accounts": pl.Int64(),
    **dict.fromkeys(("share", "share_elsewhere", "z"), pl.Float64()),
}


def camp_markers(graph: LayeredGraph, codes: np.ndarray, labels: tuple[str, ...]) -> pl.DataFrame:
    """The leading items of each layer and label. `codes` are the nodes' labels.

    `share` is that of the camp's accounts in the layer, and `share_elsewhere` that of the others.
    """
    layers = graph.layers
    codes = np.where(population_mask(graph) & ~layers.is_item, codes, NO_LABEL)
    bare = without_kinds(graph)
    uses = {
        name: (without_loops(matrix), bare if name in layers.of_items else graph.ids)
        for name, matrix in layers.links.items()
    }
    rows = [
        (name, labels[code], *row)
        for name, (matrix, items) in (uses | dict(layers.words)).items()
        for code, *row in _leading(matrix, items, codes, len(labels))
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _leading(uses: Csr, items: pl.Series, codes: np.ndarray, labels: int) -> list[tuple]:
    """From a matrix of nodes by items."""
    lengths = np.diff(uses.indptr)
    cells = np.repeat(codes.astype(np.int64) + 1, lengths) * len(items) + uses.indices
    counts = np.bincount(cells, minlength=(labels + 1) * len(items)).reshape(labels + 1, -1)[1:]
    sizes = np.bincount(codes[lengths > 0] + 1, minlength=labels + 1)[1:]
    used = np.flatnonzero(counts.sum(axis=0) >= _FEWEST_ACCOUNTS)
    total, grand = counts[:, used].sum(axis=0), counts.sum()
    found = []
    for code in np.flatnonzero((sizes > 0) & (sizes < sizes.sum())):
        own, size = counts[code, used], counts[code].sum()
        (mine, my_rest), (theirs, their_rest) = (
            (count + _PRIOR_SHARE * total, n - count + _PRIOR_SHARE * (grand - total) + 1e-9)
            for count, n in ((own, size), (total - own, grand - size))
        )
        z = np.log(mine / my_rest * their_rest / theirs) / np.sqrt(1 / mine + 1 / theirs)
        share, elsewhere = own / sizes[code], (total - own) / (sizes.sum() - sizes[code])
        clear = np.flatnonzero((z >= _LEAST_Z) & (own >= _FEWEST_ACCOUNTS) & (share > elsewhere))
        best = clear[np.argsort(-z[clear], kind="stable")[:MARKERS_PER_LABEL]]
        figures = zip(*(part[best].tolist() for part in (own, share, elsewhere, z)), strict=True)
        named = zip(items.gather(used[best]), figures, strict=True)
        found += [(code, rank, item, *row) for rank, (item, row) in enumerate(named, start=1)]
    return found
