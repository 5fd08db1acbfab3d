"""A query as a question about one node, its anchor, which could be asked of other nodes too."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from sparqlpkg.proofs.slices import named_slices
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Query, TriplePattern
from sparqlpkg.sparql.graph import QueryGraph, query_graph
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_constant, is_iri, is_typed

ANCHOR = "<urn:sparqlpkg:anchor>"

AnchorEdge = tuple[Term | None, bool]
"""The edge by which a question leaves its anchor: the predicate (None for any), and whether it points away."""


@dataclass(frozen=True)
class AnchoredTemplate:
    """Queries are one question if they differ only in their anchor, their variables' names and their filters."""

    key: str
    example: Query = field(compare=False)
    anchor: Term | None = field(compare=False)  # the example's
    anchor_edge: AnchorEdge | None = field(compare=False)
    enough: int | None = field(compare=False)  # solutions that make a full answer; None for all of them
    divisible: bool = field(compare=False)  # some of the solutions give a part of the answer
    joins: bool = field(compare=False)  # some pattern does not touch the anchor

    def __hash__(self) -> int:
        return hash(self.key)

    def about(self, node: Term | None) -> Query:
        return (
            self.example
            if node == self.anchor or not node or not self.anchor
            else (rename(self.example, {self.anchor: node}))
        )

    @cached_property
    def wide(self) -> frozenset[Slice]:
        """The slices that answer it whatever its entities are. Classes stay, as they are part of the question."""
        slices = {
            (None, p, o if p == RDF_TYPE and o != self.anchor else None)
            for _, p, o in named_slices(self.example)
        }
        graph = query_graph(self.example)
        if any(not isinstance(edge.predicate, str) for edge in graph.edges):
            slices |= {(None, p, None) for p in graph.predicates if p != RDF_TYPE}
        return frozenset(slices)


QueryInstance = tuple[AnchoredTemplate, Term | None]


def instance_of(query: Query, graph: QueryGraph) -> QueryInstance:
    anchor, anchor_edge = _anchor(graph)
    names: dict[Term, Term] = {anchor: ANCHOR} if anchor else {}

    def plain(term: algebra.Path) -> object:
        if not isinstance(term, str) or (is_constant(term) and term != anchor):
            return term
        return names.setdefault(term, f"?{len(names)}")

    enough, divisible = _needed_solutions(query)
    edges = [[plain(term) for term in edge] for edge in graph.edges]
    others = [node for node in graph.nodes if node != anchor]
    hidden = (
        []
        if query.columns is None
        else sorted({*names.values()} - {ANCHOR, *(names.get(column.variable) for column in query.columns)})
    )
    key = repr((edges, hidden, others, enough, divisible, query.form == "describe"))
    joins = any(anchor not in edge for edge in graph.edges)
    return AnchoredTemplate(key, query, anchor, anchor_edge, enough, divisible, joins), anchor


@lru_cache(maxsize=1 << 14)
def simple_template(anchor_edge: AnchorEdge) -> AnchoredTemplate:
    """The plainest question through a door."""
    predicate, outward = anchor_edge
    ends = (ANCHOR, "?x") if outward else ("?x", ANCHOR)
    query = Query(
        "select", algebra.Group((algebra.Bgp((TriplePattern(ends[0], predicate or "?p", ends[1]),)),))
    )
    return instance_of(query, query_graph(query))[0]


def edge_slice(anchor_edge: AnchorEdge, node: Term | None) -> Slice:
    predicate, outward = anchor_edge
    return (node, predicate, None) if outward else (None, predicate, node)


def _anchor(graph: QueryGraph) -> tuple[Term | None, AnchorEdge | None]:
    """The first entity; failing that the first string, and then the first class."""
    found = [
        (not outward and predicate == RDF_TYPE, not is_iri(node), node, predicate, outward)
        for subject, predicate, target in graph.edges
        for node, outward in ((subject, True), (target, False))
        if is_constant(node) and not is_typed(node)
    ]
    if not found:
        return None, None
    *_, node, predicate, outward = min(found, key=lambda end: end[:2])
    return node, (predicate if isinstance(predicate, str) and is_iri(predicate) else None, outward)


def _needed_solutions(query: Query) -> tuple[int | None, bool]:
    nodes = list(algebra.descendants(query))
    if query.group_by or any(isinstance(node, algebra.Aggregate) for node in nodes):
        return None, False
    limit = 1 if query.form == "ask" else query.limit
    if limit is None:
        return None, True
    if query.order_by:  # which solutions come first is not known here
        return None, False
    filtered = any(isinstance(node, algebra.Group) and node.filters for node in nodes)
    return None if filtered or query.form == "describe" else limit + query.offset, True
