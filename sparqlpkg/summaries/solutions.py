"""Ordering the triples that a query matched so that the first few already make whole solutions."""

from collections.abc import Sequence

from sparqlpkg.sparql.terms import Term, Triple, is_constant
from sparqlpkg.summaries.bindings import Edge

Matched = tuple[Edge, Sequence[Triple]]

_MOST_JOINED = 16  # beyond this many patterns, the triples stay in the order in which they were read


def by_solution(matches: Sequence[Matched]) -> tuple[tuple[Triple, ...], tuple[int, ...]]:
    """The distinct triples, and their number at the end of each solution.

    Each match of the busiest pattern leads a solution, which takes the first fitting match of every pattern that
    joins it. That is exact for a tree of patterns, and a fair guess for anything else.
    """
    used: dict[Triple, None] = {}
    ends: list[int] = []
    waiting = sorted((match for match in matches if match[1]), key=lambda match: -len(match[1]))
    while waiting:
        edge, leads = waiting.pop(0)
        joins = _joins(edge, waiting[:_MOST_JOINED])
        for lead in leads:
            if lead in used:
                continue
            solution: list[Triple | None] = [lead]
            for earlier, at, index in joins:
                neighbour = solution[earlier]
                solution.append(neighbour and index.get(neighbour[at]))
            used.update(dict.fromkeys(filter(None, solution)))
            ends.append(len(used))
    return tuple(used), tuple(ends)


def _joins(lead: Edge, others: Sequence[Matched]) -> list[tuple[int, int, dict[Term, Triple]]]:
    """For each pattern that is connected: which earlier one binds it, at which position, and its matches by that."""
    edges, joins, left = [lead], [], list(others)
    for number, earlier in enumerate(edges):  # it grows as we go
        for match in list(left):
            edge, triples = match
            if shared := next(
                (term for term in edge[::2] if term in earlier and not is_constant(term)), None
            ):
                at = edge.index(shared)
                joins.append(
                    (number, earlier.index(shared), {triple[at]: triple for triple in reversed(triples)})
                )
                edges.append(edge)
                left.remove(match)
    return joins
