"""A query as a template and one node, its anchor. The same template could be asked about other nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sparqlpkg.errors import RefusedError
from sparqlpkg.proofs.bindings import forced_by
from sparqlpkg.proofs.footprint import STEPS, start_walk
from sparqlpkg.proofs.slices import named_slices
from sparqlpkg.proofs.walk import AccessPath, Read
from sparqlpkg.sources.slices import NO_LANGUAGE, Slice, language_of
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Query, TriplePattern
from sparqlpkg.sparql.graph import QueryGraph, query_graph
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_constant, is_iri, is_typed

ANCHOR = "<urn:sparqlpkg:anchor>"


@dataclass(frozen=True)
class AnchoredTemplate:
    """What queries share if they differ only in their anchor, their variables' names and their filters' constants."""

    family: str  # the same for templates that differ only in their other nodes
    others: tuple[Term, ...]  # those nodes
    example: Query = field(compare=False)
    anchor: Term | None = field(compare=False)  # the example's
    edge: Slice | None = field(compare=False)  # the first pattern at the anchor, which is `ANCHOR` here
    enough: int | None = field(compare=False)  # solutions that make a full answer; None for all of them
    divisible: bool = field(compare=False)  # some of the solutions give a part of the answer
    joins: bool = field(compare=False)  # it has several patterns, or one that does not touch the anchor

    def about(self, node: Term | None) -> Query:
        if node == self.anchor or not node or not self.anchor:
            return self.example
        return rename(self.example, {self.anchor: node})

    def slices_at(self, node: Term | None) -> list[Slice]:
        """Those that have the node at one end."""
        return [(node if s else None, p, node if o else None) for s, p, o in self._ends]

    @cached_property
    def _ends(self) -> list[tuple[bool, Term | None, bool]]:
        named = (
            slice_ for slice_ in named_slices(self.example) if self.anchor and self.anchor in slice_[::2]
        )
        return list(dict.fromkeys((s == self.anchor, p, o == self.anchor) for s, p, o in named))

    def wide_slices(self, source: Identity, sizes: Mapping[Slice, int]) -> frozenset[Slice] | None:
        """The slices that prove its whole family, whatever the nodes. None if there are none.

        A slice that `sizes` knows to be empty spares those that are joined with it.
        """
        found: set[Slice] = set()
        try:
            steps = start_walk(source).query(without_service(self.example))
            accesses = next(steps)
            for _ in range(STEPS):
                options = [(self._without_nodes(access), access) for access in accesses]
                empty = [option for option in options if not any(sizes.get(one, 1) for one in option[0])]
                slices, access = (empty or options)[0]
                found |= slices
                accesses = steps.send(Read(access, [] if empty else None))
        except StopIteration:
            return frozenset(found)
        except RefusedError:
            pass
        return None

    def _without_nodes(self, access: AccessPath) -> set[Slice]:
        """A class stays, as it is part of what is asked. Of a text, only its language stays."""
        found: set[Slice] = set()
        for _, p, o in access.slices():
            if o is not None and o[0] != "@" and (p != RDF_TYPE or o == self.anchor):
                o = None if (language := language_of(o)) == NO_LANGUAGE else language
            found.add((None, None if p == self.anchor else p, o))
        return found


QueryInstance = tuple[AnchoredTemplate, Term | None]


def instance_of(query: Query, graph: QueryGraph) -> QueryInstance:
    anchor, edge = _anchor(graph)
    classes = {o for _, p, o in graph.edges if p == RDF_TYPE}
    names: dict[Term, Term] = {anchor: ANCHOR + language_of(anchor)} if anchor else {}
    others = tuple(node for node in graph.nodes if node != anchor)
    names |= {node: language_of(node) for node in others if node not in classes}

    def plain(term: algebra.Path) -> object:
        if not isinstance(term, str) or (is_constant(term) and term not in names):
            return term
        return names.setdefault(term, f"?{len(names)}")

    edges = [[plain(term) for term in edge] for edge in graph.edges]
    shown = query.columns and sorted(filter(None, (names.get(column.variable) for column in query.columns)))
    nodes = [node for node in algebra.descendants(query) if not isinstance(node, str)]
    enough, divisible = _needed_solutions(query, nodes)
    family = repr(
        (edges, shown, _structure(nodes), enough, divisible, query.form, query.exact, query.default_graphs)
    )
    joins = len(graph.edges) > 1 or any(anchor not in edge for edge in graph.edges)
    return AnchoredTemplate(family, others, query, anchor, edge, enough, divisible, joins), anchor


def _structure(nodes: list[algebra.Node]) -> list[object]:
    """How the patterns are combined, the functions, and the languages that filters ask for."""
    found: list[object] = []
    for node in nodes:
        if isinstance(node, algebra.Bgp):
            found.append(len(node.patterns))
        elif isinstance(node, algebra.Group):
            found.append(len(node.steps))
            for forced in map(forced_by, node.filters):
                found += (sorted(values) for name, values in forced.items() if name[0] == "@")
        else:
            found.append(getattr(node, "function", type(node).__name__))
    return found


def _anchor(graph: QueryGraph) -> tuple[Term | None, Slice | None]:
    """The first entity; failing that the first string, and then the first class."""
    found = [
        (at == 2 and edge.predicate == RDF_TYPE, not is_iri(node), node, edge, at)
        for edge in graph.edges
        for at, node in ((0, edge.subject), (2, edge.object))
        if is_constant(node) and not is_typed(node)
    ]
    if not found:
        return None, None
    *_, node, (_, verb, target), at = min(found, key=lambda end: end[:2])
    predicate = verb if isinstance(verb, str) and is_iri(verb) else None
    if at == 2:
        return node, (None, predicate, ANCHOR)
    return node, (ANCHOR, predicate, target if predicate == RDF_TYPE and is_iri(target) else None)


def _needed_solutions(query: Query, nodes: list[algebra.Node]) -> tuple[int | None, bool]:
    if query.group_by or any(isinstance(node, algebra.Aggregate) for node in nodes):
        return None, False
    limit = 1 if query.form == "ask" else query.limit
    if limit is None:
        return None, True
    if query.order_by:  # which solutions come first is not known here
        return None, False
    filtered = any(isinstance(node, algebra.Group) and node.filters for node in nodes)
    return None if filtered or query.form == "describe" else limit + query.offset, True


def _single(pattern: TriplePattern) -> AnchoredTemplate:
    query = Query("select", algebra.Group((algebra.Bgp((pattern,)),)))
    return instance_of(query, query_graph(query))[0]


OUTGOING, INCOMING = _single(TriplePattern(ANCHOR, "?p", "?x")), _single(TriplePattern("?x", "?p", ANCHOR))
