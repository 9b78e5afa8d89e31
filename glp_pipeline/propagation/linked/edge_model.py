"""What a visit's edges say about its label, under a degree-corrected block model."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from glp_pipeline.compute.blocks import LANES
from glp_pipeline.compute.jit import LOOKAHEAD, kernel, prefetch
from glp_pipeline.compute.lanes import add_scaled, load_like, store_lanes, zero_lanes
from glp_pipeline.compute.products import add_outer_products, multiply, times_by_row, widened
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.matrix.csr import Csr
from glp_pipeline.network.timeline import SIDES, Timeline
from glp_pipeline.propagation.linked.content_model import content_log_likelihood

# This share of the edges is taken to ignore the labels, beyond what the fitted mixing says: labels
# that were inferred from the edges always overstate how well the edges follow them.
_STRAY_EDGES = 0.07
# Shrinkage: with this many edges per label, or visits, a slice and the typical one weigh equally.
_PRIOR_EDGES, _PRIOR_VISITS = 20, 20
_LEAST_LAPSE = 1e-3
_SHARPNESSES, _EXPONENTS = (0.5, 0.7, 1.0), (0.0, 0.15, 0.3, 0.45, 0.6)
# The parameters are few, so they are fitted on an even sample of each slice.
# These are the sizes over all slices, and the least for one.
_SAMPLED_ENTRIES, _SAMPLED_VISITS = (200_000, 1000), (5000, 50)
_LAPSE_STEPS = 5
_CHUNK = 2**14
_BATCH = 256  # edges whose outer products are summed in single precision


class EdgeModel(NamedTuple):
    """How edges depend on labels in a typical slice."""

    shares: np.ndarray  # each label's share of the nodes
    mixing: np.ndarray  # by side: the shares of the edges from each label to each label
    # A visit's edges are not independent, so their log-likelihood is scaled by
    # sharpness / degree^exponent.
    sharpness: float = 1.0
    exponent: float = 0.3
    lapse: float = 0.003  # the share of the visits whose edges say nothing about their label
    unused: np.ndarray = np.array([], dtype=str)  # the layers that are noise, or copies

    @classmethod
    def unfitted(cls, shares: np.ndarray) -> "EdgeModel":
        """A model whose edges ignore the labels."""
        return cls(shares, np.tile(np.outer(shares, shares), (SIDES, 1, 1)))


class EdgeLikelihood:
    """The edge model of every panel of a timeline, fitted one EM step at a time."""

    def __init__(self, timeline: Timeline, typical: EdgeModel, refit_typical: bool) -> None:
        timeline = timeline.without(typical.unused)
        self.timeline, self.typical, self._refit_typical = timeline, typical, refit_typical
        self._from_content: np.ndarray | None = None
        self._mixing = np.repeat(typical.mixing, timeline.slices, axis=0)
        self._lapse = np.full(len(self._mixing), typical.lapse)
        entries = _sample(timeline.links.indptr[timeline.starts], *_SAMPLED_ENTRIES)
        rows = np.searchsorted(timeline.links.indptr, entries, side="right") - 1
        by_panel = np.argsort(timeline.panel[rows], kind="stable")
        rows, entries = rows[by_panel], entries[by_panel]
        self._edges = rows, timeline.links.indices[entries], timeline.links.weights[entries]
        self._panel_edges = np.searchsorted(timeline.panel[rows], np.arange(len(self._mixing) + 1))
        ranks = _sample(timeline.starts, *_SAMPLED_VISITS)
        self.sample = np.sort(timeline.by_neighbourhood[ranks])

    def likelihood(self, beliefs: np.ndarray, context: np.ndarray | None) -> np.ndarray:
        """Visits by labels: how much likelier than by chance each label makes the visit's edges.

        `beliefs` are what the visits tell their neighbours. `context` holds the probabilities of
        the visits in `sample` by other slices, against which the evidence's strength is fitted.
        """
        timeline, shares = self.timeline, self.typical.shares
        if context is None:  # once, from the beliefs at the start
            self._from_content = content_log_likelihood(timeline, beliefs)
        self._fit_mixing(beliefs)
        given_neighbour = self._mixing / self._mixing.sum(axis=1, keepdims=True) / shares[:, None]
        # With room after the last row, since `_sum_messages` reads whole lanes.
        messages = np.zeros((len(beliefs) + LANES, shares.size), np.float32)[: len(beliefs)]
        result = np.empty_like(beliefs)
        given_neighbour = widened(given_neighbour)

        def send(part: slice) -> None:
            _edge_likelihoods(beliefs[part], timeline.panel[part], given_neighbour, messages[part])
            np.log(messages[part], out=messages[part])  # NumPy's is vectorized, Numba's is not

        def gather(part: slice) -> None:
            indptr = timeline.links.indptr[part.start : part.stop + 1]
            _sum_messages(timeline.links._replace(indptr=indptr), messages, result[part])

        def temper(part: slice) -> None:
            scale = self.typical.sharpness * timeline.degree[part].clip(1) ** -self.typical.exponent
            times_by_row(result[part], scale)
            if self._from_content is not None:
                result[part] += self._from_content[part]
            np.exp(result[part], out=result[part])
            _to_ratios(result[part], timeline.panel[part], self._lapse, shares)

        in_parts(send, len(beliefs))
        in_parts(gather, len(beliefs))
        if context is not None:
            self._fit_strength(result[self.sample], context)
        in_parts(temper, len(beliefs))
        return result

    def _fit_mixing(self, beliefs: np.ndarray) -> None:
        labels = beliefs.shape[1]
        counts = np.zeros_like(self._mixing)

        def count(panel: int) -> None:
            own = slice(*self._panel_edges[panel : panel + 2])
            source, target, weight = (part[own] for part in self._edges)
            model = self.typical.shares, widened(self._mixing[panel])
            _count_pairs(source, target, weight, beliefs, *model, counts[panel])

        run_tasks(count, np.flatnonzero(np.diff(self._panel_edges)).tolist())
        counts *= self._mixing
        counts = counts.reshape(SIDES, -1, labels, labels)
        if self._refit_typical:
            self.typical = self.typical._replace(mixing=_as_shares(counts.sum(axis=1) + 1 / labels))
        counts += _PRIOR_EDGES * labels * self.typical.mixing[:, None]
        mixing = _as_shares(counts.reshape(self._mixing.shape))
        chance = mixing.sum(axis=1, keepdims=True) * mixing.sum(axis=2, keepdims=True)
        self._mixing = (1 - _STRAY_EDGES) * mixing + _STRAY_EDGES * chance

    def _fit_strength(self, log_likelihood: np.ndarray, context: np.ndarray) -> None:
        """Choose the values under which a node's other slices best predict its edges in this."""
        panel = self.timeline.panel[self.sample]
        degree = self.timeline.degree[self.sample, None].clip(1)

        def agreement(sharpness: float, exponent: float) -> np.ndarray:
            ratios = np.exp(log_likelihood * (sharpness * degree**-exponent))
            total = np.einsum("ij,j->i", ratios, self.typical.shares)
            return np.einsum("ij,ij->i", ratios, context) / total

        def merit(candidate: tuple[float, float]) -> float:
            lapse = self._lapse[panel]
            return float(np.log((1 - lapse) * agreement(*candidate) + lapse).sum())

        sharpness, exponent, typical = self.typical[2:5]
        if self._refit_typical:
            sharpness, exponent = max(product(_SHARPNESSES, _EXPONENTS), key=merit)
        agreeing = agreement(sharpness, exponent)
        sizes = np.bincount(panel, minlength=self._lapse.size)
        for _ in range(_LAPSE_STEPS):
            lapse = self._lapse[panel]
            lapsed = lapse / ((1 - lapse) * agreeing + lapse)
            typical = float(lapsed.mean()) if self._refit_typical else typical
            counts = np.bincount(panel, lapsed, sizes.size) + _PRIOR_VISITS * typical
            self._lapse = np.maximum(counts / (sizes + _PRIOR_VISITS), _LEAST_LAPSE)
        self.typical = self.typical._replace(sharpness=sharpness, exponent=exponent, lapse=typical)


