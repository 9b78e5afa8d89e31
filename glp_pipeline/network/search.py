"""Graph searches over compressed rows."""

import numpy as np

from glp_pipeline.compute.jit import kernel, prefetch


@kernel
def reachable(indptr: np.ndarray, indices: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A mask of the nodes that a breadth-first search from `nodes` visits."""
    seen = np.zeros(indptr.size - 1, dtype=np.bool_)
    queue = np.zeros(seen.size + 17, dtype=np.int32)  # with room to look ahead
    head = tail = 0
    for node in nodes:
        if not seen[node]:
            seen[node] = True
            queue[tail] = node
            tail += 1
    while head < tail < seen.size:
        prefetch(indptr, queue[head + 16])
        prefetch(indices, indptr[queue[head + 8]])
        node = queue[head]
        head += 1
        for entry in range(indptr[node], indptr[node + 1]):
            # Write first and advance only if new: a branch here would be mispredicted.
            neighbour = indices[entry]
            queue[tail] = neighbour
            tail += 1 - seen[neighbour]
            seen[neighbour] = True
    return seen


@kernel
def weak_components(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The smallest node of each node's weakly connected component, by union-find."""
    parent = np.arange(indptr.size - 1, dtype=np.int32)
    for row in range(parent.size):
        for entry in range(indptr[row], indptr[row + 1]):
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
    return parent
