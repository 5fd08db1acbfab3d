"""Which of a query's edges the base graphs of summary patterns answer: Cover-Sum and Select-Sum.

If a pattern simulates part of a query, it simulates that part of every solution too (Lemma 9 of the paper), so
the triples that match there lie in its base graph. That needs no one-to-one match, and so holds for SPARQL.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.terms import RDF_TYPE, Triple, is_iri
from sparqlpkg.summaries.patterns.pattern import WHOLE, Pattern, TypedGraph, pattern_name, read_patterns
from sparqlpkg.summaries.summary import Summary


def typed_edges(query: algebra.Query) -> list[Triple]:
    """The triple patterns of a plain BGP in which every node has a class. Any other query has none."""
    steps = query.where.steps
    if query.form == "describe" or query.values or query.where.filters or len(steps) != 1:
        return []
    if not isinstance(steps[0], algebra.Bgp) or any(
        isinstance(n, algebra.Exists) for n in algebra.descendants(query)
    ):
        return []
    edges = [(s, p, o) for s, p, o in steps[0].patterns if isinstance(p, str) and is_iri(p)]
    with_class = {s for s, p, o in edges if p == RDF_TYPE and is_iri(o)}
    plain = all(s in with_class and (is_iri(o) if p == RDF_TYPE else o in with_class) for s, p, o in edges)
    return edges if plain and len(edges) == len(steps[0].patterns) else []


def covered_by(patterns: Iterable[Pattern], edges: Sequence[Triple]) -> dict[Pattern, set[Triple]]:
    """Cover-Sum: the edges that each pattern covers, where it covers any and its base graph is whole."""
    graph = TypedGraph(edges)
    found = {pattern: set(graph.base_graph(pattern)) for pattern in patterns if pattern.whole}
    return {pattern: covered for pattern, covered in found.items() if covered}


def covers(patterns: Sequence[Pattern], query: algebra.Query) -> bool:
    """Whether whole base graphs hold every triple of every solution of a query."""
    edges = typed_edges(query) if patterns else []
    return bool(edges) and set().union(*covered_by(patterns, edges).values()) == set(edges)


def select(
    covered: Mapping[Pattern, set[Triple]],
    sizes: Mapping[Pattern, int],
    budget: float,
    most: int | None = None,
) -> list[Pattern]:
    """Select-Sum: at `most` n patterns that cover many edges, with base graphs of `budget` triples together.

    Greed by edges per triple can be arbitrarily bad, so the best single pattern wins if it covers more.
    """
    affordable = [pattern for pattern in covered if sizes[pattern] <= budget]
    chosen: list[Pattern] = []
    edges: set[Triple] = set()
    while len(chosen) != most and (
        useful := [p for p in affordable if sizes[p] <= budget and not covered[p] <= edges]
    ):
        chosen.append(best := max(useful, key=lambda pattern: len(covered[pattern] - edges) / sizes[pattern]))
        edges |= covered[best]
        budget -= sizes[best]
    single = max(affordable, key=lambda pattern: len(covered[pattern]), default=None)
    return [single] if single and len(covered[single]) > len(edges) else chosen


def confirm_patterns(summary: Summary) -> Summary:
    """The subset, without the claim that a base graph is whole where some of it is missing.

    A part of a graph has only matches that the graph has, so the same number of them means all of them.
    """
    patterns = read_patterns(summary.description)
    if not patterns:
        return summary
    graph = TypedGraph(summary.triples)
    false = {
        (pattern_name(rank), WHOLE)
        for rank, pattern in enumerate(patterns, 1)
        if pattern.whole and sum(map(len, graph.matches(pattern))) != pattern.matches
    }
    return replace(summary, description=tuple(t for t in summary.description if t[:2] not in false))