def in_parts(task: Callable[[slice], None], visits: int) -> None:
    """Call `task` on successive ranges of the visits, side by side."""
    run_tasks(task, (slice(start, start + _CHUNK) for start in range(0, visits, _CHUNK)))


def _sample(bounds: np.ndarray, overall: int, least: int) -> np.ndarray:
    """Evenly spaced positions between each two bounds."""
    strides = (np.diff(bounds) // max(overall // (bounds.size - 1), least) + 1).tolist()
    parts = zip(bounds[:-1], bounds[1:], strides, strict=True)
    return np.concatenate([np.arange(*part) for part in parts])


def _as_shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=(1, 2), keepdims=True)


@kernel
def _count_pairs(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    beliefs: np.ndarray,
    shares: np.ndarray,
    mixing: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Spread each edge over the pairs of labels of its ends. `counts` lack the factor `mixing`."""
    labels, per_share = shares.size, (1 / shares).astype(np.float32)
    near, heard = np.empty((_BATCH, labels), np.float32), np.empty((_BATCH, labels), np.float32)
    far = np.zeros((_BATCH, mixing.shape[1]), np.float32)
    for first in range(0, source.size, _BATCH):
        size = min(_BATCH, source.size - first)
        for edge in range(size):
            one, other = np.uint64(source[first + edge]), np.uint64(target[first + edge])
            for k in range(labels):
                near[edge, k] = beliefs[one, k] * per_share[k]
                far[edge, k] = beliefs[other, k] * per_share[k]
        multiply(near[:size], mixing, heard[:size])
        for edge in range(size):
            total = 0.0
            for k in range(labels):
                total += heard[edge, k] * far[edge, k]
            part = np.float32(min(weight[first + edge], 1.0) / total)
            for k in range(labels):
                near[edge, k] *= part
        add_outer_products(near[:size], far[:size], counts)


@kernel
def _edge_likelihoods(
    beliefs: np.ndarray, panel: np.ndarray, given_neighbour: np.ndarray, result: np.ndarray
) -> None:
    """The likelihood of an edge to each visit, for each label of the other end."""
    first = 0
    for end in range(1, len(beliefs) + 1):
        if end == len(beliefs) or panel[end] != panel[first] or end - first == _BATCH:
            multiply(beliefs[first:end], given_neighbour[panel[first]], result[first:end])
            first = end


@kernel
def _sum_messages(links: Csr, messages: np.ndarray, sums: np.ndarray) -> None:
    """Sum over the neighbours, less the largest sum. No edge counts for more than a median one."""
    indptr, indices, weights = links
    labels, last = sums.shape[1], np.uint64(indices.size - 1)
    totals = np.empty(labels + LANES)
    for visit in range(len(sums)):
        for lane in range(0, labels, LANES):
            total = zero_lanes()
            for entry in range(np.uint64(indptr[visit]), np.uint64(indptr[visit + 1])):
                prefetch(messages, indices[min(entry + np.uint64(LOOKAHEAD), last)] * labels + lane)
                theirs = load_like(messages, indices[entry] * labels + lane, total)
                total = add_scaled(total, min(weights[entry], 1.0), theirs)
            store_lanes(totals, lane, total)
        top = -np.inf
        for k in range(labels):
            top = max(top, totals[k])
        for k in range(labels):
            sums[visit, k] = totals[k] - top


@kernel
def _to_ratios(
    values: np.ndarray, panel: np.ndarray, lapse: np.ndarray, shares: np.ndarray
) -> None:
    """Scale each row so that its mean over the labels' shares is 1, and mix in the lapse."""
    for visit in range(len(values)):
        total, own_lapse = 0.0, lapse[panel[visit]]
        for k in range(shares.size):
            total += shares[k] * values[visit, k]
        gain = (1 - own_lapse) / total
        for k in range(shares.size):
            values[visit, k] = gain * values[visit, k] + own_lapse
