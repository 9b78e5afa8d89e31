"""Graph searches over compressed rows."""

import numpy as np

from glp_pipeline.compute.jit import kernel, prefetch
from glp_pipeline.network.matrix.csr import Csr

# A search changes its way of working once this share of the nodes is waiting.
_WIDE_FRONT = 1 / 4
_QUEUE_AHEAD = 16


def reaching(matrix: Csr, transposed: Csr, nodes: np.ndarray) -> np.ndarray:
    """A mask of `nodes` and of every node that has a path to one of them.

    A narrow front is followed backwards along its edges. Once it is wide, most nodes find a marked
    neighbour among their first few, so they look for one instead (Beamer et al. 2012).
    """
    seen = np.zeros(matrix.size, dtype=np.bool_)
    seen[nodes] = True
    front, wide = np.flatnonzero(seen).astype(np.int32), int(_WIDE_FRONT * matrix.size) + 1
    while front.size:
        if front.size < wide:
            front = _follow_front(transposed.indptr, transposed.indices, front, seen, wide)
        else:
            front = _join_marked(matrix.indptr, matrix.indices, seen)
    return seen


def weak_components(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The smallest node of each node's weakly connected component."""
    parent = np.arange(indptr.size - 1, dtype=np.int32)
    _unite(indptr, indices, np.ones(parent.size, dtype=np.bool_), parent)
    return parent


def components_outside(matrix: Csr, transposed: Csr, nodes: np.ndarray) -> int:
    """How many weakly connected components have no node in a mask. Its own rows are not read."""
    own, others = np.arange(matrix.size, dtype=np.int32), ~nodes
    parent = np.where(nodes, own[nodes.argmax()], own)
    for indptr, indices, _ in (matrix, transposed):
        _unite(indptr, indices, others, parent)
    return int(np.count_nonzero(parent == own) - nodes.any())


@kernel
def _follow_front(
    indptr: np.ndarray, indices: np.ndarray, front: np.ndarray, seen: np.ndarray, wide: int
) -> np.ndarray:
    """Mark breadth first, until none or `wide` nodes are waiting. Returns those."""
    queue = np.zeros(seen.size + _QUEUE_AHEAD + 1, dtype=np.int32)
    head, tail = 0, front.size
    for place in range(tail):
        queue[place] = front[place]
    while 0 < tail - head < wide:
        prefetch(indptr, queue[head + _QUEUE_AHEAD])
        prefetch(indices, indptr[queue[head + _QUEUE_AHEAD // 2]])
        node = queue[head]
        head += 1
        for entry in range(indptr[node], indptr[node + 1]):
            # Write first and advance only if new: a branch here would be mispredicted.
            neighbour = indices[entry]
            queue[tail] = neighbour
            tail += 1 - seen[neighbour]
            seen[neighbour] = True
    return queue[head:tail]


@kernel
def _join_marked(indptr: np.ndarray, indices: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Mark, in one pass, the nodes that have a marked neighbour. Returns them."""
    found, count = np.empty(seen.size, dtype=np.int32), 0
    for node in range(seen.size):
        if not seen[node]:
            for entry in range(indptr[node], indptr[node + 1]):
                if seen[indices[entry]]:
                    seen[node], found[count] = True, node
                    count += 1
                    break
    return found[:count]


@kernel
def _unite(indptr: np.ndarray, indices: np.ndarray, rows: np.ndarray, parent: np.ndarray) -> None:
    """Union-find over the entries of a mask of rows. Leaves each node's root as its parent."""
    for row in range(parent.size):
        for entry in range(indptr[row], indptr[row + 1] if rows[row] else 0):
            one, other = row, indices[entry]
            # Rem's algorithm: climb the side with the larger parent, splicing on the way.
            while parent[one] != parent[other]:
                if parent[one] < parent[other]:
                    one, other = other, one
                above = parent[one]
                parent[one] = parent[other]
                one = above
    for node in range(parent.size):
        parent[node] = parent[parent[node]]
