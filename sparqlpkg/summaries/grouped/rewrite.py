"""Asking a grouped summary ordinary SPARQL.

A query is rewritten so that it sees the reconstructed graph: ``?s p ?o`` becomes "?s and ?o are two members of
supernodes that a superedge p joins". That graph itself is never built.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count, repeat
from typing import TYPE_CHECKING, Any

from sparqlpkg.engine.oxigraph import to_oxigraph
from sparqlpkg.sources.names import EDGE
from sparqlpkg.sparql.algebra import (
    Alternative,
    Bgp,
    Call,
    Column,
    Expression,
    Graph,
    Group,
    Inverse,
    LeftJoin,
    NegatedSet,
    Path,
    Query,
    Repeat,
    Sequence,
    Service,
    Step,
    TriplePattern,
    Values,
    descendants,
)
from sparqlpkg.sparql.describe import as_construct
from sparqlpkg.sparql.graph import predicates_of, query_graph, unfold
from sparqlpkg.sparql.rewrite import parts_of
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_blank, is_constant, is_iri, is_variable
from sparqlpkg.summaries.grouped import vocabulary
from sparqlpkg.summaries.grouped.vocabulary import SERVES, SUPEREDGE
from sparqlpkg.summaries.summary import own

if TYPE_CHECKING:
    import pyoxigraph as ox

_NOTHING = own("nothing")  # the predicate of no triple


def rewrite_query(query: Query, store: ox.Store) -> Query:
    """The query that gives this one's approximate answer on a store holding a grouped summary.

    Patterns about the summary itself stay as they are: those within GRAPH, those that name our vocabulary,
    and those that end at a variable which the query uses as a supernode. DESCRIBE becomes CONSTRUCT.
    """
    rewriter = _Rewriter(
        member=vocabulary.membership(_route(query, store)),
        undirected=_subject(store, SUPEREDGE) is not None,
        supernodes=frozenset(_supernode_variables(query)),
    )
    rewritten: Query = rewriter.tree(as_construct(query) if query.form == "describe" else query)
    return rewritten


def _subject(store: ox.Store, predicate: Term, node: Term | None = None) -> Term | None:
    wanted: Any = [None if term is None else to_oxigraph(term) for term in (None, predicate, node)]
    return next((str(quad.subject) for quad in store.quads_for_pattern(*wanted)), None)


def _route(query: Query, store: ox.Store) -> int | None:
    """The shard of the query's first node (Algorithm 3). A class says little of where to look, so comes last."""
    if _subject(store, SERVES) is None:
        return None
    graph = query_graph(query)
    classes = {edge.object for edge in graph.edges if edge.predicate == RDF_TYPE}
    for node in sorted(graph.nodes, key=lambda node: (node in classes, not is_iri(node))):
        try:
            shard = _subject(store, SERVES, node)
        except ValueError:  # Oxigraph refuses the term, and will say so of the query
            continue
        if shard is not None:
            return vocabulary.shard_number(shard)
    return 1


def _supernode_variables(query: Query) -> Iterator[Term]:
    for node in descendants(query):
        for subject, predicate, _ in node.patterns if isinstance(node, Bgp) else ():
            if isinstance(predicate, str) and vocabulary.is_membership(predicate):
                yield subject


@dataclass(frozen=True)
class _Rewriter:
    member: Term
    undirected: bool
    supernodes: frozenset[Term]  # the variables that stand for one
    labels: Iterator[int] = field(default_factory=count)
    optional: bool = False  # within OPTIONAL

    def tree(self, node: Any) -> Any:
        """Any part of the algebra, with each BGP inside it rewritten."""
        if isinstance(node, Bgp):
            return self.bgp(node)
        if node is None or isinstance(node, str | int | Graph | Service | Values | TriplePattern):
            return node
        if isinstance(node, LeftJoin):
            return LeftJoin(replace(self, optional=True).tree(node.pattern))
        if isinstance(node, Query) and node.form == "select" and node.columns is None:
            node = replace(node, columns=tuple(map(Column, in_scope(node))) or None)
        parts = map(self.tree, parts_of(node))
        return tuple(parts) if isinstance(node, tuple) else type(node)(*parts)

    def bgp(self, bgp: Bgp) -> Step:
        # A FILTER cannot name a blank node, so each becomes a variable, unless SELECT * would have to show it.
        hidden = "?_hidden_" if in_scope(bgp) else "_:"
        patterns: list[TriplePattern] = []
        values: list[Step] = []
        filters: list[Expression] = []
        for pattern in bgp.patterns:
            subject, target = (
                hidden + end[2:] if is_blank(end) else end for end in (pattern.subject, pattern.object)
            )
            if self.is_about_summary(pattern):
                patterns.append(TriplePattern(subject, pattern.predicate, target))
                continue
            for start, step, end in unfold(
                subject, pattern.predicate, target, map(self.fresh, repeat(hidden))
            ):
                if not isinstance(step, str):
                    patterns.append(TriplePattern(start, self.path(step), end))
                    if not is_constant(start) and not is_constant(end):  # or p* would bind supernodes too
                        patterns.append(TriplePattern(self.fresh("_:"), self.member, start))
                    continue
                if self.undirected and is_variable(step):
                    values.append(Values((step,), ((EDGE,),)))
                    step = EDGE
                patterns += self.edge(start, step, end)
                if not is_blank(start) and not is_blank(end):
                    filters.append(Call("!", (Call("SAMETERM", (start, end)),)))
        return Group((Bgp(tuple(patterns)), *values), tuple(filters))

    def edge(self, start: Term, predicate: Term, end: Term) -> list[TriplePattern]:
        if self.optional and not is_variable(predicate):
            # Oxigraph passes bindings into an OPTIONAL of one pattern, but computes one of three in full.
            # The alternative keeps it from splitting the path into those three.
            return [TriplePattern(start, Alternative((self.path(predicate), _NOTHING)), end)]
        tail, head = self.fresh("_:"), self.fresh("_:")
        return [
            TriplePattern(tail, self.member, start),
            TriplePattern(tail, self.superedge(predicate), head),
            TriplePattern(head, self.member, end),
        ]

    def is_about_summary(self, pattern: TriplePattern) -> bool:
        terms = (pattern.subject, *predicates_of(pattern.predicate), pattern.object)
        return any(term in self.supernodes or vocabulary.is_vocabulary(term) for term in terms)

    def fresh(self, prefix: str) -> Term:
        return f"{prefix}grouped_{next(self.labels)}"

    def superedge(self, step: Term | NegatedSet) -> Path:
        """One step between supernodes."""
        if not self.undirected:
            return step
        if isinstance(step, NegatedSet):
            matches = any(side and EDGE not in side for side in (step.forward, step.inverse))
        else:
            matches = step == EDGE
        return Alternative((SUPEREDGE, Inverse(SUPEREDGE))) if matches else _NOTHING

    def path(self, path: Path) -> Path:
        match path:
            case Inverse() | Repeat():
                return replace(path, path=self.path(path.path))
            case Sequence() | Alternative():
                return replace(path, paths=tuple(map(self.path, path.paths)))
            case _:
                return Sequence((Inverse(self.member), self.superedge(path), self.member))
