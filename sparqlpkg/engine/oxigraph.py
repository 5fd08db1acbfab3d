"""The only way into Oxigraph's query engine. It only ever gets text from our writer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.engine.functions import FUNCTIONS
from sparqlpkg.engine.kinds import TERM, Kind
from sparqlpkg.engine.masks import MASK, masked, unmasked
from sparqlpkg.engine.standard import Standard
from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.sparql.algebra import Form, Query, Service, descendants
from sparqlpkg.sparql.lateral_joins import lateral_joins
from sparqlpkg.sparql.scope import with_columns
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term, Triple, literal_parts
from sparqlpkg.sparql.writer import write

Results = ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples

_TRAITS = Kind.RESPELLED | Kind.BLANK_SUBJECT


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
    """Triples as a store must hold them: in the default graph, with masks. They are all read at once."""
    if graph:
        lines = (f"{s} {p} {o} {graph} .\n" for s, p, o in triples)
    else:
        lines = (f"{s} {p} {o if o[0] == '<' else masked(o)} .\n" for s, p, o in triples)
    return ox.parse("".join(lines), ox.RdfFormat.N_QUADS, lenient=True)


def memory_store(triples: Iterable[Triple]) -> ox.Store:
    store = ox.Store()
    add(store, triples)
    return store


def execute(store: ox.Store, query: Query, *, each_way: bool = True) -> Results:
    """Start a query on the default graph, whatever its FROM says. This cannot be interrupted: see `Worker`.

    Without `each_way`, a path such as ``p|q`` gives each pair of ends once.
    """
    standard, query = Standard(lambda _: TERM | _TRAITS), without_service(query)
    return start(store, text_for(standard.rewritten(query) if each_way else standard.query(query)[0]))


def text_for(query: Query, *, lateral: bool = True) -> str:
    """What Oxigraph is given. The query must have no SERVICE left. Without `lateral`, Oxigraph plans its joins."""
    if any(isinstance(node, Service) for node in descendants(query)):
        raise RefusedError("SERVICE is refused: sparqlpkg never calls a host that a query names.")
    # Oxigraph would sort the columns of * by name.
    query = with_columns(replace(query, default_graphs=(), named_graphs=()))
    return write(lateral_joins(query) if lateral else query)


def start(
    store: ox.Store, text: str, more: Mapping[ox.NamedNode, Callable[..., Any]] | None = None
) -> Results:
    """Start a text that `text_for` gave, with any `more` functions that it calls."""
    called = {**FUNCTIONS, **(more or {})} if "<urn:sparqlpkg:function:" in text else None
    try:
        return store.query(text, custom_functions=called)
    except (SyntaxError, RuntimeError, OSError) as error:
        raise QueryError(f"Oxigraph cannot run this query: {error}") from error


def answer(store: ox.Store, query: Query, max_rows: int | None = None) -> Answer:
    """Run a query to its end, or to `max_rows`."""
    return as_answer(execute(store, query), query.form, max_rows)


def as_answer(results: Results | Answer, form: Form, max_rows: int | None = None) -> Answer:
    if isinstance(results, Answer):
        rows_left = max_rows is not None and len(results.rows) > max_rows
        return replace(results, rows=results.rows[:max_rows], cut=results.cut or rows_left)
    if isinstance(results, ox.QueryBoolean):
        return Answer("ask", boolean=bool(results))
    variables: tuple[Term, ...] = ()
    rows: Iterable[Row]
    if isinstance(results, ox.QuerySolutions):
        variables = tuple(map(str, results.variables))
        rows = (
            tuple([None if term is None else str(term).replace(MASK, "") for term in row]) for row in results
        )
    else:
        rows = (
            (str(triple.subject), str(triple.predicate), unmasked(str(triple.object))) for triple in results
        )
    try:
        kept = tuple(islice(rows, None if max_rows is None else max_rows + 1))
    except (RuntimeError, OSError) as error:
        raise QueryError(f"Oxigraph cannot run this query: {error}") from error
    return Answer(form, variables, kept[:max_rows], cut=max_rows is not None and len(kept) > max_rows)


def count(results: Results | Answer, most: int | None = None) -> int:
    """Read results to their end, or up to `most` rows."""
    rows = (
        results.rows
        if isinstance(results, Answer)
        else ()
        if isinstance(results, ox.QueryBoolean)
        else results
    )
    try:
        return sum(1 for _ in islice(rows, most))
    except (RuntimeError, OSError) as error:
        raise QueryError(f"Oxigraph cannot run this query: {error}") from error
