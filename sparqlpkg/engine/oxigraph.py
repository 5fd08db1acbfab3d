"""The only way into Oxigraph's query engine. It only ever gets text from our writer."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.errors import QueryError
from sparqlpkg.sparql.algebra import Column, Form, Query
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term, Triple, literal_parts, ntriples_line
from sparqlpkg.sparql.writer import write

Results = ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples


def to_oxigraph(term: Term) -> ox.NamedNode | ox.BlankNode | ox.Literal:
    if term[0] == "<":
        return ox.NamedNode(term[1:-1])
    if term[0] == "_":
        return ox.BlankNode(term[2:])
    text, language, datatype = literal_parts(term)
    return ox.Literal(text, language=language, datatype=ox.NamedNode(datatype[1:-1]) if datatype else None)


def add(store: ox.Store, triples: Iterable[Triple], graph: Term | None = None) -> None:
    """Add triples under their own blank node labels, which `Store.load` would replace."""
    store.extend(quads(triples, graph))


def quads(triples: Iterable[Triple], graph: Term | None = None) -> Iterable[ox.Quad]:
    """Triples as a store must hold them. They are all read at once."""
    end = f"{graph} .\n" if graph else None
    lines = (f"{s} {p} {o} {end}" for s, p, o in triples) if end else map(ntriples_line, triples)
    return ox.parse("".join(lines), ox.RdfFormat.N_QUADS, lenient=True)


def memory_store(triples: Iterable[Triple]) -> ox.Store:
    store = ox.Store()
    add(store, triples)
    return store


def execute(store: ox.Store, query: Query) -> Results:
    """Start a query on the default graph, whatever its FROM says. This cannot be interrupted: see `Worker`."""
    query = without_service(query)
    if query.default_graphs or query.named_graphs:
        query = replace(query, default_graphs=(), named_graphs=())
    if query.form == "select" and query.columns is None:  # Oxigraph would sort the columns by name
        query = replace(query, columns=tuple(map(Column, in_scope(query))) or None)
    try:
        return store.query(write(query))
    except (SyntaxError, RuntimeError, OSError) as error:
        raise QueryError(f"Oxigraph cannot run this query: {error}") from error


def answer(store: ox.Store, query: Query, max_rows: int | None = None) -> Answer:
    """Run a query to its end, or to `max_rows`."""
    return as_answer(execute(store, query), query.form, max_rows)


def as_answer(results: Results, form: Form, max_rows: int | None = None) -> Answer:
    if isinstance(results, ox.QueryBoolean):
        return Answer("ask", boolean=bool(results))
    variables: tuple[Term, ...] = ()
    rows: Iterable[Row]
    if isinstance(results, ox.QuerySolutions):
        variables = tuple(map(str, results.variables))
        rows = (tuple([None if term is None else str(term) for term in row]) for row in results)
    else:
        rows = ((str(triple.subject), str(triple.predicate), str(triple.object)) for triple in results)
    try:
        kept = tuple(islice(rows, None if max_rows is None else max_rows + 1))
    except (RuntimeError, OSError) as error:
        raise QueryError(f"Oxigraph cannot run this query: {error}") from error
    return Answer(form, variables, kept[:max_rows], cut=max_rows is not None and len(kept) > max_rows)
