"""Preference for nodes, spread from those that were asked for by a random walk. GLIMPSE and PPR share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.ties import Rows, tags_of
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.terms import Term, is_blank

_ROWS_PER_LOOKUP = 1_000  # a pass over so many rows takes as long as looking up one node


@dataclass(frozen=True)
class Preferred:
    """The triples between the nodes that the walk reached. Those nodes are numbered from 0."""

    graph: CodedGraph
    rows: Rows  # of the triples in `graph`
    subjects: Rows
    objects: Rows
    nodes: Rows  # each node's id in `graph`
    preference: NDArray[np.float64]  # of each node; all are positive
    outward: Rows  # the rows of the other triples of the IRIs among them
    notes: tuple[str, ...]

    def tags(self) -> tuple[NDArray[np.uint32], ...]:
        """Keys that break the triples' ties."""
        predicates, places = np.unique(self.graph.predicates[self.rows], return_inverse=True)
        of_node, of_predicate = (
            tags_of(map(self.graph.terms.__getitem__, ids.tolist())) for ids in (self.nodes, predicates)
        )
        return of_node[self.subjects], of_predicate[places], of_node[self.objects]

    def of_nodes(self, chosen: Rows) -> dict[Term, float]:
        """The preference for the ends of some triples."""
        ends = np.union1d(self.subjects[chosen], self.objects[chosen])
        terms = map(self.graph.terms.__getitem__, self.nodes[ends].tolist())
        return dict(zip(terms, self.preference[ends].tolist(), strict=True))


def walk(source: Source, asked: Mapping[Term, float], weights: Sequence[float]) -> Preferred:
    """The sum over n of ``weights[n]`` times where walks from the asked nodes are after n steps.

    A walk follows triples in both directions, and ends at a literal or a blank node.
    """
    graph, complete = source.graph(list(asked), hops=len(weights))
    starts = {
        at: count
        for node, count in asked.items()
        if not is_blank(node) and (at := graph.id(node)) is not None
    }
    rows, outward, reached, subjects, objects = _reach(
        graph, np.array(sorted(starts), np.intp), len(weights) - 1
    )

    # All neighbours of the nodes that pass preference on were reached, so their degrees are the true ones.
    named = _named(graph, reached)
    links = _distinct(subjects << 32 | objects, objects << 32 | subjects)
    links = links[(links >> 32 != links & 0xFFFFFFFF) & named[links >> 32]]
    origins, targets = links >> 32, links & 0xFFFFFFFF
    degrees = np.bincount(origins)[origins]
    wave = np.array([starts.get(at, 0) for at in reached.tolist()], np.float64)
    preference = weights[0] * wave
    for weight in weights[1:]:
        wave = np.bincount(targets, wave[origins] / degrees, len(reached)).astype(np.float64)
        preference += weight * wave
    notes = (
        () if complete else ("Only a bounded neighbourhood of the asked nodes was read from the endpoint.",)
    )
    return Preferred(graph, rows, subjects, objects, reached, np.maximum(preference, 1e-100), outward, notes)


def _reach(graph: CodedGraph, starts: Rows, steps: int) -> tuple[Rows, Rows, Rows, Rows, Rows]:
    """The fields `rows`, `outward`, `nodes`, `subjects` and `objects` of `Preferred`.

    A blank node is a new node in each of its triples, since an endpoint may not tell that they share it.
    """
    first_blank = graph.iris.stop
    frontiers, touched = [starts], [_touching(graph, starts)]  # of each step
    place = np.zeros(len(graph.terms), np.int32)  # from 1
    for _ in range(steps):
        place[frontiers[-1]] = 1
        ends = np.concatenate([graph.subjects[touched[-1]], graph.objects[touched[-1]]])
        frontiers.append(_distinct(ends[(ends < first_blank) & (place[ends] == 0)]))
        touched.append(_touching(graph, frontiers[-1]))
    reached, walked, rows = _distinct(*frontiers), _distinct(*touched[:-1]), _distinct(*touched)
    place[reached] = np.arange(1, len(reached) + 1)
    inside = (place[graph.subjects[rows]] > 0) & (place[graph.objects[rows]] > 0)
    outward = np.setdiff1d(rows[~inside], walked, assume_unique=True)
    rows = _distinct(walked, rows[inside])
    ends = np.concatenate([graph.subjects[rows], graph.objects[rows]])
    places, blank = place[ends].astype(np.intp) - 1, ends >= first_blank
    places[blank] = len(reached) + np.arange(np.count_nonzero(blank))
    return rows, outward, np.concatenate([reached, ends[blank]]), places[: len(rows)], places[len(rows) :]


def _touching(graph: CodedGraph, nodes: Rows) -> Rows:
    """The rows of the triples of the IRIs among some nodes."""
    nodes = nodes[_named(graph, nodes)]
    if len(nodes) * _ROWS_PER_LOOKUP > len(graph):
        wanted = np.zeros(len(graph.terms), np.bool_)
        wanted[nodes] = True
        return np.flatnonzero(wanted[graph.subjects] | wanted[graph.objects])
    terms = map(graph.terms.__getitem__, nodes.tolist())
    return _distinct(
        *(graph.rows(side) for term in terms for side in ((term, None, None), (None, None, term)))
    )


def _named(graph: CodedGraph, nodes: Rows) -> NDArray[np.bool_]:
    return (nodes >= graph.iris.start) & (nodes < graph.iris.stop)


def _distinct(*parts: NDArray[np.integer]) -> Rows:
    """Sorting and comparing is several times faster than `np.unique`, which hashes."""
    values = np.concatenate([np.empty(0, np.intp), *parts])
    values.sort()
    return values[np.diff(values, prepend=-1) > 0]
