"""Dividing the nodes among shards (Section IV)."""

import numpy as np

from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.network import Network


def partition(network: Network, parts: int, seed: int) -> Ids:
    """Each node's part. Louvain picks its own number of communities, so those are packed into even parts."""
    import networkx as nx

    graph = nx.empty_graph(network.nodes)
    graph.add_edges_from(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    communities = nx.community.louvain_communities(graph, seed=seed)
    homes, sizes = np.empty(network.nodes, np.int32), np.zeros(min(parts, len(communities)), int)
    for community in sorted(communities, key=len, reverse=True):
        smallest = sizes.argmin()
        homes[list(community)] = smallest
        sizes[smallest] += len(community)
    return homes
