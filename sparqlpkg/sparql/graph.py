"""A query's triple patterns as a graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from sparqlpkg.sparql.algebra import (
    Alternative,
    Bgp,
    Call,
    Expression,
    Group,
    Inverse,
    NegatedSet,
    Node,
    Path,
    Query,
    Repeat,
    Sequence,
    Service,
    TriplePattern,
    Values,
    children,
)
from sparqlpkg.sparql.terms import Term, is_constant, is_iri, is_variable


@dataclass(frozen=True, slots=True)
class QueryGraph:
    """Sequence and inverse paths are plain edges here; any other path is an edge whose predicate is the path.

    `nodes` are the distinct constants at the edges' ends, and the IRIs that VALUES or ``FILTER(?x = <iri>)``
    give to a variable there. `predicates` are the distinct constant predicates, those within paths too.
    """

    edges: tuple[TriplePattern, ...]
    nodes: tuple[Term, ...]
    predicates: tuple[Term, ...]


def query_graph(query: Query) -> QueryGraph:
    patterns, given = _contents(query)
    edges: list[TriplePattern] = []
    joints = (f"_:step:{number}" for number in count(1))  # no query can have such a label
    for pattern in patterns:
        if isinstance(pattern.predicate, str):
            edges.append(pattern)
        else:
            edges += unfold(*pattern, joints)
    ends = dict.fromkeys([end for subject, _, object_ in edges for end in (subject, object_)])
    verbs = dict.fromkeys([iri for edge in edges for iri in predicates_of(edge.predicate)])
    nodes = [end for end in ends if is_constant(end)]
    nodes += [iri for variable, iri in given if variable in ends or variable not in verbs]
    return QueryGraph(tuple(edges), tuple(dict.fromkeys(nodes)), tuple([iri for iri in verbs if is_iri(iri)]))


def triple_patterns(query: Query) -> list[TriplePattern]:
    """The patterns as written, but for those in SERVICE. ``DESCRIBE <x>`` counts as ``<x> ?p ?o``."""
    return _contents(query)[0]


def _contents(query: Query) -> tuple[list[TriplePattern], list[tuple[Term, Term]]]:
    """A query's patterns, and the IRIs that it gives to variables."""
    patterns: list[TriplePattern] = []
    given: list[tuple[Term, Term]] = []

    def visit(node: Node) -> None:
        if isinstance(node, Bgp):
            patterns.extend(node.patterns)
        elif isinstance(node, Values):
            cells = (cell for row in node.rows for cell in zip(node.variables, row, strict=True))
            given.extend((variable, term) for variable, term in cells if term and is_iri(term))
        elif not isinstance(node, Service):
            for child in children(node):
                if not isinstance(child, str):
                    visit(child)
            if isinstance(node, Group):
                for condition in node.filters:
                    given.extend(_equalities(condition))

    visit(query)
    described = [term for term in query.described if is_iri(term)]
    if described:
        taken = {term for pattern in patterns for term in pattern} | {variable for variable, _ in given}
        suffixes = (str(number or "") for number in count())
        free = (suffix for suffix in suffixes if f"?p{suffix}" not in taken and f"?o{suffix}" not in taken)
        patterns[:0] = [
            TriplePattern(iri, f"?p{n}", f"?o{n}") for iri, n in zip(described, free, strict=False)
        ]
    return patterns, given


def _equalities(condition: Expression) -> Iterator[tuple[Term, Term]]:
    if not isinstance(condition, Call):
        return
    if condition.function in ("&&", "||"):
        for operand in condition.arguments:
            yield from _equalities(operand)
    else:
        yield from iri_comparisons(condition)


def iri_comparisons(call: Call) -> Iterator[tuple[Term, Term]]:
    """The variables that ``=``, ``sameTerm`` or ``IN`` compares with an IRI, each with that IRI."""
    if call.function in ("=", "SAMETERM", "IN"):
        first, *others = call.arguments
        for other in others:
            if isinstance(first, str) and isinstance(other, str):
                if is_variable(first) and is_iri(other):
                    yield first, other
                elif is_iri(first) and is_variable(other):
                    yield other, first


def unfold(start: Term, path: Path, end: Term, joints: Iterator[Term]) -> Iterator[TriplePattern]:
    """Sequence and inverse paths as plain patterns. `joints` names the nodes between a sequence's steps."""
    if isinstance(path, Inverse):
        yield from unfold(end, path.path, start, joints)
    elif isinstance(path, Sequence):
        stops = [start, *(next(joints) for _ in path.paths[1:]), end]
        for at, step in enumerate(path.paths):
            yield from unfold(stops[at], step, stops[at + 1], joints)
    else:
        yield TriplePattern(start, path, end)


def predicates_of(path: Path) -> list[Term]:
    match path:
        case str():
            return [path]
        case Inverse() | Repeat():
            return predicates_of(path.path)
        case Sequence() | Alternative():
            return [iri for step in path.paths for iri in predicates_of(step)]
        case NegatedSet():
            return [*path.forward, *path.inverse]
