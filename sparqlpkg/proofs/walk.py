"""Walking a query to find the slices that it reads: on the source to learn, on a summary to prove.

A walk is a generator. It yields the access paths by which it could go on, and its driver picks one and sends
back the triples. So one driver can batch thousands of walks, and another can check each read for wholeness.

Each part of a query is walked in a *context*: only its solutions that agree with those bindings matter. It
returns bindings for the variables that it is certain to bind, or None if it has no such solution. Filters,
MINUS and OPTIONAL never narrow what is returned. The context is what makes a proof sound or not:

- A joined step gets the context of its group and the bindings of the steps before it.
- OPTIONAL, MINUS and EXISTS get the bindings of their own group alone. A match that disagrees with an outer
  binding still decides whether the left side survives.
- A subquery gets none, as it may count or cut its solutions before they are joined.
"""

from collections.abc import Generator, Iterator, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from itertools import count, product
from math import prod
from typing import NamedTuple, TypeVar

from sparqlpkg.proofs.bindings import (
    Bindings,
    Edge,
    both,
    bound_by,
    either,
    forced_by,
    matching,
    of_values,
    values_at,
)
from sparqlpkg.proofs.languages import languages_key
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Expression, Group, Path, Query, TriplePattern
from sparqlpkg.sparql.graph import unfold
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, Triple, is_blank, is_constant, is_literal, is_typed

_CHOICES = 12  # patterns weighed at each step, which keeps a huge BGP from taking quadratic time
NEAR_END, ANY_PREDICATE, FAR_END = "?-from", "?-by", "?-to"  # of one step; no query can hold these names


@dataclass(frozen=True, slots=True)
class AccessPath:
    """One way to read a pattern: the slices given by all combinations of some terms at each position."""

    edge: Edge
    terms: tuple[AbstractSet[Term] | None, ...]
    languages: AbstractSet[Term] | None = None  # of the objects, where `terms` leaves those open

    @property
    def width(self) -> int:
        return prod(len(terms) for terms in (*self.terms, self.languages) if terms is not None)

    @property
    def anchored(self) -> bool:
        return self.terms[0] is not None or self.terms[2] is not None

    def slices(self) -> Iterator[Slice]:
        subjects, predicates, objects = ((None,) if terms is None else terms for terms in self.terms)
        return product(subjects, predicates, objects if self.languages is None else self.languages)

    def widened(self) -> "AccessPath":
        """The path that reads only by the pattern's constants and languages."""
        named = tuple(terms if terms is not None and len(terms) == 1 else None for terms in self.terms)
        return AccessPath(self.edge, named, self.languages)


class Read(NamedTuple):
    access: AccessPath
    triples: Sequence[Triple] | None  # None: there were too many to go through


T = TypeVar("T")
Walking = Generator[list[AccessPath], Read, T]


