"""A summary's stored answers, found by request."""

from collections.abc import Iterable

from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.parser import Parsed
from sparqlpkg.summaries.stored_answers import StoredAnswer, answer_key


class AnswerTable:
    """Keys are made when it is loaded and never stored, since another release may spell a query otherwise."""

    def __init__(self, answers: Iterable[tuple[ClientQuery, StoredAnswer]], source: Identity) -> None:
        self._source = source
        self._by_key = {key: answer for request, answer in answers if (key := answer_key(request, source))}

    def find(self, request: ClientQuery, parsed: Parsed | None) -> StoredAnswer | None:
        """`parsed` is None for a text that does not parse."""
        return self._by_key.get(answer_key(request, self._source, parsed) or "")
