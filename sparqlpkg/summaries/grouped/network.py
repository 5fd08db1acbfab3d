"""A graph as PeGaSus sees it: numbered nodes, no self-loops, and a size in bits."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sparqlpkg.errors import Error
from sparqlpkg.sources.graph import CodedGraph, Ids
from sparqlpkg.sources.names import EDGE
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.grouped.vocabulary import is_vocabulary
from sparqlpkg.summaries.summary import NAMESPACE

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Network:
    """Distinct edges from `tails` to `heads`. An undirected edge is there once, with the lower node as tail.

    It holds no text, so it is cheap to send to a worker. Nodes below `literals` are literals.
    """

    nodes: int
    predicates: int
    tails: Ids
    labels: Ids
    heads: Ids
    directed: bool
    literals: int = 0

    def __len__(self) -> int:
        return len(self.tails)

    def edge_bits(self, nodes: int) -> float:
        """What one edge costs among so many nodes: both its ends, and its predicate. Their order is the direction."""
        return 2 * math.log2(max(nodes, 1)) + math.log2(max(self.predicates, 1))

    @property
    def bits(self) -> float:
        return len(self) * self.edge_bits(self.nodes)  # Eq. 4

    @cached_property
    def adjacency(self) -> csr_array[np.bool_]:
        """Which nodes are linked, whatever the predicate and the direction."""
        ends = np.concatenate([self.tails, self.heads]), np.concatenate([self.heads, self.tails])
        return csr_array((np.ones(2 * len(self), bool), ends), shape=(self.nodes, self.nodes))

    def hops(self, starts: NDArray[np.integer]) -> Floats:
        """Each node's distance from the nearest of `starts`; infinite where there is no path."""
        distances: Floats = dijkstra(self.adjacency, indices=starts, unweighted=True, min_only=True)
        return distances

    def quotient(self, groups: Ids, count: int) -> tuple[Network, NDArray[np.integer]]:
        """The network of the groups, with self-loops, and for each of our edges the row that it falls into."""
        tails, heads = groups[self.tails], groups[self.heads]
        if not self.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        shape = (max(count, 1), max(self.predicates, 1), max(count, 1))
        keys, rows = np.unique(np.ravel_multi_index((tails, self.labels, heads), shape), return_inverse=True)
        tails, labels, heads = (column.astype(np.int32) for column in np.unravel_index(keys, shape))
        return Network(count, self.predicates, tails, labels, heads, self.directed), rows

    def only(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Network:
        """The same nodes with some of the edges."""
        columns = self.tails[rows], self.labels[rows], self.heads[rows]
        return Network(self.nodes, self.predicates, *columns, self.directed, self.literals)


@dataclass(frozen=True, eq=False)
class Names:
    """The terms behind the numbers of a network's nodes and predicates."""

    terms: Sequence[Term]
    node_ids: NDArray[np.integer]  # places in `terms`
    predicates: list[Term]

    @cached_property
    def nodes(self) -> list[Term]:
        return [self.terms[at] for at in self.node_ids.tolist()]

    @cached_property
    def numbers(self) -> dict[Term, int]:
        return {term: number for number, term in enumerate(self.nodes)}

    def find(self, terms: Iterable[Term]) -> Ids:
        """The numbers of those terms that are nodes."""
        numbers = self.numbers
        return np.array([numbers[term] for term in terms if term in numbers], np.int32)


def network_of(graph: CodedGraph) -> tuple[Network, Names]:
    """An edge list is the paper's undirected graph. Any other graph keeps its predicates and directions."""
    for at in range(*(bisect_left(graph.terms, f"<{NAMESPACE}{edge}") for edge in ("", "~"))):
        if is_vocabulary(graph.terms[at]):
            raise Error(
                f"The source has the term {graph.terms[at]}, which grouped summaries use for themselves. "
                "Set the original graph as the source, not the export of a summary."
            )
    nodes, (tails, heads) = _renumber(len(graph.terms), graph.subjects, graph.objects)
    predicates, (labels,) = _renumber(len(graph.terms), graph.predicates)
    names = Names(graph.terms, nodes, [graph.terms[at] for at in predicates.tolist()])
    literals = int(np.searchsorted(nodes, graph.iris.start))
    directed = names.predicates != [EDGE] or literals > 0
    network = Network(len(nodes), len(predicates), tails, labels, heads, directed, literals).only(
        tails != heads
    )
    if not directed:  # a list may give an edge both ways
        network, _ = network.quotient(np.arange(len(nodes), dtype=np.int32), len(nodes))
    return network, names


def _renumber(terms: int, *columns: Ids) -> tuple[NDArray[np.integer], list[Ids]]:
    """The ids that the columns use, and the columns as places among those."""
    used = np.zeros(terms, bool)
    for column in columns:
        used[column] = True
    places = np.cumsum(used, dtype=np.int32) - 1
    return np.flatnonzero(used), [places[column] for column in columns]
