"""The queries to cover, as clients send them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.requests import column_names, read_request
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.stored_answers import answer_key
from sparqlpkg.workload.current import CurrentQuery


@dataclass(eq=False)
class Wanted:
    """A query to cover. It stands for all the texts that differ from it only in layout and prefixes."""

    request: ClientQuery
    query: Query | None  # None if only the source may be able to read it
    key: str | None  # None if its answer changes by itself
    named: bool = True  # the source's names for all its columns are known
    in_query_file: bool = False


def wanted_for(queries: Iterable[CurrentQuery], source: Identity) -> list[Wanted]:
    """One for each of the `queries`; the same object for those that have the same answer."""
    distinct: dict[object, Wanted] = {}
    found = []
    for current in queries:
        new = _read(request_of(current, source), source)
        wanted = distinct.setdefault(new.key or new.request, new)
        wanted.request = min(wanted.request, new.request)  # so that the order of a log does not count
        wanted.in_query_file |= current.in_query_file
        found.append(wanted)
    return found


def request_of(current: CurrentQuery, source: Identity) -> ClientQuery:
    """It declares the prefixes that only its log knew, since a client has to."""
    text, known = current.text, source.known_prefixes
    own = sorted(
        (name, iri) for name, iri in current.prefixes.items() if known.get(name) != iri and f"{name}:" in text
    )
    if own and _parsed(text, current.prefixes) != _parsed(text, known):
        text = "".join(f"PREFIX {name}: <{iri}> " for name, iri in own) + text
    return ClientQuery(text, (current.graph,) if current.graph else ())


def _parsed(text: str, prefixes: Mapping[str, str]) -> Query | None:
    try:
        return parse_query(text, prefixes).query
    except ParseError:
        return None


def _read(request: ClientQuery, source: Identity) -> Wanted:
    try:
        parsed = read_request(request, source.known_prefixes)
    except (ParseError, QueryError):
        return Wanted(request, None, answer_key(request, source))
    named = column_names(parsed, request.text, source.profile) is not None
    return Wanted(request, parsed.query, answer_key(request, source, parsed), named)
