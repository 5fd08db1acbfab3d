"""The shape of a query's graph, in the classes of Bonifati, Martens and Timm (VLDB 2017).

Subjects and objects are the nodes. Edges have no direction, and patterns between the same two nodes are one
edge. A graph gets the first class that fits.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from sparqlpkg.sparql.algebra import TriplePattern
from sparqlpkg.sparql.terms import Term

Neighbours = dict[Term, set[Term]]


def shape_of(patterns: Iterable[TriplePattern]) -> str:
    graph: Neighbours = defaultdict(set)
    for subject, _, object_ in patterns:
        graph[subject].add(object_)
        graph[object_].add(subject)
    if not graph:
        return "no pattern"
    degrees = {node: len(others) + (node in others) for node, others in graph.items()}  # a loop has two ends
    edges = sum(degrees.values()) // 2
    parts = sum(1 for _ in _components(graph, set(graph)))
    forks = [node for node, degree in degrees.items() if degree > 2]
    if edges == len(graph) - parts:  # no cycle
        if parts > 1:
            return "forest" if forks else "chain set"
        if forks:
            return "star" if len(forks) == 1 else "tree"
        return "single edge" if edges == 1 else "chain"
    if parts > 1:
        return "other"
    if not forks:
        return "cycle"
    return "flower" if any(_is_flower(graph, centre) for centre in forks) else "other"


def _components(graph: Neighbours, nodes: set[Term]) -> Iterator[set[Term]]:
    """The connected parts of the graph on `nodes`, which is used up."""
    while nodes:
        reached = [nodes.pop()]
        for node in reached:
            new = graph[node] & nodes
            nodes -= new
            reached.extend(new)
        yield set(reached)


def _is_flower(graph: Neighbours, centre: Term) -> bool:
    """Whether only trees and petals hang on the centre. A petal is disjoint paths from it to one tip."""
    for part in _components(graph, set(graph) - {centre}):
        if sum(len(graph[node] & part) for node in part) != 2 * (len(part) - 1):
            return False  # a cycle that misses the centre
        if len(graph[centre] & part) > 1:
            degrees = [len(graph[node]) for node in part]
            if min(degrees) < 2 or sum(degree > 2 for degree in degrees) > 1:
                return False
    return True
