"""Matching a pattern by graph simulation, on arrays (section 2)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.patterns.labelled import LabelledGraph
from sparqlpkg.methods.ties import Rows

Edge = tuple[int, int, int]
"""A place in the graph's `kinds`, and the pattern's nodes at its start and end."""

PatternCode = tuple[Edge, ...]
"""A connected pattern. No kind occurs twice, since simulation could not tell the copy from the first."""

Mask = NDArray[np.bool_]


def canonical(edges: Iterable[Edge]) -> PatternCode:
    """The one way to write a pattern: edges by kind, and nodes numbered as they appear."""
    numbers: dict[int, int] = {}
    return tuple(
        (kind, numbers.setdefault(start, len(numbers)), numbers.setdefault(end, len(numbers)))
        for kind, start, end in sorted(edges)
    )


def labels_of(code: PatternCode, graph: LabelledGraph) -> dict[int, int]:
    """The class of each node."""
    kinds = graph.kinds
    return {
        n: c for kind, start, end in code for n, c in ((start, kinds[kind].start), (end, kinds[kind].end))
    }


@dataclass(frozen=True)
class Match:
    """The greatest simulation: for each node of a pattern, which members of its class match."""

    graph: LabelledGraph
    code: PatternCode
    labels: dict[int, int]
    nodes: dict[int, Mask]

    def rows(self) -> Iterator[Rows]:
        """The matches of each edge."""
        for at, start, end in self.code:
            kind = self.graph.kinds[at]
            yield kind.rows[self.nodes[start][kind.subjects] & self.nodes[end][kind.objects]]

    def elements(self) -> Rows:
        """The base graph's nodes and edges in one range of numbers. Some may repeat."""
        nodes = (self.graph.members(self.labels[node])[mask] for node, mask in self.nodes.items())
        return np.concatenate([*nodes, *(rows + len(self.graph.coded.terms) for rows in self.rows())])

    def support(self) -> float:
        """|G_P| / |G_C| (section 3.1)."""
        return self.graph.count_distinct(self.elements()) / self.graph.candidate_size(
            frozenset(self.labels.values())
        )


def simulate(code: PatternCode, graph: LabelledGraph, within: Match | None = None) -> Match | None:
    """None if a node has no match. `within` is the match of the pattern without its last edge.

    An edge can only take matches away (Lemma 4), so that match is refined from the new edge backward.
    """
    labels = labels_of(code, graph)
    nodes = dict(within.nodes) if within else {}
    for node in labels.keys() - nodes.keys():
        nodes[node] = np.ones(len(graph.members(labels[node])), np.bool_)
    unchecked = set(code[-1:] if within else code)
    while unchecked:
        at, start, end = unchecked.pop()
        kind = graph.kinds[at]
        left = np.zeros_like(nodes[start])
        left[kind.subjects[nodes[end][kind.objects]]] = True
        left &= nodes[start]
        if not (count := np.count_nonzero(left)):
            return None
        if count < np.count_nonzero(nodes[start]):
            nodes[start] = left
            unchecked.update(edge for edge in code if edge[2] == start)
    return Match(graph, code, labels, nodes)
