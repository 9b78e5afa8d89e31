"""Louvain for directed and undirected modularity."""

from dataclasses import replace

import numpy as np

from glp_pipeline.communities.cover import consecutive
from glp_pipeline.communities.louvain.moves import contract, move_nodes
from glp_pipeline.communities.quality import Network
from glp_pipeline.communities.rows import components_along, inner_entries

# Left alone, the first communities to form swallow their surroundings, and no later step can
# split them. So the first levels are brief and use these multiples of the resolution.
_WARM_UP = (16, 8, 4, 2)
_WARM_UP_PASSES = 3


def louvain(
    network: Network, random: np.random.Generator, warm_up: bool = True
) -> tuple[np.ndarray, int]:
    """Each node's community, and how many passes over nodes it took to build them.

    Blondel et al. 2008, with the directed gain of Dugué and Perez 2015 (see `Network.gain`).
    Nodes move again at every level on the way back down (Rotta and Noack 2011). A community that
    has fallen apart is then split into its connected pieces, which can only raise modularity.
    All this repeats on the network of the communities, until no two gain by joining.
    """
    networks, parents, passes = build_hierarchy(network, random, warm_up)
    communities = np.arange(networks[-1].size, dtype=np.int32)
    for level in reversed(range(len(parents))):
        finer = networks[level]
        communities = communities[parents[level]]
        move_nodes(finer, communities, _weakest_first(finer, random))
    pieces = consecutive(components_along(network.links, inner_entries(network.links, communities)))
    if pieces.max(initial=-1) + 1 < network.size:
        joined, more = louvain(contract(network, pieces), random, warm_up=False)
        pieces, passes = joined[pieces], passes + more
    return pieces, passes


def build_hierarchy(
    network: Network, random: np.random.Generator, warm_up: bool
) -> tuple[list[Network], list[np.ndarray], int]:
    """Move nodes and contract their communities until nothing moves. Also counts the passes.

    The networks are ever coarser: node i of `networks[l]` lies in node `parents[l][i]` of the next.
    """
    networks, parents, passes = [network], [], 0
    factors = list(_WARM_UP if warm_up else ())
    while True:
        factor, most_passes = (factors.pop(0), _WARM_UP_PASSES) if factors else (1, None)
        strict = replace(network, resolution=factor * network.resolution)
        communities = np.arange(network.size, dtype=np.int32)
        order = _weakest_first(network, random)
        passes += move_nodes(strict, communities, order, most_passes=most_passes)
        communities = consecutive(communities)
        if communities.max(initial=-1) + 1 < network.size:
            network = contract(network, communities)
            networks.append(network)
            parents.append(communities)
        elif factor == 1:
            return networks, parents, passes


def _weakest_first(network: Network, random: np.random.Generator) -> np.ndarray:
    """A random order within classes of strength, so that hubs choose among formed groups."""
    order = random.permutation(network.size)
    classes = np.frexp(network.outgoing + network.incoming)[1].astype(np.int16)
    return order[np.argsort(classes[order], kind="stable")]
