"""Giving communities the labels of seeds, and merging them down to those labels.

A label is a position in `seeds.labels`; `len(seeds.labels)` means that no seed can be reached.
"""

from dataclasses import replace

import numpy as np

from glp_pipeline.communities.cover import Cover, consecutive
from glp_pipeline.communities.louvain.algorithm import build_hierarchy, louvain
from glp_pipeline.communities.louvain.moves import contract, move_nodes
from glp_pipeline.communities.quality import Network
from glp_pipeline.communities.rows import inner_entries
from glp_pipeline.network.matrix.edge_arrays import keep_entries
from glp_pipeline.propagation.seeds import Seeds

# A community spans two labels when the second has this share of its seeds. Less is taken as noise.
_SPANNING_SHARE = 0.25
_FURTHER_RUNS = 3


def label_communities(network: Network, cover: Cover, seeds: Seeds) -> np.ndarray:
    """The label of each community: that of most of its seeds, the first on a tie.

    A community without seeds takes the label next to it that gives the greatest modularity.
    """
    unassigned = len(seeds.labels)
    partition = cover.strongest(network.size)
    coarse = contract(network, partition)
    count = max(coarse.size, cover.communities.max(initial=-1) + 1)
    labels = np.full(count, unassigned, dtype=np.int32)
    if seeds.nodes.size:
        seeded = partition[seeds.nodes]
        labels[seeded] = _votes(partition, seeds).argmax(axis=1)
        seedless = np.setdiff1d(np.arange(coarse.size), seeded)
        move_nodes(coarse, labels[: coarse.size], seedless, unassigned)
    return labels


def merge_by_seeds(
    network: Network, communities: np.ndarray, seeds: Seeds, random: np.random.Generator
) -> np.ndarray:
    """The label of each node, starting from the `communities` that Louvain found.

    Partitions of nearly equal modularity can differ in whether a community spans two labels. So
    if any seeds disagree, Louvain runs a few times more and the partition that fits them best is
    used. Communities that still span labels give way to their finer levels. After labelling,
    single nodes move between the labels while modularity rises.
    """
    for _ in range(_FURTHER_RUNS):
        if (np.count_nonzero(_votes(communities, seeds), axis=1) == 1).all():
            break
        other, _ = louvain(network, random, warm_up=False)  # without it, runs differ more
        communities = max(communities, other, key=lambda partition: _fit(partition, seeds))
    communities = _split_spanning(network, communities, seeds, random)
    labels = label_communities(network, Cover.of_partition(communities), seeds)[communities]
    free = random.permutation(np.delete(np.arange(network.size), seeds.nodes))
    move_nodes(network, labels, free, len(seeds.labels))
    return labels


def _votes(communities: np.ndarray, seeds: Seeds) -> np.ndarray:
    """For each seed, the number of seeds of each label in its community."""
    seeded = consecutive(communities[seeds.nodes])
    votes = np.zeros((seeded.max() + 1, len(seeds.labels)), dtype=np.int32)
    np.add.at(votes, (seeded, seeds.codes), 1)
    return votes[seeded]


def _fit(communities: np.ndarray, seeds: Seeds) -> int:
    """How many seeds get their label from the other seeds of their community."""
    votes = _votes(communities, seeds)
    own = np.arange(seeds.nodes.size), seeds.codes
    support = votes[own] - 1
    votes[own] = 0
    return int(np.count_nonzero(support > votes.max(axis=1)))


def _spanning(communities: np.ndarray, seeds: Seeds) -> np.ndarray:
    """A mask of the nodes whose community spans two labels."""
    votes = np.sort(_votes(communities, seeds), axis=1)
    split_vote = votes[:, :-1].max(axis=1, initial=0) >= _SPANNING_SHARE * votes.sum(axis=1)
    return np.isin(communities, communities[seeds.nodes[split_vote]])


def _split_spanning(
    network: Network, communities: np.ndarray, seeds: Seeds, random: np.random.Generator
) -> np.ndarray:
    """Replace each community that spans labels by the coarsest parts of it that do not."""
    spanning = _spanning(communities, seeds)
    if not spanning.any():
        return communities
    # Every other node is a group of its own, so only links inside spanning communities remain.
    groups = np.where(spanning, communities, -1 - np.arange(network.size, dtype=np.int32))
    inside = keep_entries(network.links, inner_entries(network.links, groups))
    levels = [np.arange(network.size, dtype=np.int32)]
    _, parents, _ = build_hierarchy(replace(network, links=inside), random, warm_up=False)
    for parent in parents:
        levels.append(parent[levels[-1]])
    for parts in reversed(levels[1:]):
        renamed = communities.max() + 1 + parts
        communities = consecutive(np.where(_spanning(communities, seeds), renamed, communities))
    return communities