class Walk:
    """One query's walk, and what it leaves behind."""

    def __init__(self, *, incoming: bool = False) -> None:
        """With `incoming`, DESCRIBE reads the triples at both ends of a node, and follows no blank node."""
        self._incoming = incoming
        self.matches: list[tuple[Edge, Sequence[Triple]]] = []  # triples that take part in a solution
        self.starts: set[Term] = set()  # nodes at which a path of length zero matches
        self._joints = (f"?-{number}" for number in count())

    def query(self, query: Query) -> Walking[Bindings | None]:
        aggregated = bool(query.group_by) or any(map(_aggregates, _expressions(query)))
        context = of_values(query.values) if query.values and not aggregated else {}
        found = yield from self._group(query.where, context)
        if aggregated and not query.group_by:  # there is one solution even if nothing matched
            found = {}
        if found is not None:
            # After grouping, a variable may have been bound anew.
            for expression in _expressions(query):
                yield from self._exists(expression, {} if aggregated else found)
            if aggregated:
                keys = {key.expression for key in query.group_by if key.variable is None}
                found = {name: values for name, values in found.items() if name in keys}
            if query.columns is not None:
                plain = {column.variable for column in query.columns if column.expression is None}
                found = {name: values for name, values in found.items() if name in plain}
        if query.form == "describe":
            for term in query.described or in_scope(query.where):
                if found is not None or is_constant(term):
                    yield from self._describe(values_at(term, found or {}))
        return found

    def _group(self, group: Group, context: Bindings) -> Walking[Bindings | None]:
        for condition in group.filters:
            context = both(context, forced_by(condition))
        own: Bindings = {}
        before = len(self.matches)
        for step in group.steps:
            match step:
                case algebra.LeftJoin() | algebra.Minus():
                    yield from self._group(step.pattern, own)
                case algebra.Extend(name, expression):
                    yield from self._exists(expression, own)
                    if isinstance(expression, str) and (values := values_at(expression, own)) is not None:
                        own = both(own, {name: values})
                case _:
                    found = yield from self._joined(step, both(context, own))
                    if found is not None:
                        own = both(own, found)
                    if found is None or not all(own.values()):
                        del self.matches[before:]
                        return None
        for condition in group.filters:
            yield from self._exists(condition, own)
        return own

    def _joined(self, step: algebra.Step, context: Bindings) -> Walking[Bindings | None]:
        match step:
            case algebra.Bgp():
                return (yield from self._bgp(step.patterns, context))
            case Group():
                return (yield from self._group(step, context))
            case algebra.Graph():
                return (yield from self._group(step.pattern, context))
            case algebra.Union():
                branches = []
                for branch in step.branches:
                    if (found := (yield from self._group(branch, context))) is not None:
                        branches.append(found)
                return either(branches) if branches else None
            case algebra.Values():
                return of_values(step)
            case Query():
                return (yield from self.query(step))
        return {}

    def _exists(self, expression: Expression, context: Bindings) -> Walking[None]:
        if isinstance(expression, algebra.Exists):
            yield from self._group(expression.pattern, context)
        elif not isinstance(expression, str):
            for inner in algebra.children(expression):
                if isinstance(inner, algebra.Call | algebra.Aggregate | algebra.Exists):
                    yield from self._exists(inner, context)

    def _bgp(self, patterns: Sequence[TriplePattern], context: Bindings) -> Walking[Bindings | None]:
        unfolded = [part for pattern in patterns for part in unfold(*pattern, self._joints)]
        edges = list(dict.fromkeys((s, p, o) for s, p, o in unfolded if isinstance(p, str)))
        paths = [pattern for pattern in unfolded if not isinstance(pattern.predicate, str)]
        known = dict(context)
        read: list[tuple[Edge, Sequence[Triple]]] = []
        while edges or paths:
            accesses = [access for edge in edges[:_CHOICES] for access in _access_paths(edge, known)]
            path = next((path for path in paths[:_CHOICES] if _has_end(path, known)), None)
            if accesses and (path is None or any(access.anchored for access in accesses)):
                access, triples = yield accesses
                edges.remove(access.edge)
                if triples is None:
                    continue
                read.append((access.edge, triples := matching(access.edge, triples, known)))
                found = bound_by(access.edge, triples) if triples else None
            else:
                paths.remove(path := path or paths[0])
                found = yield from self._path(path, known)
            if found is None:
                return None
            known.update(found)
        # Later patterns rule out matches of earlier ones. For a tree, a pass back and one forth find them all.
        for at in (*range(len(read) - 2, -1, -1), *range(1, len(read))):
            edge, triples = read[at]
            read[at] = edge, (triples := matching(edge, triples, known))
            if not triples:
                return None
            known.update(bound_by(edge, triples))
        self.matches += read
        return {term: known[term] for part in unfolded for term in part if term in known}

    def _path(self, pattern: TriplePattern, known: Bindings) -> Walking[Bindings | None]:
        start, path, end = pattern
        if values_at(start, known) is None:
            start, path, end = end, algebra.Inverse(path), start
        starts, ends = values_at(start, known), values_at(end, known)
        if _may_be_empty(path):
            if starts is None:  # it matches at every node of the graph
                yield from self._step(ANY_PREDICATE, None, forward=True)
                return {}
            self.starts |= starts
        reached = yield from self._reach(path, starts, forward=True)
        if reached is None:
            return {}
        if ends is not None:
            reached = reached & ends
        return None if not reached else {} if is_constant(end) else {end: reached}

    def _reach(
        self, path: Path, nodes: AbstractSet[Term] | None, *, forward: bool
    ) -> Walking[AbstractSet[Term] | None]:
        """The nodes at which a path from `nodes` can end. None stands for any node, on both sides."""
        match path:
            case str():
                return (yield from self._step(path, nodes, forward=forward))
            case algebra.Inverse():
                return (yield from self._reach(path.path, nodes, forward=not forward))
            case algebra.Sequence():
                for part in path.paths if forward else reversed(path.paths):
                    nodes = yield from self._reach(part, nodes, forward=forward)
                return nodes
            case algebra.Repeat():
                reached: set[Term] = set()
                frontier = nodes
                while frontier is None or frontier:
                    step = yield from self._reach(path.path, frontier, forward=forward)
                    if step is None:  # the path may go on from anywhere
                        yield from self._reach(path.path, None, forward=forward)
                        return None
                    frontier = set() if path.modifier == "?" else step - reached
                    reached |= step
                return reached if path.modifier == "+" else None if nodes is None else reached | nodes
        ends = []
        for part in path.paths if isinstance(path, algebra.Alternative) else _any_edge(path):
            ends.append((yield from self._reach(part, nodes, forward=forward)))
        return None if None in ends else set().union(*filter(None, ends))

    def _step(
        self, predicate: Term, nodes: AbstractSet[Term] | None, *, forward: bool
    ) -> Walking[AbstractSet[Term] | None]:
        edge = (NEAR_END, predicate, FAR_END) if forward else (FAR_END, predicate, NEAR_END)
        known = {} if nodes is None else {NEAR_END: nodes}
        _, triples = yield list(_access_paths(edge, known))
        if triples is None:
            return None
        self.matches.append((edge, triples := matching(edge, triples, known)))
        return bound_by(edge, triples)[FAR_END]

    def _describe(self, nodes: AbstractSet[Term] | None) -> Walking[None]:
        if self._incoming:
            yield from self._step(ANY_PREDICATE, nodes, forward=True)
            yield from self._step(ANY_PREDICATE, nodes, forward=False)
            return
        seen: set[Term] = set()
        while nodes is None or nodes:
            objects = yield from self._step(ANY_PREDICATE, nodes, forward=True)
            if nodes is None:
                return
            seen |= nodes
            nodes = None if objects is None else set(filter(is_blank, objects)) - seen


