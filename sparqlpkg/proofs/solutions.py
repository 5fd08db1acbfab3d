"""Ordering the triples that a query matched so that the first few already make whole solutions."""

from collections.abc import Container, Sequence

from sparqlpkg.proofs.bindings import Edge
from sparqlpkg.sparql.terms import Term, Triple, is_constant

Matched = tuple[Edge, Sequence[Triple]]

_MOST_JOINED = 16  # beyond this many patterns, the triples stay in the order in which they were read


def by_solution(
    matches: Sequence[Matched], shown: Container[Term] | None = None
) -> tuple[tuple[Triple, ...], tuple[int, ...]]:
    """The distinct triples, and their number at the end of each solution that gives a new row.

    Each match of the busiest pattern leads a solution, which takes the first fitting match of every pattern that
    joins it. That is exact for a tree of patterns, and a fair guess for anything else. A row holds the variables
    that are `shown`, by default all. The triples of solutions that only repeat a row come last.
    """
    used: dict[Triple, None] = {}
    rows: set[tuple[object, ...]] = set()
    ends: list[int] = []
    waiting = sorted((match for match in matches if match[1]), key=lambda match: -len(match[1]))
    for at, (edge, leads) in enumerate(waiting):
        edges, joins = _joins(
            edge, (waiting[:at] + waiting[at + 1 :]) if len(waiting) <= _MOST_JOINED else []
        )
        cells = [
            (n, i) for n, one in enumerate(edges) for i, term in enumerate(one) if shown and term in shown
        ]
        cells.sort(key=lambda cell: edges[cell[0]][cell[1]])
        for lead in leads:
            if lead in used:
                continue
            solution: list[Triple | None] = [lead]
            for earlier, position, index in joins:
                neighbour = solution[earlier]
                solution.append(neighbour and index.get(neighbour[position]))
            if cells:
                if (row := tuple([(triple := solution[n]) and triple[i] for n, i in cells])) in rows:
                    continue
                rows.add(row)
            used.update(dict.fromkeys(filter(None, solution)))
            ends.append(len(used))
    for _, leads in waiting:
        used.update(dict.fromkeys(leads))
    return tuple(used), tuple(ends)


def _joins(
    lead: Edge, others: Sequence[Matched]
) -> tuple[list[Edge], list[tuple[int, int, dict[Term, Triple]]]]:
    """The connected patterns; and for each after the lead, which earlier one binds it, where, and its matches."""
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
    return edges, joins
