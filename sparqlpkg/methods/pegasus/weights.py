"""Personalized weights, and the error that they define."""

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.summaries.grouped.grouping import Grouping
from sparqlpkg.summaries.grouped.network import Floats, Network


def node_weights(network: Network, targets: NDArray[np.integer], personalization: float) -> Floats:
    """The weight of a pair of nodes is the product of theirs (Eq. 2), and averages 1 over all pairs."""
    if network.nodes < 2:
        return np.ones(network.nodes)
    hops = network.hops(targets)
    reached = np.isfinite(hops)
    hops[~reached] = 2 * max(hops[reached].max(), 1)
    weights: Floats = personalization**-hops
    pairs = 2 * (weights[1:] @ np.cumsum(weights[:-1]))  # unlike (Σw)² − Σw², this cannot cancel to zero
    return weights / float(np.sqrt(pairs / (network.nodes * (network.nodes - 1))))


def personalized_error(network: Network, grouping: Grouping, weights: Floats) -> float:
    """The weight of the edges that a summary loses or invents (Eq. 1). An undirected one counts both ways."""
    kept, edge_weights = grouping.superedges, weights[network.tails] * weights[network.heads]
    blocks, rows = network.quotient(grouping.supernodes, kept.nodes)
    covered = np.isin(_keys(blocks, network.directed), _keys(kept, network.directed))[rows]
    invented = grouping.pair_weights(weights).sum() - edge_weights[covered].sum()
    return float(edge_weights[~covered].sum() + max(invented, 0)) * (1 if network.directed else 2)


def _keys(edges: Network, directed: bool) -> NDArray[np.integer]:
    tails, heads = (edges.tails, edges.heads) if directed else np.sort([edges.tails, edges.heads], axis=0)
    return np.ravel_multi_index(
        (tails, edges.labels, heads), (edges.nodes, max(edges.predicates, 1), edges.nodes)
    )
