"""The flat arrays that the kernels work on. numba's cache does not notice a change here: touch `kernels` too."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.network import Floats, Network

Longs = NDArray[np.int64]

NONE = -1

# The kernels mostly wait for memory, so all that they ask about a neighbour lies side by side.
_NODE = np.dtype(
    [
        ("weight", "f8"),
        ("supernode", "i4"),  # a supernode has the number of its first member, and that one's other fields
        ("next_member", "i4"),
        ("first_entry", "i8"),  # in the tally; NONE between uses
        ("sum", "f8"),  # of the members' weights (Eq. 13)
        ("squares", "f8"),
        ("cost", "f8"),  # Eq. 9
    ],
    align=True,
)
_ENTRY = np.dtype([("supernode", "i4"), ("channel", "i4"), ("next", "i8")], align=True)


class Links(NamedTuple):
    """The edges of a network, listed at both their ends."""

    starts: Longs  # of each node's run in the next two
    neighbours: Ids
    channels: Ids  # twice the predicate, plus 1 for an edge that points at the node


class State(NamedTuple):
    """The graph, its supernodes so far, and room to add up the edges of two of them, A and B."""

    links: Links
    nodes: NDArray[np.void]
    tally: NDArray[np.void]  # an entry per neighbouring supernode and channel
    sums: Floats  # of each entry: from A, from B; within the pair: A to A, B to A, A to B, B to B


class Prices(NamedTuple):
    """In bits (Eq. 6)."""

    superedge: float
    mistake: float  # a wrong edge of weight 1
    supernode: float  # what one fewer saves in shorter names
    directed: bool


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
    nodes = np.zeros(len(weights), _NODE)
    nodes["weight"], nodes["sum"], nodes["squares"] = weights, weights, weights**2
    nodes["supernode"], nodes["next_member"], nodes["first_entry"] = np.arange(len(nodes)), NONE, NONE
    room = len(links.neighbours)  # enough for any pair; only the pages that are reached ever take memory
    return State(links, nodes, np.empty(room, _ENTRY), np.empty((room, 4)))
