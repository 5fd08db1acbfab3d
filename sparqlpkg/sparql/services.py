"""Keeping SERVICE from being run: Oxigraph and endpoints would call the host that it names."""

from sparqlpkg.errors import RefusedError
from sparqlpkg.sparql.algebra import Query, Service, descendants
from sparqlpkg.sparql.labels import LABEL_SERVICE, without_label_service


def without_service(query: Query) -> Query:
    """The query as it may be run from our writer's text. Raises `RefusedError` if there is no such form."""
    if query.source_only:
        raise RefusedError(f"The query uses {query.source_only}, which only an endpoint that has it can run.")
    names = _services(query)
    if names == {LABEL_SERVICE}:
        query = without_label_service(query)
        names = _services(query)
    if names:
        raise RefusedError("SERVICE is refused: sparqlpkg never calls a host that a query names.")
    return query


def _services(query: Query) -> set[str]:
    return {node.name for node in descendants(query) if isinstance(node, Service)}
