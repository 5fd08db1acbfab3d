"""A summary graph in arrays, and the way between it and RDF."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparqlpkg.sources.graph import Ids
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.summaries.grouped import vocabulary
from sparqlpkg.summaries.grouped.network import Floats, Names, Network
from sparqlpkg.summaries.grouped.vocabulary import SERVES, SUPEREDGE, Shard


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each node's supernode, and the network of the supernodes, which may have self-loops.

    It stands for the graph that links two different nodes wherever a superedge joins their supernodes.
    """

    supernodes: Ids
    superedges: Network

    @classmethod
    def plain(cls, network: Network) -> Self:
        """A graph as it is: every node on its own."""
        return cls(np.arange(network.nodes, dtype=np.int32), network)

    @classmethod
    def read(cls, shard: Shard, names: Names) -> Self:
        """Over the nodes and predicates of `names`. Nodes that it lacks share one more, idle supernode."""
        numbers = {supernode: number for number, supernode in enumerate(shard.members)}
        homes = {node: numbers[supernode] for supernode, nodes in shard.members.items() for node in nodes}
        supernodes = np.array([homes.get(node, len(numbers)) for node in names.nodes], np.int32)
        labels = {term: number for number, term in enumerate(names.predicates)} | {SUPEREDGE: 0}
        rows = [
            (numbers[tail], labels[label], numbers[head])
            for tail, label, head in shard.superedges
            if label in labels
        ]
        tails, predicates, heads = np.array(rows, np.int32).reshape(-1, 3).T
        directed = not any(label == SUPEREDGE for _, label, _ in shard.superedges[:1])
        count = max(len(numbers), int(supernodes.max(initial=0)) + 1)
        return cls(supernodes, Network(count, len(names.predicates), tails, predicates, heads, directed))

    @property
    def bits(self) -> float:
        return size_in_bits(
            self.superedges, len(self.supernodes), self.superedges.nodes, len(self.superedges)
        )

    def pair_weights(self, weights: Floats) -> Floats:
        """For each superedge, the weight of all the edges that it stands for (Eq. 15)."""
        edges = self.superedges
        sums, squares = (np.bincount(self.supernodes, w, edges.nodes) for w in (weights, weights**2))
        within = (sums**2 - squares) / (1 if edges.directed else 2)
        return np.where(
            edges.tails == edges.heads, within[edges.tails], sums[edges.tails] * sums[edges.heads]
        )

    def triples(self, names: Names, shard: int | None = None, first: int = 0) -> Iterator[Triple]:
        """Membership, then superedges. The supernodes are numbered from `first`."""
        edges, member = self.superedges, vocabulary.membership(shard)
        iris = np.array([vocabulary.supernode_iri(first + at) for at in range(edges.nodes)], object)
        predicates = np.array(names.predicates if edges.directed else [SUPEREDGE], object)
        for supernode, node in zip(iris[self.supernodes], names.nodes, strict=True):
            yield supernode, member, node
        yield from zip(iris[edges.tails], predicates[edges.labels], iris[edges.heads], strict=True)


def size_in_bits(network: Network, members: int, supernodes: int, superedges: int) -> float:
    """Eq. 3, for a summary of a network."""
    return superedges * network.edge_bits(supernodes) + members * math.log2(max(supernodes, 1))


@dataclass(frozen=True, eq=False)
class Shards:
    """Groupings of one graph, and for each node the place of the one that answers its queries."""

    groupings: Sequence[Grouping]
    homes: Ids

    @classmethod
    def single(cls, grouping: Grouping) -> Self:
        return cls([grouping], np.zeros(len(grouping.supernodes), np.int32))

    @classmethod
    def read(cls, shards: Sequence[Shard], names: Names) -> Self:
        homes = np.zeros(len(names.nodes), np.int32)
        for home, shard in enumerate(shards):
            homes[names.find(shard.serves)] = home
        return cls([Grouping.read(shard, names) for shard in shards or [Shard({}, [], [])]], homes)

    def triples(self, names: Names) -> Iterator[Triple]:
        if len(self.groupings) == 1:
            yield from self.groupings[0].triples(names)
            return
        shards = [vocabulary.shard_iri(at + 1) for at in range(len(self.groupings))]
        yield from ((shards[home], SERVES, node) for home, node in zip(self.homes, names.nodes, strict=True))
        first = 0
        for shard, grouping in enumerate(self.groupings, 1):
            yield from grouping.triples(names, shard, first)
            first += grouping.superedges.nodes
