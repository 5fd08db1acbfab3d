"""A client's query as algebra: read with a source's prefixes, and on the dataset that the request names."""

from dataclasses import replace

import pyoxigraph as ox

from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.sources.source import ClientQuery, Identity
from sparqlpkg.sparql.algebra import Graph, Query, descendants
from sparqlpkg.sparql.parser import Parsed, parse_query, repairs
from sparqlpkg.sparql.terms import Term


def read_request(request: ClientQuery, identity: Identity) -> Parsed:
    """The protocol's dataset replaces FROM. Raises `ParseError`, or `QueryError` for a graph that is no IRI."""
    parsed = parse_query(request.text, identity.known_prefixes)
    if not request.default_graphs and not request.named_graphs:
        return parsed
    default, named = tuple(map(_graph, request.default_graphs)), tuple(map(_graph, request.named_graphs))
    return parsed._replace(query=replace(parsed.query, default_graphs=default, named_graphs=named))


def on_one_graph(query: Query, identity: Identity) -> Query:
    """Refuses a query that needs named graphs. A source of files has merged them, and would answer wrongly."""
    inner = (node.name for node in descendants(query) if isinstance(node, Graph))
    for name in (*query.default_graphs, *query.named_graphs, *inner):
        if name not in identity.graphs:
            raise RefusedError(
                f"The source's files were read as one graph, so {name} cannot be told from the rest. "
                "Pick a graph with `source --graph`, or name the whole with `source --alias`."
            )
    return query


def unnamed_columns(parsed: Parsed, text: str) -> list[int]:
    """The positions of the expressions that have no AS. The parser made up their names."""
    if repairs.MISSING_ALIAS not in parsed.repairs:
        return []
    names = (column.variable for column in parsed.query.columns or ())
    return [at for at, name in enumerate(names) if name.startswith("?callret_") and name[1:] not in text]


def _graph(iri: str) -> Term:
    try:
        return str(ox.NamedNode(iri))
    except ValueError as error:
        raise QueryError(f"The graph {iri[:200]!r} is no IRI: {error}.") from None