def _access_paths(edge: Edge, known: Bindings) -> Iterator[AccessPath]:
    """A slice names a predicate and one end. It names both ends only if one of them is a single term."""
    subjects, predicates, objects = (values_at(term, known) for term in edge)
    if subjects is not None:
        subjects = {term for term in subjects if not is_literal(term)}
    if objects is not None and any(map(is_typed, objects)):
        objects = None
    if predicates is not None and not is_constant(edge[1]):
        predicates = {term for term in predicates if term[0] == "<"}
        if len(predicates) > _CHOICES and (subjects is not None or objects is not None):
            predicates = None
    languages = known.get(languages_key(edge[2]))
    if objects is None:
        yield AccessPath(edge, (subjects, predicates, None), languages)
    elif subjects is None or len(subjects) <= 1 or len(objects) <= 1:
        yield AccessPath(edge, (subjects, predicates, objects))
    else:
        yield AccessPath(edge, (subjects, predicates, None), languages)
        yield AccessPath(edge, (None, predicates, objects))


def _has_end(pattern: TriplePattern, known: Bindings) -> bool:
    return any(is_constant(term) or term in known for term in (pattern.subject, pattern.object))


def _any_edge(path: algebra.NegatedSet) -> Iterator[Path]:
    if path.forward or not path.inverse:
        yield ANY_PREDICATE
    if path.inverse:
        yield algebra.Inverse(ANY_PREDICATE)


def _may_be_empty(path: Path) -> bool:
    match path:
        case algebra.Repeat():
            return path.modifier != "+" or _may_be_empty(path.path)
        case algebra.Inverse():
            return _may_be_empty(path.path)
        case algebra.Sequence():
            # Oxigraph may try any part first, so one part that can be empty is enough to take care.
            return any(map(_may_be_empty, path.paths))
        case algebra.Alternative():
            return any(map(_may_be_empty, path.paths))
    return False


def _expressions(query: Query) -> Iterator[Expression]:
    yield from (column.expression for column in query.columns or () if column.expression is not None)
    yield from (key.expression for key in query.group_by)
    yield from (key.expression for key in query.order_by)
    yield from query.having


def _aggregates(expression: Expression) -> bool:
    if isinstance(expression, algebra.Call):
        return any(map(_aggregates, expression.arguments))
    return isinstance(expression, algebra.Aggregate)
