"""The flat arrays that the kernels work on."""

import numpy as np

from sparqlpkg.methods.pegasus.kernels import NONE, Links, State, Tally
from sparqlpkg.summaries.grouped.network import Floats, Network


def links_of(network: Network) -> Links:
    back = network.only((network.tails != network.heads) | network.directed)  # an undirected loop has one end
    ends = np.concatenate([network.tails, back.heads])
    order = np.argsort(ends, kind="stable")
    return Links(
        starts=np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=network.nodes))]),
        neighbours=np.concatenate([network.heads, back.tails])[order],
        channels=np.concatenate([2 * network.labels, 2 * back.labels + int(network.directed)])[order],
    )


def start(links: Links, weights: Floats) -> State:
    """Every node on its own."""
    nodes = len(weights)
    totals = np.column_stack([weights, weights**2, np.zeros(nodes)])
    return State(links, weights, np.arange(nodes, dtype=np.int32), np.full(nodes, NONE, np.int32), totals)


def empty_tally(links: Links) -> Tally:
    """It has room for the whole graph, but only the pages that it reaches ever take memory."""
    room = len(links.neighbours)
    return Tally(
        np.full(len(links.starts) - 1, NONE, np.int32), np.empty((room, 3), np.int32), np.empty((room, 4))
    )
