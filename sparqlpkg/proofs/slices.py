"""The slices that a query names by its constants."""

from collections.abc import Iterator

from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.algebra import Bgp, Query, TriplePattern, descendants
from sparqlpkg.sparql.terms import is_constant, is_iri, is_typed


def slice_of(pattern: TriplePattern) -> Slice:
    """What a pattern reads when nothing is bound. A typed literal is a wildcard, since it matches by value."""
    s, p, o = pattern
    return (
        s if is_iri(s) else None,
        p if isinstance(p, str) and is_iri(p) else None,
        o if is_constant(o) and not is_typed(o) else None,
    )


def named_slices(query: Query) -> Iterator[Slice]:
    """The slices that a query's plain patterns and DESCRIBE name by their constants."""
    yield from ((node, None, None) for node in query.described if is_iri(node))
    for node in descendants(query):
        if isinstance(node, Bgp):
            yield from (slice_of(pattern) for pattern in node.patterns if isinstance(pattern.predicate, str))


def spell(pattern: Slice) -> str:
    return " ".join(term or "*" for term in pattern)
