"""Keeping SERVICE from being run: Oxigraph and endpoints would call the host that it names."""

from sparqlpkg.errors import RefusedError
from sparqlpkg.sparql.algebra import Query, Service, descendants


def without_service(query: Query) -> Query:
    """The query as it may be run, here or at the source. Raises `RefusedError` if there is no such form."""
    if any(isinstance(node, Service) for node in descendants(query)):
        raise RefusedError("SERVICE is refused: sparqlpkg never calls a host that a query names.")
    return query
