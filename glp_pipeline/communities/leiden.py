"""NetworKit's Leiden, for comparison with our own algorithms."""

import threading

import numpy as np

from glp_pipeline import progress
from glp_pipeline.communities.cover import Cover, Detection
from glp_pipeline.communities.quality import Network
from glp_pipeline.compute.libraries import import_library
from glp_pipeline.network.matrix.edge_arrays import edges_of

_ITERATIONS = 3
# NetworKit's seed and thread count belong to the whole process.
_networkit_in_use = threading.Lock()


def leiden(network: Network, random_seed: int) -> Detection:
    """Raise undirected modularity by the method of Traag, Waltman and van Eck 2019.

    It runs on one thread, since NetworKit's result is not repeatable on several.
    """
    if not network.links.indices.size:
        alone = Cover.of_partition(np.arange(network.size))
        return Detection(alone, {"converged": True, "iterations": 0})
    progress.report("Running NetworKit's Leiden")
    networkit = import_library("networkit")
    source, target, weights = edges_of(network.links, directed=False)
    graph = networkit.Graph(network.size, weighted=True)
    graph.addEdges((weights, (source.astype(np.uint64), target.astype(np.uint64))))
    with _networkit_in_use:
        threads = networkit.getMaxNumberOfThreads()
        networkit.setNumberOfThreads(1)
        try:
            networkit.setSeed(random_seed, False)
            method = networkit.community.ParallelLeiden(
                graph, iterations=_ITERATIONS, gamma=network.resolution
            )
            communities = np.array(method.run().getPartition().getVector(), dtype=np.int64)
        finally:
            networkit.setNumberOfThreads(threads)
    # NetworKit does not say whether the last iteration changed anything.
    convergence = {"converged": None, "iterations": _ITERATIONS}
    return Detection(Cover.of_partition(communities), convergence)
