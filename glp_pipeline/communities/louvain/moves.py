"""The two steps of Louvain: moving nodes between communities, and contracting communities."""

from dataclasses import replace

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import TIE
from glp_pipeline.communities.quality import Network
from glp_pipeline.communities.rows import ROW_HEAD, prefetch_rows
from glp_pipeline.compute.blocks import LANES, zero_block
from glp_pipeline.compute.bounds import row_bounds
from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.compute.shortcuts import Shortcut, shortcuts_for
from glp_pipeline.compute.threads import run_ranges
from glp_pipeline.network.matrix.csr import Csr, joined_stretches
from glp_pipeline.network.matrix.edge_arrays import row_pointers

# The columns of `totals`, which holds all that a move reads of a community in one cache line.
_LINKED, _OUT, _IN = range(3)


def move_nodes(
    network: Network,
    communities: np.ndarray,
    order: np.ndarray,
    unassigned: int = -1,
    most_passes: int | None = None,
) -> int:
    """Move the nodes of `order` to their best neighbouring community while modularity rises.

    Changes `communities` in place and returns the number of passes. After the first pass, only
    the neighbours of moved nodes are visited again (Ozaki et al. 2016). Nodes leave the community
    `unassigned` as soon as they can, and never join it.
    """
    links = network.links._replace(indices=_unsigned(network.links.indices))
    count = int(communities.max(initial=-1)) + 1
    totals = zero_block(count, 3)
    totals[:, _OUT] = np.bincount(communities, network.outgoing)
    totals[:, _IN] = np.bincount(communities, network.incoming)
    strengths = np.column_stack([network.outgoing, network.incoming])
    scale = network.resolution / network.total
    # Nodes outside `order` seem to be waiting for ever, so they are never queued.
    waiting = np.ones(network.size, dtype=np.bool_)
    seen = np.empty(count + 1, dtype=np.uint32)
    nearby = np.empty(np.diff(links.indptr).max(initial=0), dtype=np.uint32)
    state = (_unsigned(communities), totals, waiting, seen, nearby)
    queue, passes = order.astype(np.uint32), 0
    while queue.size and passes != most_passes:
        passes += 1
        progress.report(f"Moving {queue.size:,} of {network.size:,} nodes, pass {passes}")
        following = np.empty(network.size + 1, dtype=np.uint32)
        queued = _move(links, strengths, scale, unassigned, state, queue, following)
        queue = following[:queued]
    return passes


def contract(network: Network, communities: np.ndarray) -> Network:
    """The network whose nodes are the communities. Its rows are not sorted.

    Inner weight stays in the strengths only, since a loop is no part of any gain.
    """
    links = network.links._replace(indices=_unsigned(network.links.indices))
    count = int(communities.max(initial=-1)) + 1
    starts = row_pointers(np.bincount(communities))
    members = np.empty(communities.size, dtype=np.uint32)
    _sort_by_community(communities, starts.copy(), members)
    # A community's row has no more entries than its members' rows, nor than there are communities.
    lengths = np.bincount(communities, np.diff(links.indptr)).astype(np.int64)
    offsets = row_pointers(np.minimum(lengths, count) + 1)
    indptr = np.zeros(count + 1, dtype=np.int64)
    indices = np.empty(offsets[-1], dtype=np.int32)
    weights = np.empty(offsets[-1], _weight_type(network))
    grouping = (_unsigned(communities), members, starts)

    def gather(start: int, stop: int) -> slice:
        first = offsets[start]
        result = (indptr[1:], _unsigned(indices[first:]), weights[first:])
        used = _contract(links, grouping, np.zeros(count), start, stop, result)
        return slice(first, first + used)

    parts = run_ranges(gather, row_bounds(row_pointers(lengths)))
    return replace(
        network,
        links=joined_stretches(indptr, indices, weights, parts),
        outgoing=np.bincount(communities, network.outgoing).astype(np.float64),
        incoming=np.bincount(communities, network.incoming).astype(np.float64),
    )


def _weight_type(network: Network) -> type:
    weights = network.links.weights
    if Shortcut.SINGLE_PRECISION_COMMUNITIES not in shortcuts_for(0, weights.size):
        return np.float64
    return np.float32 if weights.min() > 1e-30 and network.total < 1e30 else np.float64


def _unsigned(numbers: np.ndarray) -> np.ndarray:
    """The same memory. With an unsigned index, a kernel skips the check for a negative one."""
    return numbers.view(f"u{numbers.itemsize}")


