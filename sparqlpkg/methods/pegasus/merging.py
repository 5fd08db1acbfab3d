"""Forming the supernodes: merging round by round (Algorithm 1, lines 1 to 10), and refining afterwards."""

import numpy as np

from sparqlpkg import progress
from sparqlpkg.methods.pegasus import kernels
from sparqlpkg.methods.pegasus.arrays import Links, Longs, Prices, State, links_of, start
from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.grouping import size_in_bits
from sparqlpkg.summaries.grouped.network import Floats, Network

FIRST_THRESHOLD = 0.5
LEAST_THRESHOLD = (
    1e-9  # the paper's sinks below 0, but merging at a loss errs more than dropping superedges does
)
LARGEST_GROUP = 500
DIVISIONS = 10
TRIES = 16  # supernodes that a node tries in one refinement


def merge(
    network: Network,
    state: State,
    budget: float,
    exploitation: float,
    iterations: int,
    rng: np.random.Generator,
) -> Ids:
    """For each node, the first member of its supernode."""
    supernodes, threshold, superedges = state.nodes["supernode"], FIRST_THRESHOLD, len(network)
    for _ in progress.track(range(iterations), "Merging"):
        alive = np.flatnonzero(supernodes == np.arange(network.nodes))
        bits = size_in_bits(network, network.nodes, len(alive), superedges)
        if bits <= budget:
            break
        prices = Prices(
            superedge=network.edge_bits(len(alive)),
            mistake=network.edge_bits(network.nodes),
            supernode=bits - size_in_bits(network, network.nodes, len(alive) - 1, superedges),
            directed=network.directed,
        )
        candidates, bounds = candidate_groups(state, alive, network.literals, rng)
        rejected = np.empty(4 * len(alive))
        saved, count = kernels.merge_groups(
            state, prices, candidates, bounds, threshold, bits - budget, rng, rejected
        )
        superedges -= saved
        if count:  # Section III-E
            passing = np.quantile(rejected[:count], 1 - exploitation, method="higher")
            threshold = max(float(passing), LEAST_THRESHOLD)
    return supernodes.astype(np.int32)


def candidate_groups(
    state: State, alive: Longs, literals: int, rng: np.random.Generator
) -> tuple[Longs, Longs]:
    """The supernodes in groups of equal shingle, and the bounds of the groups (Section III-C).

    Literals are kept among themselves, so that none becomes the subject of a reconstructed triple.
    """
    candidates = alive.copy()
    groups = (candidates < literals).astype(np.int64)
    large = np.arange(len(candidates))  # the places of those whose group is still to be divided
    begins = np.zeros(len(candidates), bool)
    for _ in range(1 + DIVISIONS):
        shingles = np.empty(len(large), np.int64)
        hashes = rng.integers(2**31, size=len(state.nodes), dtype=np.int32)
        kernels.shingles(state, candidates[large], hashes, shingles)
        keys = groups[large] << 31 | shingles
        order = np.argsort(keys, kind="stable")
        candidates[large] = candidates[large[order]]
        begins[large] |= np.diff(keys[order], prepend=-1) != 0
        groups = np.cumsum(begins)
        large = np.flatnonzero(np.bincount(groups)[groups] > LARGEST_GROUP)
        if not len(large):
            break
    candidates[large] = candidates[
        large[np.lexsort((rng.random(len(large)), groups[large]))]
    ]  # cut at random
    place = np.arange(len(candidates)) - np.flatnonzero(begins)[groups - 1]
    return candidates, np.append(np.flatnonzero(place % LARGEST_GROUP == 0), len(candidates))


def refine(
    links: Links,
    weights: Floats,
    supernodes: Ids,
    superedges: Network,
    literals: int,
    rng: np.random.Generator,
) -> Ids:
    """Move single nodes to where the given superedges make less error.

    Every node pays for its membership wherever it is, so this costs no bit. It mends mergers that later ones
    spoiled, and takes in nodes that lost all their edges.
    """
    state = start(links, weights)
    state.nodes["supernode"], state.nodes["sum"] = supernodes, np.bincount(supernodes, weights, len(weights))
    kernels.move_nodes(state, links_of(superedges), literals, TRIES, rng)
    return state.nodes["supernode"].astype(np.int32)
