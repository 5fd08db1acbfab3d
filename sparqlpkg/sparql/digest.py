"""What ingest keeps of a query, found without building its algebra."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sparqlpkg.sparql.algebra import Form, Query
from sparqlpkg.sparql.graph import query_graph
from sparqlpkg.sparql.parser.placeholders import TermPlaceholder
from sparqlpkg.sparql.parser.recovery import recognize
from sparqlpkg.sparql.template import template_id
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_iri


class Digest(NamedTuple):
    form: Form
    repairs: tuple[str, ...]
    template: str
    nodes: tuple[Term, ...]  # as in the query graph
    predicates: tuple[Term, ...]
    classes: tuple[Term, ...]  # the IRIs that are objects of rdf:type
    graphs: tuple[Term, ...]  # FROM


def digest(text: str, prefixes: Mapping[str, str] | None = None) -> Digest:
    """The same as `digest_of` gives after `parse_query`, and the same `ParseError`."""
    parsed, values, repairs = recognize(text, prefixes)
    shared = parsed.derived.get(Digest)
    if shared is None:
        shared = parsed.derived[Digest] = digest_of(parsed.query, ())
    form, _, template, nodes, predicates, classes, graphs = shared
    classes = classes and _filled(classes, values)
    return Digest(form, repairs, template, _filled(nodes, values), predicates, classes, graphs)


def digest_of(query: Query, repairs: tuple[str, ...]) -> Digest:
    graph = query_graph(query)
    classes = tuple(dict.fromkeys(o for _, p, o in graph.edges if p == RDF_TYPE and is_iri(o)))
    return Digest(
        query.form, repairs, template_id(query), graph.nodes, graph.predicates, classes, query.default_graphs
    )


def _filled(terms: tuple[Term, ...], values: Sequence[Any]) -> tuple[Term, ...]:
    return tuple({values[term.number] if type(term) is TermPlaceholder else term: None for term in terms})