@kernel
def _move(
    links: Csr,
    strengths: np.ndarray,
    scale: float,
    unassigned: int,
    state: tuple[np.ndarray, ...],
    queue: np.ndarray,
    following: np.ndarray,
) -> int:
    """Visit the nodes of `queue`. Returns how many it put in `following` for the next pass."""
    indptr, indices, weights = links
    communities, totals, waiting, seen, nearby = state
    queued = 0
    for position in range(queue.size):
        prefetch_rows(links, communities, queue, position)
        soon = queue[min(position + 2, queue.size - 1)]
        prefetch(strengths, 2 * soon)
        prefetch(totals, LANES * communities[soon])
        for other in indices[indptr[soon] : min(indptr[soon + 1], indptr[soon] + ROW_HEAD)]:
            prefetch(totals, LANES * communities[other])

        node = queue[position]
        waiting[node] = False
        row = indices[indptr[node] : indptr[node + 1]]
        row_weights = weights[indptr[node] : indptr[node + 1]]
        # In a loop of its own, these reads overlap instead of waiting for each other.
        for place in range(row.size):
            nearby[place] = communities[row[place]]
        # `seen` lists each community once. It is filled without a branch, which would mispredict.
        found = np.uint32(0)
        for place in range(row.size):
            prefetch(totals, LANES * nearby[min(place + ROW_HEAD, row.size - 1)])
            if row[place] != node:
                community = nearby[place]
                seen[found] = community
                found = np.uint32(found + (totals[community, _LINKED] == 0))
                totals[community, _LINKED] += row_weights[place]

        # Gains are in units of weight, that is, times m.
        outgoing, incoming = strengths[node, 0], strengths[node, 1]
        per_out, per_in = scale * incoming, scale * outgoing
        best = own = communities[node]
        best_gain = (
            totals[own, _LINKED]
            - per_out * (totals[own, _OUT] - outgoing)
            - per_in * (totals[own, _IN] - incoming)
        )
        if own == unassigned:
            best_gain = -np.inf
        margin = TIE * (outgoing + incoming) * (1 + scale * (totals[own, _OUT] + totals[own, _IN]))
        for place in range(found):
            community = seen[place]
            gain = (
                totals[community, _LINKED]
                - per_out * totals[community, _OUT]
                - per_in * totals[community, _IN]
            )
            totals[community, _LINKED] = 0
            if gain > best_gain + margin and community != own and community != unassigned:
                best, best_gain = community, gain
        if best == own:
            continue
        communities[node] = best
        totals[own, _OUT] -= outgoing
        totals[own, _IN] -= incoming
        totals[best, _OUT] += outgoing
        totals[best, _IN] += incoming
        for place in range(row.size):
            other = row[place]
            revisit = (nearby[place] != best) & (other != node) & (not waiting[other])
            following[np.uint32(queued)] = other
            queued += revisit
            waiting[other] |= revisit
    return queued


@kernel
def _sort_by_community(communities: np.ndarray, places: np.ndarray, members: np.ndarray) -> None:
    """A counting sort of the nodes. `places` starts as each community's first place."""
    for node in range(communities.size):
        members[places[communities[node]]] = node
        places[communities[node]] += 1


@kernel
def _contract(
    links: Csr,
    grouping: tuple[np.ndarray, ...],
    tally: np.ndarray,
    start: int,
    stop: int,
    result: tuple[np.ndarray, ...],
) -> int:
    indptr, indices, weights = links
    communities, members, starts = grouping
    lengths, new_indices, new_weights = result
    used = 0
    for community in range(start, stop):
        first = used
        tally[community] = 1  # never new, so never listed
        for position in range(starts[community], starts[community + 1]):
            prefetch_rows(links, communities, members, position)
            soon = members[min(position + 2, members.size - 1)]
            for other in indices[indptr[soon] : min(indptr[soon + 1], indptr[soon] + ROW_HEAD)]:
                prefetch(tally, communities[other])
            node = members[position]
            row = indices[indptr[node] : indptr[node + 1]]
            row_weights = weights[indptr[node] : indptr[node + 1]]
            for place in range(row.size):
                if place + 2 * ROW_HEAD < row.size:
                    prefetch(communities, row[place + 2 * ROW_HEAD])
                    prefetch(tally, communities[row[place + ROW_HEAD]])
                other = communities[row[place]]
                new_indices[np.uint64(used)] = other
                used += tally[other] == 0
                tally[other] += row_weights[place]
        tally[community] = 0
        for place in range(first, used):
            new_weights[place] = tally[new_indices[place]]
            tally[new_indices[place]] = 0
        lengths[community] = used - first
    return used
