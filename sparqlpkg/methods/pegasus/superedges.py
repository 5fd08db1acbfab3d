"""Choosing the superedges that the budget pays for (Section III-F)."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.grouping import Grouping, size_in_bits
from sparqlpkg.summaries.grouped.network import Floats, Network


def sparsify(network: Network, supernodes: Ids, weights: Floats, budget: float) -> Network:
    """The superedges that take away most error, in that order: as many as fit once `compact` has run."""
    blocks, rows = network.quotient(supernodes, network.nodes)
    true = np.bincount(rows, weights[network.tails] * weights[network.heads], len(blocks))
    gains = 2 * true - Grouping(supernodes, blocks).pair_weights(weights)
    ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]

    # A supernode needs a name of its own from the first superedge that touches it.
    first_use = np.full(network.nodes, len(ranked))
    for ends in (blocks.tails, blocks.heads):
        np.minimum.at(first_use, ends[ranked], np.arange(len(ranked)))
    uses = np.sort(first_use[np.unique(supernodes)])

    def bits(superedges: int) -> float:
        named = min(int(np.searchsorted(uses, superedges)) + 1, len(uses))
        return size_in_bits(network, network.nodes, named, superedges)

    kept = bisect_right(range(len(ranked) + 1), budget, key=bits) - 1
    return blocks.only(ranked[:kept])


def compact(supernodes: Ids, superedges: Network) -> Grouping:
    """Number the supernodes from 0. Those without a superedge become one, which shortens every other's name."""
    names = np.full(superedges.nodes, superedges.nodes)
    for ends in (superedges.tails, superedges.heads):
        names[ends] = ends
    distinct, places = np.unique(names[supernodes], return_inverse=True)
    tails, heads = (
        np.searchsorted(distinct, ends).astype(np.int32) for ends in (superedges.tails, superedges.heads)
    )
    return Grouping(
        places.astype(np.int32),
        replace(superedges, nodes=len(distinct), tails=tails, heads=heads, literals=0),
    )
