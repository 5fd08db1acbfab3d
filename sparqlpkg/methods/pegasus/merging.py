"""Merging supernodes, round by round (Algorithm 1, lines 1 to 10)."""

import numpy as np

from sparqlpkg import progress
from sparqlpkg.methods.pegasus import kernels
from sparqlpkg.methods.pegasus.arrays import empty_tally, links_of, start
from sparqlpkg.methods.pegasus.kernels import SUM, Links, Longs, Prices, State
from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.grouping import size_in_bits
from sparqlpkg.summaries.grouped.network import Floats, Network

FIRST_THRESHOLD = 0.5
LEAST_THRESHOLD = 1e-9
LARGEST_GROUP = 500
DIVISIONS = 10
TRIES = 32  # supernodes that a node tries in one refinement


def merge(
    network: Network,
    links: Links,
    weights: Floats,
    budget: float,
    exploitation: float,
    iterations: int,
    rng: np.random.Generator,
) -> Ids:
    """For each node, the first member of its supernode."""
    state, tally = start(links, weights), empty_tally(links)
    nodes = np.arange(network.nodes, dtype=np.int32)
    threshold, superedges = FIRST_THRESHOLD, len(network)
    for _ in progress.track(range(iterations), "Merging"):
        alive = nodes[state.supernodes == nodes]
        bits = size_in_bits(network, network.nodes, len(alive), superedges)
        if bits <= budget:
            break
        prices = Prices(network.edge_bits(len(alive)), network.edge_bits(network.nodes), network.directed)
        supernode_bits = bits - size_in_bits(network, network.nodes, len(alive) - 1, superedges)
        candidates, bounds = candidate_groups(state, alive, network.literals, rng)
        rejected = np.empty(4 * len(alive))
        saved, rejections = kernels.merge_groups(
            state, tally, prices, candidates, bounds, threshold, bits - budget, supernode_bits, rng, rejected
        )
        superedges -= saved
        if rejections:
            threshold = max(
                float(np.quantile(rejected[:rejections], 1 - exploitation, method="higher")), LEAST_THRESHOLD
            )
    return state.supernodes


def candidate_groups(state: State, alive: Ids, literals: int, rng: np.random.Generator) -> tuple[Ids, Longs]:
    """The supernodes in groups of equal shingle, and the bounds of the groups (Section III-C).

    Literals are kept among themselves, so that none becomes the subject of a reconstructed triple.
    """
    candidates = rng.permutation(alive)
    groups = (candidates < literals).astype(np.int64)
    large = np.arange(len(candidates))
    begins = np.zeros(len(candidates), bool)
    for _ in range(1 + DIVISIONS):
        shingles = np.empty(len(large), np.int64)
        hashes = rng.integers(2**31, size=len(state.supernodes), dtype=np.int32)
        kernels.shingles(state, candidates[large], hashes, shingles)
        keys = groups[large] << 31 | shingles
        order = np.argsort(keys, kind="stable")
        candidates[large] = candidates[large[order]]
        begins[large] |= np.diff(keys[order], prepend=-1) != 0
        groups = np.cumsum(begins)
        large = np.flatnonzero(np.bincount(groups)[groups] > LARGEST_GROUP)
        if not len(large):
            break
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
    state = start(links, weights)._replace(supernodes=supernodes.copy())
    state.totals[:, SUM] = np.bincount(supernodes, weights, len(weights))
    kernels.move_nodes(state, empty_tally(links), links_of(superedges), literals, TRIES, rng)
    return state.supernodes
